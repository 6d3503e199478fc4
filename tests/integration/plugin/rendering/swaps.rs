//! Mesh swaps as they are drawn: an entity and its shadow appear in every single frame.

use bevy::{asset::RenderAssetUsages, prelude::*, render::render_asset::RenderAssetBytesPerFrame};
use bevy_autolod::{AutoLodState, prelude::*};

use super::{BLUE, GREEN, Picture, RED, RenderedApp, count_of, rendering};
use crate::plugin::{Steps, ahead, ball, ico};

#[test]
#[ignore = "needs a GPU adapter"]
fn three_levels_of_one_mesh_are_all_drawn_and_a_culled_one_is_not() {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    let lens = PerspectiveProjection { fov: 0.1, ..default() };
    let camera = app.camera;
    app.put(camera, Projection::from(lens));
    let source = app.add_mesh(ball());
    let positions = [(RED, 5.0, -1.05), (GREEN, 50.0, 1.2), (BLUE, 500.0, 1.0)];
    let entities = positions.map(|(colour, distance, x)| {
        let y = if distance > 100.0 { 18.0 } else { 0.0 };
        let entity = app.spawn_tagged(&source, Transform::from_xyz(x, y, -distance));
        let paint = app.paint(colour, true);
        app.put(entity, paint);
        entity
    });
    app.settle();
    let [near, middle, far] = entities.map(|entity| app.level(entity));
    assert!(near < middle && middle < far, "{near} {middle} {far}");

    app.warm_up();
    let pictures = app.capture(|app, frame| {
        app.settings().min_pixel_size = if frame % 2 == 1 { 10.0 } else { 0.0 };
        frame < 5
    });
    for (frame, picture) in pictures.iter().enumerate() {
        let drawn = [0, 1, 2].map(|channel| count_of(picture, channel) > 5);
        assert_eq!(drawn, [true, true, frame % 2 == 0], "frame {frame}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_wire_that_the_gpu_made_lines_of_is_drawn_in_its_material() {
    let mut app = RenderedApp::new(rendering(), Transform::from_xyz(0.0, 2.0, 9.0));
    let (mesh, tag) = crate::plugin::clustering::wired();
    let (source, paint) = (app.add_mesh(mesh), app.paint(RED, true));
    let coarse = LodSelection::default().with_forced_level(1);
    let entity =
        app.world_mut().spawn((Mesh3d(source), tag.with_backend(Backend::Gpu), paint, coarse)).id();
    app.settle();
    assert_eq!(app.chain(entity).unwrap().backend(), Backend::Gpu);
    let picture = app.picture();
    let upper_half = picture[..picture.len() / 2].to_vec();
    assert!((30..50).contains(&count_of(&upper_half, 0)), "{}", count_of(&upper_half, 0));
}

/// Checks the shadow of a red ball on a green floor: the pixels that are neither red nor green.
pub(super) fn check_shadows(selection: LodSelection) {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    app.insert_resource(GlobalAmbientLight { brightness: 0.0, ..default() });
    app.insert_resource(bevy::light::DirectionalLightShadowMap { size: 1024 });
    app.insert_resource(bevy::light::PointLightShadowMap { size: 256 });
    let floor = app.add_mesh(Plane3d::new(Vec3::Y, Vec2::splat(200.0)).into());
    let (green, red) = (app.paint(GREEN, false), app.paint(RED, true));
    app.world_mut().spawn((Mesh3d(floor), green));
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, Transform::from_xyz(0.0, 3.0, 0.0));
    app.put(entity, (red, selection.clone()));
    app.settle();

    let camera = app.camera;
    let orbit = |app: &mut App, angle: f32, distance: f32| {
        let eye = Vec3::new(angle.cos(), 1.0, angle.sin()) * distance;
        let view = Transform::from_translation(eye).looking_at(Vec3::Y, Vec3::Y);
        app.world_mut().entity_mut(camera).insert(view);
    };
    let shadow = |picture: &Picture| picture.len() - count_of(picture, 0) - count_of(picture, 1);
    let sun = DirectionalLight { shadow_maps_enabled: true, ..default() };
    let lamp = PointLight { shadow_maps_enabled: true, intensity: 4e9, range: 300.0, ..default() };
    let above = Transform::from_xyz(0.0, 12.0, 0.0).looking_at(Vec3::ZERO, Vec3::X);
    for is_sun in [true, false] {
        let mut light = app.world_mut().spawn(above);
        let light = if is_sun { light.insert(sun) } else { light.insert(lamp) }.id();
        orbit(&mut app, 0.0, 6.0);
        app.put(entity, selection.clone().with_bias(0.3));
        app.warm_up();
        let mut levels = Vec::new();
        let distance = |frame: usize| 6.0 + 2.0 * (frame % 8) as f32;
        let pictures = app.capture(|app, frame| {
            levels.push(app.world().get::<AutoLodState>(entity).unwrap().level());
            orbit(app, frame as f32 * 0.4, distance(frame));
            frame < 16
        });
        levels.dedup();
        assert!(levels.len() >= 4, "{levels:?}");
        for (frame, picture) in pictures.iter().enumerate() {
            let area = shadow(picture) as f32 * distance(frame).powi(2);
            assert!((8e3..4e4).contains(&area), "{area} in frame {frame}, sun: {is_sun}");
        }

        // A level of a quarter the area tells whose shadow it is.
        let small = app.add_mesh(ico(5).scaled_by(Vec3::splat(0.5)));
        app.put(entity, (HandMadeLods::new([small]), selection.clone().with_distances([1e3])));
        orbit(&mut app, 0.0, 6.0);
        app.settle();
        let full = app.picture();
        app.put(entity, selection.clone().with_distances([1.0]));
        let reduced = app.capture(|_, frame| frame == 0).remove(0);
        let ratios = [shadow(&reduced), count_of(&reduced, 0)].map(|count| count as f32);
        let ratios = [ratios[0] / shadow(&full) as f32, ratios[1] / count_of(&full, 0) as f32];
        assert!(ratios.iter().all(|ratio| (0.15..0.35).contains(ratio)), "{ratios:?}");
        app.world_mut().entity_mut(entity).remove::<HandMadeLods>();
        app.world_mut().despawn(light);
        app.settle();
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_level_that_is_shown_casts_a_shadow_in_every_frame() {
    check_shadows(LodSelection::default());
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_entity_is_drawn_in_every_frame_while_uploads_are_delayed() {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    let (source, red) = (app.add_mesh(ball()), app.paint(RED, true));
    let entity = app.world_mut().spawn((Mesh3d(source.clone()), red, ahead(20.0))).id();
    let area = count_of(&app.picture(), 0);
    // One mesh a frame.
    app.insert_resource(RenderAssetBytesPerFrame::new(1));
    let mut clutter = Vec::new();
    for is_edit in [false, true] {
        let mut frames_at_level = 0;
        let pictures = app.capture(|app, frame| {
            match (frame, is_edit) {
                (0, false) => _ = app.world_mut().entity_mut(entity).insert(AutoLod::default()),
                (0, true) => clutter.extend((0..8).map(|_| app.add_mesh(ico(1)))),
                (1, true) => app.replace_mesh(&source, ball()),
                _ => {}
            }
            let is_done = frame > 3 && app.jobs().pending() == 0 && app.level(entity) > 0;
            frames_at_level += usize::from(is_done);
            frames_at_level < 8
        });
        for (frame, picture) in pictures.iter().enumerate() {
            assert!(count_of(picture, 0) * 10 > area * 8, "frame {frame}, edit: {is_edit}");
        }
    }
    assert!(area > 80 && app.readied().len() == 2);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_mesh_for_the_render_world_alone_works_or_says_what_to_change() {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    let render_only = |mut mesh: Mesh| {
        mesh.asset_usage = RenderAssetUsages::RENDER_WORLD;
        mesh
    };
    let [source, untagged] = [(); 2].map(|()| app.add_mesh(render_only(ball())));
    let tag = AutoLod::default().with_trigger(LodTrigger::OnRequest);
    let red = app.paint(RED, true);
    let entity = app.world_mut().spawn((Mesh3d(source.clone()), red, ahead(20.0), tag)).id();
    app.run_frames(5);
    app.put(entity, LodRequest);
    app.settle();
    assert!(app.level(entity) > 0 && count_of(&app.picture(), 0) > 80);

    app.replace_mesh(&source, render_only(ico(9).scaled_by(Vec3::splat(2.0))));
    app.settle();
    assert!(app.level(entity) > 0 && count_of(&app.picture(), 0) > 320);

    app.put(entity, Mesh3d(untagged));
    app.settle();
    assert!(matches!(&app.failures()[..], [reason] if reason.contains("MAIN_WORLD")));
    assert!(count_of(&app.picture(), 0) > 80);
}
