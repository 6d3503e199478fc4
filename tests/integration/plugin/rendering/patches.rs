//! Patches as they are drawn: in every frame each pixel of the mesh is covered exactly once.

use bevy::{
    asset::RenderAssetUsages,
    pbr::Lightmap,
    picking::mesh_picking::ray_cast::{MeshRayCast, MeshRayCastSettings},
    prelude::*,
    render::{
        render_asset::RenderAssetBytesPerFrame,
        render_resource::{Extent3d, TextureDimension, TextureFormat},
    },
};
use bevy_autolod::prelude::*;

use super::{RenderedApp, count_of, rendering};
use crate::plugin::{
    Steps,
    patches::{SIDE, above, patches, terrain},
};

/// An app whose camera sees nothing but the mesh, and a second camera that steers the detail.
fn overlooking(
    mesh: Mesh,
    tag: AutoLod,
    material: StandardMaterial,
) -> (RenderedApp, Entity, Entity) {
    let overhead = Transform::from_xyz(0.0, SIDE, 0.0).looking_at(Vec3::ZERO, Vec3::Z);
    let mut app = RenderedApp::new(rendering(), overhead);
    let camera = app.camera;
    app.put(camera, Projection::from(PerspectiveProjection { far: 1e4, ..default() }));
    // It has no window to draw to, so it counts as 1080p and costs no time.
    let flyer = app.world_mut().spawn((Camera3d::default(), above(0.9))).id();
    let material = app.world_mut().resource_mut::<Assets<StandardMaterial>>().add(material);
    let mesh = app.add_mesh(mesh);
    let entity = app.world_mut().spawn((Mesh3d(mesh), MeshMaterial3d(material), tag)).id();
    app.settle();
    app.warm_up();
    (app, flyer, entity)
}

/// Flies across the terrain, far out and back. Every frame must have the colour of the first, all over.
fn assert_flight_is_uniform(app: &mut RenderedApp, flyer: Entity, entity: Entity) {
    let mut cuts = Vec::new();
    let pictures = app.capture(|app, frame| {
        let fraction = if (24..28).contains(&frame) { 9.0 } else { 0.9 - 0.04 * frame as f32 };
        app.world_mut().entity_mut(flyer).insert(above(fraction));
        cuts.push(patches(app, entity));
        frame < 48
    });
    cuts.dedup();
    assert!(cuts.len() >= 5 && cuts.iter().any(Vec::is_empty), "{} cuts", cuts.len());
    let wanted = pictures[0][0];
    for (frame, picture) in pictures.iter().enumerate() {
        assert_eq!(count_of(picture, 0), picture.len(), "holes in frame {frame}");
        assert!(picture.iter().all(|pixel| pixel[0].abs_diff(wanted[0]) < 12), "frame {frame}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_flight_with_delayed_uploads_shows_no_hole_and_no_doubled_patch() {
    // Added light shows a doubled patch as brighter.
    let base_color = Color::linear_rgb(0.2, 0.0, 0.0);
    let glow =
        StandardMaterial { base_color, unlit: true, alpha_mode: AlphaMode::Add, ..default() };
    let tag =
        AutoLod::scenery().with_backend(Backend::Gpu).with_usage(RenderAssetUsages::RENDER_WORLD);
    let (mut app, flyer, entity) = overlooking(terrain(), tag, glow);
    let chain = app.chain(entity).unwrap();
    assert!(chain.has_patches() && chain.backend() == Backend::Gpu);
    app.insert_resource(RenderAssetBytesPerFrame::new(150_000));
    assert_flight_is_uniform(&mut app, flyer, entity);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_lightmap_lights_every_patch_from_its_first_frame() {
    let mut mesh = terrain();
    mesh.insert_attribute(
        Mesh::ATTRIBUTE_UV_1,
        mesh.attribute(Mesh::ATTRIBUTE_UV_0).unwrap().clone(),
    );
    let matte = StandardMaterial {
        lightmap_exposure: 300.0,
        reflectance: 0.0,
        perceptual_roughness: 1.0,
        ..default()
    };
    let (mut app, flyer, entity) = overlooking(mesh, AutoLod::scenery(), matte);
    // `Auto` has not measured the device yet, or has found it to be software.
    assert_eq!(app.chain(entity).unwrap().backend(), Backend::Cpu);
    let format = TextureFormat::Rgba8Unorm;
    let red = Image::new_fill(
        Extent3d::default(),
        TextureDimension::D2,
        &[255, 0, 0, 255],
        format,
        default(),
    );
    let image = app.world_mut().resource_mut::<Assets<Image>>().add(red);
    let camera = app.camera;
    app.insert_resource(GlobalAmbientLight::NONE).put(camera, Msaa::Sample4);
    app.put(entity, Lightmap { image, ..default() });
    app.warm_up();
    assert_flight_is_uniform(&mut app, flyer, entity);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_ray_hits_the_entity_and_none_of_its_patches() {
    let (mut app, _, entity) = overlooking(terrain(), AutoLod::scenery(), default());
    assert!(!patches(&app, entity).is_empty());
    let cast = |mut rays: MeshRayCast| {
        let ray = Ray3d::new(Vec3::new(1.0, SIDE, 2.0), Dir3::NEG_Y);
        let hits = rays.cast_ray(ray, &MeshRayCastSettings::default().never_early_exit());
        hits.iter().map(|(entity, _)| *entity).collect::<Vec<_>>()
    };
    assert_eq!(app.world_mut().run_system_cached(cast).unwrap(), [entity]);
}
