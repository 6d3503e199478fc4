//! Dithered cross-fades as they are drawn: with shadows, skins, custom materials and slow
//! pipelines.

use bevy::{
    mesh::{
        VertexAttributeValues,
        skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    },
    pbr::{ExtendedMaterial, MaterialExtension, wireframe::Wireframe},
    prelude::*,
    render::render_resource::AsBindGroup,
};
use bevy_autolod::{LodFadeLevel, prelude::*};

use super::{
    BLUE, GREEN, Picture, RED, RenderSetup, RenderedApp, SIZE, count_of, rendering, rendering_with,
};
use crate::plugin::{Steps, ahead, ball, ico};

fn fade() -> LodSelection {
    LodSelection::default().with_cross_fade(true)
}

fn coloured(mesh: Mesh, colour: Color) -> Mesh {
    let colours = vec![colour.to_linear().to_f32_array(); mesh.count_vertices()];
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colours)
}

#[test]
#[ignore = "needs a GPU adapter"]
fn two_copies_spawned_60_frames_apart_both_fade() {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    let [fine, coarse] =
        [coloured(ball(), RED), coloured(ico(7), GREEN)].map(|mesh| app.add_mesh(mesh));
    let white = app.paint(Color::WHITE, true);
    for x in [-1.5, 1.5] {
        let levels = (Mesh3d(fine.clone()), HandMadeLods::new([coarse.clone()]), white.clone());
        app.world_mut().spawn((
            levels,
            fade().with_distances([7.5]),
            Transform::from_xyz(x, 0.0, -8.6),
        ));
        app.settle();
        app.run_frames(60);
    }
    let picture = app.picture();
    for half in 0..2 {
        let rows = picture.chunks(SIZE as usize / 2).skip(half).step_by(2);
        let half: Picture = rows.flatten().copied().collect();
        let (red, green) = (count_of(&half, 0), count_of(&half, 1));
        assert!(red > 200 && green > 200 && red + green > 550, "{red} red, {green} green");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn shadows_follow_a_cross_fade() {
    super::swaps::check_shadows(fade());
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_entity_draws_itself_until_the_pipelines_of_its_fade_are_compiled() {
    let app = rendering_with(RenderSetup { compiles_in_background: true, ..default() }, |_| {});
    let mut app = RenderedApp::new(app, Transform::IDENTITY);
    let (source, red) = (app.add_mesh(ball()), app.paint(RED, true));
    let entity = app.spawn_tagged(&source, ahead(20.0));
    app.put(entity, red);
    app.settle();
    assert!(count_of(&app.picture(), 0) > 80);
    app.world_mut().entity_mut(entity).insert(fade());
    let mut frames_after = 0;
    let pictures = app.capture(|app, _| {
        frames_after += usize::from(!app.is_drawn(entity));
        frames_after < 4
    });
    assert_eq!(pictures.iter().position(|picture| count_of(picture, 0) <= 80), None);
}

#[derive(Asset, AsBindGroup, Reflect, Clone, Default)]
struct Plain {}

impl MaterialExtension for Plain {}

type Custom = ExtendedMaterial<StandardMaterial, Plain>;

#[test]
#[ignore = "needs a GPU adapter"]
fn a_skin_with_a_custom_material_is_whole_at_every_distance() {
    let app =
        rendering_with(default(), |app| _ = app.add_plugins(MaterialPlugin::<Custom>::default()));
    let mut app = RenderedApp::new(app, Transform::IDENTITY);
    let vertices = ball().count_vertices();
    let joints = VertexAttributeValues::Uint16x4(vec![[0; 4]; vertices]);
    let source = app.add_mesh(
        ball()
            .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
            .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; vertices]),
    );
    let world = app.world_mut();
    let [red, blue] = [RED, BLUE].map(|base_color| {
        let base = StandardMaterial { base_color, unlit: true, ..default() };
        MeshMaterial3d(
            world.resource_mut::<Assets<Custom>>().add(Custom { base, extension: Plain {} }),
        )
    });
    let joint = world.spawn(Transform::from_scale(Vec3::splat(2.0))).id();
    let inverse_bindposes =
        world.resource_mut::<Assets<SkinnedMeshInverseBindposes>>().add(vec![Mat4::IDENTITY]);
    let skin = SkinnedMesh { inverse_bindposes, joints: vec![joint] };
    let entity = world.spawn((Mesh3d(source), red, skin, AutoLod::default())).id();
    let camera = app.camera;
    let distance = |frame: usize| 6.0 * 1.08f32.powi(frame as i32);
    app.put(camera, Transform::from_xyz(0.0, 0.0, distance(0)));
    app.put(entity, LodSelection::default().with_bias(0.5));
    app.settle();
    app.warm_up();

    let pictures = app.capture(|app, frame| {
        let world = app.world_mut();
        world.entity_mut(camera).insert(Transform::from_xyz(0.0, 0.0, distance(frame)));
        match frame {
            1 => _ = world.entity_mut(entity).insert(fade().with_bias(0.5)),
            12 => _ = world.entity_mut(entity).insert(blue.clone()),
            _ => {}
        }
        frame < 24
    });
    for (frame, picture) in pictures.iter().enumerate() {
        let focal_length = SIZE as f32 / 2.0 / std::f32::consts::FRAC_PI_8.tan();
        let disc =
            std::f32::consts::PI * 4.0 * focal_length.powi(2) / (distance(frame).powi(2) - 4.0);
        let fraction = count_of(picture, if frame < 12 { 0 } else { 2 }) as f32 / disc;
        assert!((0.9..1.1).contains(&fraction), "{fraction} of the ball in frame {frame}");
    }
    assert!(!app.is_drawn(entity));

    app.put(entity, (Wireframe, bevy::pbr::Lightmap::default()));
    type Copied = (With<LodFadeLevel>, With<Wireframe>, With<bevy::pbr::Lightmap>);
    let world = app.world_mut();
    assert!(world.query_filtered::<(), Copied>().iter(world).count() > 3);
}
