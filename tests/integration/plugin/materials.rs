//! Tests that chains follow the textures of their entities' `StandardMaterial`.

use bevy::{
    asset::RenderAssetUsages,
    ecs::entity_disabling::Disabled,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat, TextureUsages},
};
use bevy_autolod::{AutoLodJobs, AutoLodState, prelude::*};

use super::{Steps, ahead, headless};
use crate::support::shapes::noise;

type Material = MeshMaterial3d<StandardMaterial>;

/// An app with materials, and a flat square whose UVs ripple. Only a texture shows its errors.
fn with_warped_square() -> (App, Handle<Mesh>) {
    let (mut app, _) = headless();
    app.init_asset::<Image>().init_asset::<StandardMaterial>();
    let square = Plane3d::default().mesh().subdivisions(31).build();
    let positions = square.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
    let uv = |&[x, _, z]: &[f32; 3]| Vec2::new(x, z) + 0.01 * (40.0 * x).sin() * (40.0 * z).sin();
    let uvs: Vec<_> = positions.iter().map(uv).collect();
    let mesh = app.add_mesh(square.with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, uvs));
    (app, mesh)
}

pub(super) fn speckles(contrast: f32) -> Image {
    let size = Extent3d { width: 32, height: 32, depth_or_array_layers: 1 };
    let data = (0..32 * 32).flat_map(|at| [(128.0 + contrast * noise(1, at)) as u8; 4]).collect();
    Image::new(size, TextureDimension::D2, data, TextureFormat::Rgba8UnormSrgb, default())
}

pub(super) fn add_material(app: &mut App, image: Option<Image>) -> Material {
    let base_color_texture = image.map(|image| app.world_mut().add_asset(image));
    MeshMaterial3d(app.world_mut().add_asset(StandardMaterial { base_color_texture, ..default() }))
}

fn edit(app: &mut App, material: &Material, change: impl FnOnce(&mut StandardMaterial)) {
    change(
        &mut app.world_mut().resource_mut::<Assets<StandardMaterial>>().get_mut(material).unwrap(),
    );
}

fn spawn(app: &mut App, mesh: &Handle<Mesh>, components: impl Bundle) -> Entity {
    let entity = app.spawn_tagged(mesh, ahead(50.0));
    app.world_mut().entity_mut(entity).insert(components);
    app.settle();
    entity
}

fn first_error(app: &App, entity: Entity) -> f32 {
    app.chain(entity).unwrap().levels()[1].selection_error
}

/// Whether the chain was made for UVs that show.
fn minds_uvs(app: &App, entity: Entity) -> bool {
    first_error(app, entity) > 1e-3
}

#[test]
fn a_new_material_an_edit_of_it_and_an_edit_of_its_image_are_noticed() {
    let (mut app, mesh) = with_warped_square();
    let [plain, textured] = [None, Some(speckles(100.0))].map(|all| add_material(&mut app, all));
    let entity = spawn(&mut app, &mesh, textured);
    assert!(minds_uvs(&app, entity));
    app.put(entity, plain.clone());
    app.run_until(|app| {
        let is_level = app.shown(entity) != mesh;
        assert!(
            is_level && app.world().resource::<Assets<Mesh>>().contains(&app.shown(entity)),
            "the old levels show meanwhile"
        );
        app.readied().len() == 2
    });
    assert!(!minds_uvs(&app, entity));

    let image: Handle<Image> = app.world_mut().add_asset(speckles(0.0));
    edit(&mut app, &plain, |material| material.normal_map_texture = Some(image.clone()));
    app.settle();
    assert!(!minds_uvs(&app, entity) && app.readied().len() == 3);
    app.world_mut().resource_mut::<Assets<Image>>().insert(&image, speckles(100.0)).unwrap();
    app.settle();
    assert!(minds_uvs(&app, entity));
}

#[test]
fn the_memory_cache_brings_a_chain_back_only_for_the_same_textures() {
    let (mut app, mesh) = with_warped_square();
    let image: Handle<Image> = app.world_mut().add_asset(speckles(100.0));
    let [textured, plain] = [(); 2].map(|()| add_material(&mut app, None));
    edit(&mut app, &textured, |material| material.base_color_texture = Some(image.clone()));
    let visit = |app: &mut App, material: &Material| {
        let entity = spawn(app, &mesh, material.clone());
        let found = (minds_uvs(app, entity), app.origins()[0]);
        app.world_mut().despawn(entity);
        app.run_frames(5);
        found
    };
    let found = [&textured, &textured, &plain, &textured].map(|own| visit(&mut app, own));
    assert_eq!(found, [(true, 1), (true, 1), (false, 2), (true, 3)]);

    let mut images = app.world_mut().resource_mut::<Assets<Image>>();
    images.insert(&image, speckles(0.0)).unwrap();
    assert_eq!(visit(&mut app, &textured), (false, 4));
    let mut images = app.world_mut().resource_mut::<Assets<Image>>();
    images.remove(&image);
    images.insert(&image, speckles(100.0)).unwrap();
    assert_eq!(visit(&mut app, &textured), (true, 5));
}

#[test]
fn a_material_that_came_while_the_entity_was_disabled_is_noticed() {
    let (mut app, mesh) = with_warped_square();
    let [plain, textured] = [None, Some(speckles(100.0))].map(|all| add_material(&mut app, all));
    let entity = spawn(&mut app, &mesh, plain);
    app.put(entity, Disabled);
    app.put(entity, textured);
    app.world_mut().entity_mut(entity).remove::<Disabled>();
    app.settle();
    assert!(minds_uvs(&app, entity));
}

#[test]
fn unlike_materials_share_one_chain_that_serves_them_all() {
    let (mut app, mesh) = with_warped_square();
    let materials =
        [None, None, Some(speckles(100.0)), None].map(|all| add_material(&mut app, all));
    edit(&mut app, &materials[1], |material| material.base_color = Color::BLACK);
    let steps = materials.map(|material| {
        let entity = spawn(&mut app, &mesh, material);
        let chain = app.world().get::<AutoLodState>(entity).unwrap().chain().id();
        (chain, minds_uvs(&app, entity), app.readied().len())
    });
    let chain = steps[0].0;
    assert_eq!(steps, [(chain, false, 1), (chain, false, 1), (chain, true, 2), (chain, true, 2)]);
}

#[test]
fn materials_that_keep_changing_come_to_rest() {
    type Change = fn(&mut App, Entity, &[Material; 2], usize);
    let changes: [Change; 3] = [
        |app, entity, materials, step| app.put(entity, materials[step % 2].clone()),
        |app, _, [own, _], step| edit(app, own, |it| it.uv_transform.translation.x = step as f32),
        |app, _, [own, _], step| edit(app, own, |it| it.metallic = step as f32 / 20.0),
    ];
    for (change, max_jobs) in changes.into_iter().zip([3, 6, 1]) {
        let (mut app, mesh) = with_warped_square();
        let materials = [Some(speckles(100.0)), None].map(|image| add_material(&mut app, image));
        let entity = spawn(&mut app, &mesh, materials[0].clone());
        for step in 1..16 {
            change(&mut app, entity, &materials, step);
            app.settle();
        }
        assert!(app.readied().len() <= max_jobs && minds_uvs(&app, entity), "{:?}", app.readied());
    }
}

#[test]
fn what_cannot_or_must_not_be_read_gives_the_chain_of_no_material() {
    let (mut app, mesh) = with_warped_square();
    let bare = spawn(&mut app, &mesh, ());
    let unknown = first_error(&app, bare);
    assert!(minds_uvs(&app, bare));

    let damages: [fn(&mut Image); 5] = [
        |image| image.data = None,
        |image| image.texture_descriptor.usage |= TextureUsages::RENDER_ATTACHMENT,
        |image| image.asset_usage = RenderAssetUsages::RENDER_WORLD,
        |image| image.texture_descriptor.format = TextureFormat::Bc7RgbaUnorm,
        |image| image.data = Some(vec![0; 5]),
    ];
    for damage in damages {
        let (mut app, mesh) = with_warped_square();
        let mut image = speckles(0.0);
        damage(&mut image);
        let material = add_material(&mut app, Some(image));
        let entity = spawn(&mut app, &mesh, material);
        assert_eq!((first_error(&app, entity), app.failures()), (unknown, vec![]));
    }

    let plain = add_material(&mut app, None);
    let blind = spawn(&mut app, &mesh, (plain, AutoLod::default().with_materials(false)));
    assert_eq!(first_error(&app, blind), unknown);
}

#[test]
fn a_texture_that_never_loads_does_not_hold_up_the_chain() {
    let (mut app, mesh) = with_warped_square();
    let material = add_material(&mut app, None);
    let missing = app.world().resource::<AssetServer>().load("missing.png");
    edit(&mut app, &material, |material| material.base_color_texture = Some(missing));
    let entity = spawn(&mut app, &mesh, material);
    assert!(minds_uvs(&app, entity) && app.readied().len() == 1);
}

#[test]
fn a_texture_that_arrives_late_is_read() {
    let (mut app, mesh) = with_warped_square();
    let material = add_material(&mut app, None);
    let late = app.world().resource::<Assets<Image>>().reserve_handle();
    edit(&mut app, &material, |material| material.base_color_texture = Some(late.clone()));
    let entity = spawn(&mut app, &mesh, material);
    assert!(minds_uvs(&app, entity));
    app.world_mut().resource_mut::<Assets<Image>>().insert(&late, speckles(0.0)).unwrap();
    app.settle();
    assert!(!minds_uvs(&app, entity));
}

#[test]
fn a_requested_chain_is_not_made_again_for_a_material() {
    let (mut app, mesh) = with_warped_square();
    let chain = app.world_mut().resource_mut::<AutoLodJobs>().request(&mesh, &AutoLod::default());
    app.settle();
    let material = add_material(&mut app, Some(speckles(100.0)));
    let entity = spawn(&mut app, &mesh, material);
    assert_eq!(app.world().get::<AutoLodState>(entity).unwrap().chain(), &chain);
    assert_eq!(app.readied().len(), 1);
}
