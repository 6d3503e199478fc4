//! The life of a chain: which entities get one, how it follows changes to tags, meshes and the
//! hierarchy, and when it is freed.

use bevy::{
    asset::RenderAssetUsages, ecs::entity_disabling::Disabled, mesh::MeshPlugin, prelude::*,
};
use bevy_autolod::{AutoLodState, LodChain, LodStatus, Method, Target, prelude::*};

use super::{Steps, ahead, ball, headless, ico, showing_a_level};

fn source_of(app: &App, entity: Entity) -> Option<&Handle<Mesh>> {
    app.world().get::<AutoLodSource>(entity).map(|source| &source.0)
}

#[test]
fn entities_share_a_job_and_show_the_source_meanwhile() {
    let (mut app, _) = headless();
    let sources = [(); 5].map(|()| app.add_mesh(ball()));
    let entities: Vec<Entity> =
        (0..200).map(|index| app.spawn_tagged(&sources[index % 5], ahead(500.0))).collect();
    app.update();
    assert_eq!((app.jobs().pending(), app.jobs().running()), (5, 5));
    app.run_until(|app| {
        let mut waiting = entities.iter().enumerate().filter(|(_, one)| app.chain(**one).is_none());
        assert!(waiting.all(|(index, &one)| app.shown(one) == sources[index % 5]));
        assert!(entities.iter().all(|&entity| app.is_drawn(entity)));
        app.jobs().pending() == 0
    });
    app.update();
    assert_eq!((app.readied().len(), app.world().resource::<Assets<LodChain>>().len()), (5, 5));
    assert_ne!(app.shown(entities[0]), sources[0]);
    assert_eq!(app.shown(entities[0]), app.shown(entities[195]));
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
    let second = app.add_mesh(ico(7));
    app.put(entity, Mesh3d(second.clone()));
    app.settle();
    assert_eq!((source_of(&app, entity), source_triangles(&app)), (Some(&second), 1280));

    app.put(entity, AutoLodSource(first.clone()));
    app.settle();
    assert_eq!(source_triangles(&app), 5120);

    app.replace_mesh(&first, ico(3));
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
fn a_clone_has_the_same_source_and_chain() {
    let (mut app, entity, source) = showing_a_level();
    let clone = app.world_mut().entity_mut(entity).clone_and_spawn();
    app.update();
    let chain = |entity| app.world().get::<AutoLodState>(entity).unwrap().chain();
    assert_eq!((source_of(&app, clone), chain(clone)), (Some(&source), chain(entity)));
    assert_eq!(app.level(clone), app.level(entity));
    app.put(clone, ahead(1.0));
    assert_eq!(app.shown(clone), source);

    app.put(clone, ahead(500.0));
    app.world_mut().despawn(entity);
    app.replace_mesh(&source, ico(7));
    app.settle();
    assert_eq!(app.chain(clone).unwrap().levels()[0].triangles, 1280);
    assert!(app.level(clone) > 0 && app.readied().len() == 2);
}

#[test]
fn an_entity_from_a_saved_scene_keeps_its_source() {
    let (mut app, entity, source) = showing_a_level();
    let loaded = app.world_mut().entity_mut(entity).clone_and_spawn();
    // Bevy saves a handle that has no path as the default one.
    let mut components = app.world_mut().entity_mut(loaded);
    components.insert(Mesh3d::default());
    let mut state = components.get_mut::<AutoLodState>().unwrap();
    *state.path_mut::<Handle<LodChain>>("chain").unwrap() = Handle::default();
    app.settle();
    assert!(app.level(loaded) > 0 && source_of(&app, loaded) == Some(&source));
}

#[test]
fn a_copied_mesh3d_stands_for_its_source_or_gets_a_warning() {
    let (mut app, entity, source) = showing_a_level();
    let level = app.world_mut().entity_mut(entity).take::<Mesh3d>().unwrap();
    let id = source.id();
    drop(source);
    app.run_frames(5);
    app.put(entity, level);
    app.settle();
    assert_eq!(source_of(&app, entity).map(Handle::id), Some(id));

    app.put(entity, LodSelection::default().with_min_pixel_size(100.0));
    let nothing = app.shown(entity);
    app.spawn_tagged(&nothing, ahead(5.0));
    app.settle();
    assert!(matches!(&app.failures()[..], [reason] if reason.contains("copy AutoLodSource")));
}

#[test]
fn removing_the_plugins_own_components_loses_no_source() {
    let (mut app, entity, source) = showing_a_level();
    app.world_mut().entity_mut(entity).remove::<AutoLodSource>();
    app.settle();
    assert_eq!(source_of(&app, entity), Some(&source));
    app.world_mut().entity_mut(entity).remove::<AutoLodState>();
    app.settle();
    assert!(app.level(entity) > 0 && source_of(&app, entity) == Some(&source));
}

#[test]
fn settings_shape_the_chain_and_a_change_makes_a_new_one() {
    let (mut app, entity, _) = showing_a_level();
    let mut under = |tag: AutoLod| {
        app.put(entity, tag.with_method(Method::Tree));
        app.settle();
        app.chain(entity).unwrap().levels().to_vec()
    };
    assert_eq!(under(AutoLod::default().with_level_count(2)).len(), 3);
    let ratios = under(AutoLod::default().with_levels([0.3, 0.05].map(Target::Ratio)));
    assert!(matches!(
        ratios.iter().map(|level| level.triangles).collect::<Vec<_>>()[..],
        [5120, 1500..=1536, 250..=256]
    ));
    let errors = under(AutoLod::default().with_levels([0.01, 0.1].map(Target::MaxError)));
    assert!(errors.len() == 3 && errors[1].triangles > 4 * errors[2].triangles, "{errors:?}");

    let render_only = under(AutoLod::default().with_usage(RenderAssetUsages::RENDER_WORLD));
    let level = app.world().resource::<Assets<Mesh>>().get(&render_only[1].mesh).unwrap();
    assert_eq!(level.asset_usage, RenderAssetUsages::RENDER_WORLD);

    app.put(entity, AutoLod::default().with_levels([Target::Ratio(f64::NAN)]));
    app.settle();
    app.put(entity, AutoLod::default().with_levels([Target::Ratio(f64::NAN)]));
    app.settle();
    assert!(matches!(&app.failures()[..], [reason] if reason.contains("ratio")));
}

#[test]
fn a_subtree_of_a_scene_may_be_exempt() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let mut spawn = |parent: Option<Entity>| {
        let mut entity = app.world_mut().spawn(Mesh3d(source.clone()));
        parent.map(|parent| entity.insert(ChildOf(parent)));
        entity.id()
    };
    let root = spawn(None);
    let (usual, hero) = (spawn(Some(root)), spawn(Some(root)));
    let (sword, gem) = (spawn(Some(hero)), spawn(Some(hero)));
    app.put(gem, AutoLod::default());
    app.put(hero, NoAutoLod);
    app.put(root, (AutoLod::default(), ahead(500.0)));
    app.settle();
    let reduced = |app: &App| [usual, hero, sword, gem].map(|entity| app.shown(entity) != source);
    assert_eq!(reduced(&app), [true, false, false, true]);
    app.world_mut().entity_mut(hero).remove::<NoAutoLod>();
    app.settle();
    assert_eq!(reduced(&app), [true; 4]);
    app.put(sword, NoAutoLod);
    assert_eq!(reduced(&app), [true, true, false, true]);
}

#[test]
fn a_mesh_that_fails_to_load_or_is_removed_is_not_pending_for_ever() {
    let (mut app, entity, source) = showing_a_level();
    let absent = app.world().resource::<AssetServer>().load("absent.mesh");
    app.spawn_tagged(&absent, ahead(500.0));
    app.spawn_tagged(&Handle::default(), ahead(500.0));
    app.settle();
    assert!(matches!(&app.failures()[..], [reason] if reason.contains("did not load")));

    app.world_mut().resource_mut::<Assets<Mesh>>().remove(&source);
    app.settle();
    let status = app.jobs().status(app.world().get::<AutoLodState>(entity).unwrap().chain());
    assert!(matches!(status, Some(LodStatus::Failed(reason)) if reason.contains("removed")));
    assert_eq!(app.shown(entity), source);
    app.replace_mesh(&source, ball());
    app.settle();
    assert!(app.level(entity) > 0);
}

#[test]
fn components_and_settings_are_reflected() {
    use bevy::reflect::TypePath;
    use bevy_autolod::LodFadeLevel;
    let (mut app, entity, _) = showing_a_level();
    let registry = app.world().resource::<AppTypeRegistry>().clone();
    let registry = registry.read();
    let paths = [
        AutoLod::type_path(),
        AutoLodSettings::type_path(),
        AutoLodSource::type_path(),
        AutoLodState::type_path(),
        HandMadeLods::type_path(),
        LodFadeLevel::type_path(),
        LodRequest::type_path(),
        LodSelection::type_path(),
        NoAutoLod::type_path(),
    ];
    let reflect = |path| registry.get_with_type_path(path)?.data::<ReflectComponent>();
    let components = paths.map(|path| reflect(path).expect(path));

    // As an inspector would.
    let mut entity_mut = app.world_mut().entity_mut(entity);
    let mut tag = components[0].reflect_mut(&mut entity_mut).unwrap();
    *tag.path_mut::<Option<usize>>("level_count").unwrap() = Some(1);
    app.settle();
    assert_eq!(app.chain(entity).unwrap().levels().len(), 2);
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
    assert_eq!(app.chain(entity).unwrap().levels().len(), super::BALL_LEVELS);
}

#[test]
fn each_method_makes_a_chain_and_the_cpu_stands_in_for_the_gpu() {
    use bevy_autolod::IndependentSets;
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let mut spawn = |method, sets| {
        let tag = AutoLod::default().with_method(method).with_independent_sets(sets);
        let tag = tag.with_backend(Backend::Gpu);
        app.world_mut().spawn((Mesh3d(source.clone()), ahead(500.0), tag)).id()
    };
    let sets = IndependentSets::default();
    let methods = [Method::Tree, Method::Regions, Method::Vertices, Method::Grid, Method::Octree];
    let entities = methods.map(|method| spawn(method, sets));
    let fewer_regions = spawn(Method::Regions, sets.with_region_share(40));
    app.settle();
    for (method, entity) in methods.into_iter().zip(entities) {
        let chain = app.chain(entity).unwrap();
        let counts: Vec<_> = chain.levels().iter().map(|level| level.triangles).collect();
        assert!(counts.len() > 4 && counts.is_sorted_by(|a, b| a > b), "{method:?}: {counts:?}");
        assert!(chain.backend() == Backend::Cpu && app.level(entity) > 0, "{method:?}");
    }
    let shown = entities.map(|entity| app.shown(entity));
    assert!(app.level(fewer_regions) > 0 && app.shown(fewer_regions) != shown[1]);

    // Only vertex removal keeps the source's positions.

    let meshes = app.world().resource::<Assets<Mesh>>();
    let positions = |mesh: &Handle<Mesh>| {
        meshes.get(mesh).unwrap().attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap()
    };
    let is_subset = |level| positions(level).iter().all(|at| positions(&source).contains(at));
    assert_eq!(shown.each_ref().map(is_subset), [false, false, true, false, false]);
}
