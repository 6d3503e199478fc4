use bevy::{ecs::entity_disabling::Disabled, mesh::MeshPlugin, prelude::*};
use bevy_autolod::{AutoLodJobs, AutoLodState, LodChain, prelude::*};

use super::{Steps, ahead, ball, headless};

/// An app in which an entity shows a coarse level of the returned mesh.
fn showing_a_level() -> (App, Entity, Handle<Mesh>) {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.settle();
    assert!(app.level(entity) > 0);
    (app, entity, source)
}

fn source_of(app: &App, entity: Entity) -> Option<&Handle<Mesh>> {
    app.world().get::<AutoLodSource>(entity).map(|source| &source.0)
}

#[test]
fn entities_share_a_job_and_show_the_source_meanwhile() {
    let (mut app, _) = headless();
    let sources = [app.add_mesh(ball()), app.add_mesh(ball())];
    let entities: Vec<Entity> =
        (0..20).map(|index| app.spawn_tagged(&sources[index % 2], ahead(500.0))).collect();
    app.update();
    assert_eq!(app.world().resource::<AutoLodJobs>().pending(), 2);
    assert_eq!(app.shown(entities[0]), sources[0]);
    app.settle();
    assert_eq!(app.world().resource::<Assets<LodChain>>().len(), 2);
    assert_ne!(app.shown(entities[0]), sources[0]);
    assert_eq!(app.shown(entities[0]), app.shown(entities[18]));
    assert_eq!(source_of(&app, entities[1]), Some(&sources[1]));
}

#[test]
fn generation_waits_for_the_asset() {
    let (mut app, _) = headless();
    let source = app.world().resource::<Assets<Mesh>>().reserve_handle();
    let entity = app.spawn_tagged(&source, ahead(500.0));
    (0..5).for_each(|_| app.update());
    assert!(app.chain(entity).is_none());
    app.world_mut().resource_mut::<Assets<Mesh>>().insert(&source, ball()).unwrap();
    app.settle();
    assert!(app.level(entity) > 0);
}

#[test]
fn a_tag_governs_the_meshes_below_it_for_as_long_as_they_are_there() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let root = app.world_mut().spawn((ahead(500.0), AutoLod::default())).id();
    let node = app.world_mut().spawn((Transform::IDENTITY, ChildOf(root))).id();
    app.update();
    let leaf = app.world_mut().spawn((Mesh3d(source.clone()), ChildOf(node))).id();
    app.settle();
    assert!(app.level(leaf) > 0);

    app.world_mut().entity_mut(node).remove::<ChildOf>();
    app.update();
    assert_eq!((app.shown(leaf), source_of(&app, leaf)), (source, None));
    app.put(node, ChildOf(root));
    app.settle();
    assert!(app.level(leaf) > 0);
}

#[test]
fn removing_the_tag_restores_the_source_and_frees_the_levels() {
    let (mut app, entity, source) = showing_a_level();
    app.world_mut().entity_mut(entity).remove::<AutoLod>();
    app.update();
    assert_eq!((app.shown(entity), source_of(&app, entity)), (source, None));
    assert!(app.world().get::<AutoLodState>(entity).is_none());
    (0..4).for_each(|_| app.update());
    assert_eq!(
        (
            app.world().resource::<Assets<LodChain>>().len(),
            app.world().resource::<Assets<Mesh>>().len()
        ),
        (0, 1)
    );
}

#[test]
fn the_game_may_replace_or_edit_the_source() {
    let (mut app, entity, first) = showing_a_level();
    let source_triangles = |app: &App| app.chain(entity).unwrap().levels()[0].triangles;
    let second = app.add_mesh(Sphere::new(1.0).mesh().ico(7).unwrap());
    app.put(entity, Mesh3d(second.clone()));
    app.settle();
    assert_eq!((source_of(&app, entity), source_triangles(&app)), (Some(&second), 1280));

    app.put(entity, AutoLodSource(first.clone()));
    app.settle();
    assert_eq!(source_triangles(&app), 5120);

    *app.world_mut().resource_mut::<Assets<Mesh>>().get_mut(&first).unwrap() =
        Sphere::new(1.0).mesh().ico(3).unwrap();
    app.settle();
    assert_eq!(source_triangles(&app), 320);
    assert!(app.level(entity) > 0);
}

#[test]
fn changes_to_a_disabled_entity_count_once_it_is_enabled() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(500.0));
    let enable_later = |app: &mut App| {
        (0..3).for_each(|_| app.update());
        app.world_mut().entity_mut(entity).remove::<Disabled>().insert(ahead(500.0));
        app.settle();
    };
    app.world_mut().entity_mut(entity).insert(Disabled);
    enable_later(&mut app);
    assert!(app.level(entity) > 0);

    app.world_mut().entity_mut(entity).insert(Disabled).remove::<AutoLod>();
    enable_later(&mut app);
    assert_eq!(app.shown(entity), source);
}

#[test]
fn a_clone_keeps_the_source() {
    let (mut app, entity, source) = showing_a_level();
    let clone = app.world_mut().entity_mut(entity).clone_and_spawn();
    app.put(clone, ahead(1.0));
    assert_eq!(app.shown(clone), source);
    assert_eq!(app.world().resource::<Assets<LodChain>>().len(), 1);
}

#[test]
fn without_a_renderer_the_cpu_stands_in_for_the_gpu() {
    let (mut app, entity, _) = showing_a_level();
    app.put(entity, AutoLod::default().with_backend(Backend::Gpu));
    app.settle();
    assert_eq!(app.chain(entity).unwrap().backend(), Backend::Cpu);
    assert!(app.level(entity) > 0);
}

#[test]
fn the_plugin_may_come_before_the_asset_plugin() {
    let mut app = App::new();
    app.add_plugins((AutoLodPlugin::default(), MinimalPlugins, AssetPlugin::default(), MeshPlugin));
    app.finish();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, Transform::IDENTITY);
    app.settle();
    assert_eq!(app.chain(entity).unwrap().levels().len(), 7);
}
