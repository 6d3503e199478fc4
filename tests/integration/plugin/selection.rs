//! Level selection by screen-space error: what it depends on, its hysteresis, culling, overrides,
//! and that its caches never change the outcome.

use std::f32::consts::FRAC_PI_8;

use bevy::{
    camera::{Viewport, visibility::RenderLayers},
    mesh::{
        VertexAttributeValues,
        skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    },
    prelude::*,
};
use bevy_autolod::{AutoLodState, prelude::*};

use super::{Steps, ahead, ball, headless, non_displacing};
use crate::support::shapes::noise;

/// An app, its camera at the origin, and a ball at `distance` ahead whose chain is ready.
fn ball_at(distance: f32) -> (App, Entity, Entity) {
    let (mut app, camera) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(distance));
    app.put(entity, non_displacing());
    app.settle();
    assert_eq!(app.chain(entity).unwrap().levels().len(), super::BALL_LEVELS);
    (app, camera, entity)
}

/// The pixels that one world unit spans at unit distance, when 1080 pixels span 45 degrees.
fn pixels_per_unit() -> f32 {
    540.0 / FRAC_PI_8.tan()
}

fn back(distance: f32) -> Transform {
    ahead(-distance)
}

fn errors_of(app: &App, entity: Entity) -> Vec<f32> {
    app.chain(entity).unwrap().levels().iter().map(|level| level.selection_error).collect()
}

#[test]
fn an_error_counts_by_the_stretch_of_a_sheared_entity() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    // Turned by 45° below its parent, no axis of the mesh is stretched by more than 3.6.
    let mut spawn = |turn: f32| {
        let parent = (Transform::from_scale(Vec3::new(5.0, 1.0, 1.0)), Visibility::default());
        let parent = app.world_mut().spawn(parent).id();
        let own = Transform::from_rotation(Quat::from_rotation_z(turn));
        let entity = app.spawn_tagged(&source, own);
        app.world_mut().entity_mut(entity).insert(ChildOf(parent));
        (parent, entity)
    };
    let pairs = [0.0, std::f32::consts::FRAC_PI_4].map(&mut spawn);
    app.settle();
    let levels = (8..40).map(|step| {
        let place = ahead(1.25f32.powi(step)).with_scale(Vec3::new(5.0, 1.0, 1.0));
        pairs.iter().for_each(|&(parent, _)| app.put(parent, place));
        pairs.map(|(_, entity)| app.level(entity))
    });
    let levels: Vec<_> = levels.collect();
    assert!(levels.iter().all(|[plain, sheared]| sheared <= plain), "{levels:?}");
    assert!(levels[0][1] < levels[31][1]);
}

#[test]
fn a_moving_camera_gets_the_coarsest_level_with_a_screen_space_error_under_one_pixel() {
    let (mut app, camera, entity) = ball_at(0.0);
    let errors = errors_of(&app, entity);
    for hysteresis in [0.0, 0.1, 0.4] {
        app.settings().hysteresis = hysteresis;
        let mut seen = Vec::new();
        for step in (0..56).chain((0..56).rev()) {
            let gap = 0.1 * 1.2f32.powi(step);
            app.put(camera, back(1.0 + gap));
            let pixels = |error: f32| error / gap * pixels_per_unit();
            let level = app.level(entity);
            assert!(pixels(errors[level]) < 1.0);
            assert!(errors.get(level + 1).is_none_or(|&next| pixels(next) >= 1.0 - hysteresis));
            seen.push(level);
        }
        assert_eq!((seen[0], seen[56], seen[111]), (0, errors.len() - 1, 0));
    }
}

#[test]
fn the_largest_error_selects_where_it_is_asked_for() {
    let (mut app, camera, entity) = ball_at(0.0);
    app.put(entity, LodSelection::default().with_largest_error(true).with_shader_displacement(0.0));
    let levels = app.chain(entity).unwrap().levels().to_vec();
    assert!(levels[4].selection_error > 1.5 * levels[4].error, "the two must differ here");
    for (factor, level) in [(1.2, 4), (0.99, 3)] {
        app.put(camera, back(1.0 + factor * levels[4].error * pixels_per_unit()));
        assert_eq!(app.level(entity), level);
    }
}

#[test]
fn a_camera_jittering_on_a_switch_distance_causes_no_flicker() {
    let (mut app, camera, entity) = ball_at(0.0);
    let switch = 1.0 + errors_of(&app, entity)[3] * pixels_per_unit();
    let mut swaps_around = |distance: f32, hysteresis: f32| {
        app.settings().hysteresis = hysteresis;
        let levels = (0..20).map(|frame| {
            app.put(camera, back(distance * if frame % 2 == 0 { 0.98 } else { 1.02 }));
            app.level(entity)
        });
        levels.collect::<Vec<_>>()[1..].windows(2).filter(|pair| pair[0] != pair[1]).count()
    };
    assert_eq!(swaps_around(switch, 0.0), 18);
    assert_eq!([swaps_around(switch, 0.1), swaps_around(switch / 0.9, 0.1)], [0, 0]);
}

#[test]
fn one_mesh_at_three_distances_shows_three_levels() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let entities = [5.0, 50.0, 500.0].map(|distance| app.spawn_tagged(&source, ahead(distance)));
    app.settle();
    let [near, middle, far] = entities.map(|entity| app.level(entity));
    assert!(near < middle && middle < far && entities.iter().all(|&one| app.is_drawn(one)));
    app.put(entities[2], ahead(5.0));
    assert_eq!(entities.map(|entity| app.level(entity)), [near, middle, near]);
}

#[test]
fn scale_counts_through_a_parent_and_through_a_joint() {
    let (mut app, camera, unit) = ball_at(0.0);
    let small = ball().scaled_by(Vec3::splat(0.01));
    let vertices = small.count_vertices();
    let joints = VertexAttributeValues::Uint16x4(vec![[1, 0, 0, 0]; vertices]);
    let skin = (small.clone())
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; vertices]);
    let [small, skin] = [small, skin].map(|mesh| app.add_mesh(mesh));

    let world = app.world_mut();
    let giant = Transform::from_scale(Vec3::splat(100.0));
    let [parent, joint] = [(); 2].map(|()| world.spawn((giant, Visibility::default())).id());
    let unused = world.spawn(Transform::from_scale(Vec3::splat(1e4))).id();
    let child =
        world.spawn((Mesh3d(small), AutoLod::default(), non_displacing(), ChildOf(parent))).id();
    let inverse_bindposes =
        world.resource_mut::<Assets<SkinnedMeshInverseBindposes>>().add(vec![Mat4::IDENTITY; 2]);
    let rig = SkinnedMesh { inverse_bindposes, joints: vec![unused, joint] };
    let skinned =
        world.spawn((Mesh3d(skin), AutoLod::default(), non_displacing(), rig, ahead(900.0))).id();
    app.settle();

    // Rounding gives each mesh its own levels, so look between the switch distances of each.
    for (entity, scale) in [(unit, 1.0), (child, 100.0), (skinned, 100.0)] {
        let errors = errors_of(&app, entity);
        for level in 2..5 {
            let between = scale * (errors[level] * errors[level + 1]).sqrt();
            app.put(camera, back(1.0 + between * pixels_per_unit()));
            assert_eq!(app.level(entity), level);
        }
    }
    let eye = *app.world().get::<Transform>(camera).unwrap();
    app.put(joint, giant.with_translation(eye.translation));
    assert_eq!(app.level(skinned), 0, "the joint brings the skin to the camera");
}

#[test]
fn an_orthographic_camera_goes_by_zoom_alone() {
    let (mut app, camera, entity) = ball_at(0.0);
    let zoom = |scale| {
        Projection::from(OrthographicProjection { scale, ..OrthographicProjection::default_3d() })
    };
    app.put(camera, (zoom(0.02), back(10.0)));
    let usual = app.level(entity);
    for distance in [100.0, 2000.0, 10.0] {
        app.put(camera, back(distance));
        assert_eq!(app.level(entity), usual);
    }
    app.put(camera, zoom(0.2));
    assert!(app.level(entity) > usual);
    app.put(camera, zoom(0.004));
    assert!(app.level(entity) < usual);
}

#[test]
fn the_field_of_view_the_viewport_and_the_limit_count() {
    let (mut app, camera, entity) = ball_at(25.0);
    let lens = |degrees: f32| {
        Projection::from(PerspectiveProjection { fov: degrees.to_radians(), ..default() })
    };
    app.put(camera, lens(60.0));
    let usual = app.level(entity);
    app.put(camera, lens(5.0));
    assert!(app.level(entity) < usual);

    let viewport = Some(Viewport { physical_size: UVec2::splat(200), ..default() });
    app.put(camera, (lens(60.0), Camera { viewport, ..default() }));
    assert!(app.level(entity) > usual);
    app.settings().max_pixel_error = 0.0;
    app.update();
    assert_eq!(app.level(entity), 0);
}

#[test]
fn a_long_mesh_keeps_its_level_while_the_camera_turns() {
    let (mut app, camera) = headless();
    let source =
        app.add_mesh(Capsule3d::new(1.0, 100.0).mesh().longitudes(128).latitudes(64).build());
    let entity = app.spawn_tagged(&source, ahead(45.0));
    app.put(entity, non_displacing());
    app.settle();
    let level = app.level(entity);
    assert!(level > 0, "the camera is far from the box, though inside the sphere");
    for step in 0..24 {
        let turn = Quat::from_euler(EulerRot::YXZ, step as f32 * 0.3, step as f32 * 0.7, 0.0);
        app.put(camera, Transform::from_rotation(turn));
        assert_eq!(app.level(entity), level);
    }
}

#[test]
fn the_most_demanding_active_camera_on_the_layers_wins() {
    let (mut app, first, entity) = ball_at(25.0);
    let usual = app.level(entity);
    let second = app.world_mut().spawn((Camera3d::default(), ahead(23.5))).id();
    app.update();
    assert!(usual > 0 && app.level(entity) == 0);
    app.put(second, RenderLayers::from_layers(&[64]));
    assert_eq!(app.level(entity), usual);
    app.put(entity, RenderLayers::from_layers(&[0, 64]));
    assert_eq!(app.level(entity), 0);
    app.put(second, Camera { is_active: false, ..default() });
    assert_eq!(app.level(entity), usual);

    app.put(first, Camera { is_active: false, ..default() });
    assert_eq!(app.level(entity), usual, "with no camera, the level stays");
    app.world_mut().entity_mut(entity).remove::<RenderLayers>();
    app.put(second, Camera::default());
    assert_eq!(app.level(entity), usual);
    app.world_mut().entity_mut(second).remove::<RenderLayers>();
    app.update();
    assert_eq!(app.level(entity), 0);
}

#[test]
fn a_selection_biases_forces_or_sets_distances_for_all_below_it() {
    let (mut app, camera, entity) = ball_at(0.0);
    let parent = app.world_mut().spawn((Transform::IDENTITY, Visibility::default())).id();
    app.put(entity, ChildOf(parent));
    app.settings().hysteresis = 0.0;
    let last = errors_of(&app, entity).len() - 1;
    let mut level_under = |selection: LodSelection, gap: f32| {
        app.world_mut().entity_mut(camera).insert(back(1.0 + gap));
        app.put(parent, selection);
        app.level(entity)
    };
    let plain = LodSelection::default;
    let (near, far) = (level_under(plain(), 10.0), level_under(plain(), 40.0));
    assert!(0 < near && near < far);
    assert_eq!(level_under(plain().with_bias(4.0), 10.0), far);
    assert_eq!(level_under(plain().with_bias(0.25), 40.0), near);
    assert_eq!([0.0, -1.0, f32::NAN].map(|bias| level_under(plain().with_bias(bias), 1e4)), [0; 3]);
    assert_eq!([2, 99].map(|level| level_under(plain().with_forced_level(level), 0.1)), [2, last]);
    let by_hand = |gap| level_under(plain().with_distances([10.0, 20.0]), gap);
    assert_eq!([8.9, 9.1, 18.9, 19.1, 1e4].map(by_hand), [0, 1, 1, 2, 2]);

    app.world_mut().entity_mut(parent).remove::<LodSelection>();
    app.update();
    assert_eq!((app.level(entity), app.readied().len()), (last, 1));
}

#[test]
fn a_tiny_mesh_is_culled_without_its_children_or_its_visibility() {
    let (mut app, camera, entity) = ball_at(0.0);
    let plain = app.add_mesh(ball());
    let child = app.world_mut().spawn((Mesh3d(plain), NoAutoLod, ChildOf(entity))).id();
    app.settle();
    let mut drawn_at = |pixels: f32, min_pixels: f32| {
        app.settings().min_pixel_size = min_pixels;
        app.put(camera, back(1.0 + 2.0 * pixels_per_unit() / pixels));
        let is_culled = app.world().get::<AutoLodState>(entity).unwrap().is_culled();
        assert!(app.is_drawn(child) && is_culled != app.is_drawn(entity));
        !is_culled
    };
    assert!(drawn_at(5.0, 0.0));
    let drawn = [11.0, 9.5, 8.5, 9.5, 10.5, 5.0].map(|pixels| drawn_at(pixels, 10.0));
    assert_eq!(drawn, [true, true, false, false, true, false]);
    assert_eq!(app.world().get::<Visibility>(entity), Some(&Visibility::Inherited));

    app.put(entity, LodSelection::default().with_min_pixel_size(0.0));
    assert!(app.is_drawn(entity));
    app.world_mut().entity_mut(entity).remove::<(LodSelection, AutoLod)>();
    app.update();
    assert!(app.is_drawn(entity));
}

#[test]
fn a_frame_in_which_nothing_moves_writes_to_no_entity() {
    let (mut app, _, entity) = ball_at(25.0);
    let ticks = |app: &App| {
        let entity = app.world().entity(entity);
        let changed =
            [entity.get_change_ticks::<Mesh3d>(), entity.get_change_ticks::<AutoLodState>()];
        changed.map(|ticks| ticks.unwrap().changed)
    };
    let before = ticks(&app);
    app.run_frames(5);
    assert_eq!(ticks(&app), before);
}

#[test]
fn after_any_gradual_changes_each_level_is_the_one_that_a_fresh_choice_gives() {
    let (mut app, first) = headless();
    let second = app.world_mut().spawn(Camera3d::default()).id();
    let source = app.add_mesh(ball());
    app.settings().hysteresis = 0.0;
    let mut draws = (0..).map(|index| noise(7, index));
    let mut next = || draws.next().unwrap();
    let entities: Vec<Entity> = (0..120)
        .map(|index| {
            let transform = Transform::from_translation(Vec3::new(next(), next(), next()) * 90.0);
            let entity = app.spawn_tagged(&source, transform.with_scale(Vec3::splat(next().exp())));
            let selection = match index % 3 {
                0 => LodSelection::default(),
                1 => LodSelection::default().with_distances([40.0, 60.0, 90.0]),
                _ => LodSelection::default().with_min_pixel_size(30.0),
            };
            app.world_mut().entity_mut(entity).insert(selection);
            entity
        })
        .collect();
    app.settle();
    let choices = |app: &App| {
        let states = entities.iter().map(|&one| app.world().get::<AutoLodState>(one).unwrap());
        states.map(|state| (state.level(), state.is_culled())).collect::<Vec<_>>()
    };
    let mut changes = 0;
    for round in 0..30 {
        let (before, drift) = (choices(&app), Vec3::new(next(), next(), next()) * 2.0);
        let zoom = (0.03 * next()).exp();
        for _ in 0..8 {
            let mut camera = app.world_mut().entity_mut([first, second][round % 2]);
            camera.get_mut::<Transform>().unwrap().translation += drift;
            if let Projection::Perspective(lens) = &mut *camera.get_mut::<Projection>().unwrap() {
                lens.fov *= if round % 3 == 0 { zoom } else { 1.0 };
            }
            app.settings().max_pixel_error *= if round % 5 == 0 { zoom } else { 1.0 };
            app.update();
        }
        let followed = choices(&app);
        for &entity in &entities {
            app.world_mut().get_mut::<LodSelection>(entity).unwrap().set_changed();
        }
        app.update();
        assert_eq!(followed, choices(&app), "round {round}");
        changes += before.iter().zip(&followed).filter(|(old, new)| old != new).count();
    }
    assert!(changes > 200, "{changes}");
}
