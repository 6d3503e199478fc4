//! Scenes that version 0.1.0 saved keep loading. Bevy names each component by its type path and
//! each field by its name, so neither may change.
//!
//! That version saved the fixture from a running app whose chains were ready. Never save it again.

use std::collections::BTreeSet;

use bevy::{
    asset::{
        AssetLoader, LoadContext, RenderAssetUsages,
        io::{
            AssetSourceBuilder, AssetSourceId, Reader,
            memory::{Dir, MemoryAssetReader},
        },
    },
    camera::CameraPlugin,
    mesh::MeshPlugin,
    prelude::*,
    reflect::{
        ReflectFromReflect,
        structs::{DynamicStruct, Struct},
    },
    world_serialization::WorldSerializationPlugin,
};
use bevy_autolod::{
    AutoLodState, Clustering, Contraction, HashTable, IndependentSets, LodChain, LodFadeLevel,
    Method, NormalSplit, Representative, Target, VertexImportance, prelude::*,
};

use super::{Steps, ahead, ico, log::Log, record_events};

const FIXTURE: &str = include_str!("../../fixtures/scene-0.1.0.scn.ron");

/// The path of every reflected type. Add new types here, and never change or remove a line.
const TYPE_PATHS: &[&str] = &[
    "bevy_autolod::cluster::settings::Clustering",
    "bevy_autolod::cluster::settings::HashTable",
    "bevy_autolod::cluster::settings::NormalSplit",
    "bevy_autolod::cluster::settings::Representative",
    "bevy_autolod::collapse::settings::Contraction",
    "bevy_autolod::collapse::settings::IndependentSets",
    "bevy_autolod::collapse::settings::VertexImportance",
    "bevy_autolod::plugin::chain::LodLevel",
    "bevy_autolod::plugin::events::AutoLodEvent",
    "bevy_autolod::plugin::events::LodFailed",
    "bevy_autolod::plugin::events::LodReady",
    "bevy_autolod::plugin::generate::AwaitsSight",
    "bevy_autolod::plugin::generate::WasSeen",
    "bevy_autolod::plugin::generate::jobs::LodStatus",
    "bevy_autolod::plugin::select::fade::LodFadeLevel",
    "bevy_autolod::plugin::settings::AutoLodSettings",
    "bevy_autolod::plugin::settings::LodSelection",
    "bevy_autolod::plugin::state::AutoLodSource",
    "bevy_autolod::plugin::state::AutoLodState",
    "bevy_autolod::plugin::tag::AutoLod",
    "bevy_autolod::plugin::tag::HandMadeLods",
    "bevy_autolod::plugin::tag::LodRequest",
    "bevy_autolod::plugin::tag::LodTrigger",
    "bevy_autolod::plugin::tag::NoAutoLod",
    "bevy_autolod::simplify::simplifier::Backend",
    "bevy_autolod::simplify::simplifier::Method",
    "bevy_autolod::simplify::target::Target",
];

fn is_ours(type_path: &str) -> bool {
    type_path.starts_with("bevy_autolod::")
}

/// Loads an icosphere from a file of one byte, its subdivisions. Only a mesh with a path is saved.
#[derive(TypePath)]
struct IcosphereLoader;

impl AssetLoader for IcosphereLoader {
    type Asset = Mesh;
    type Settings = ();
    type Error = std::io::Error;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> std::io::Result<Mesh> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).await?;
        Ok(ico(bytes[0].into()))
    }

    fn extensions(&self) -> &[&str] {
        &["ico"]
    }
}

/// An app with a camera at the origin, whose assets are two meshes and `saved.scn.ron`.
fn app_with_scene(text: &str) -> App {
    let root = Dir::default();
    root.insert_asset_text("saved.scn.ron".as_ref(), text);
    root.insert_asset("fine.ico".as_ref(), vec![7]);
    root.insert_asset("coarse.ico".as_ref(), vec![1]);
    let source =
        AssetSourceBuilder::new(move || Box::new(MemoryAssetReader { root: root.clone() }));
    let mut app = App::new();
    app.register_asset_source(AssetSourceId::Default, source)
        .add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, MeshPlugin))
        .add_plugins((CameraPlugin, WorldSerializationPlugin))
        .add_plugins((AutoLodPlugin::default(), record_events))
        .register_asset_loader(IcosphereLoader);
    app.finish();
    app.world_mut().spawn(Camera3d::default());
    app
}

/// Loads the scene and writes it to the world. No frame has run since.
fn load(text: &str) -> (App, Handle<DynamicWorld>) {
    let mut app = app_with_scene(text);
    let server = app.world().resource::<AssetServer>().clone();
    let scene: Handle<DynamicWorld> = server.load("saved.scn.ron");
    app.run_until(|_| {
        let state = server.recursive_dependency_load_state(&scene);
        assert!(!state.is_failed(), "{state:?}");
        state.is_loaded()
    });
    app.world_mut().resource_scope(|world, scenes: Mut<Assets<DynamicWorld>>| {
        scenes.get(&scene).unwrap().write_to_world(world, &mut default()).unwrap();
    });
    (app, scene)
}

fn named<'a>(app: &'a App, name: &str) -> EntityRef<'a> {
    let mut names = app.world().try_query::<(Entity, &Name)>().unwrap();
    let found = names.iter(app.world()).find(|(_, own)| own.as_str() == name);
    app.world().entity(found.expect(name).0)
}

fn path_of(mesh: &Handle<Mesh>) -> String {
    mesh.path().unwrap().to_string()
}

/// The fixture's tags by entity name. Between them they have every variant of every enum, and a
/// value other than the default in every field.
fn saved_tags() -> [(&'static str, AutoLod); 5] {
    let (tag, clustering, sets) =
        (AutoLod::default, Clustering::default(), IndependentSets::default());
    let grid = clustering
        .with_representative(Representative::Average)
        .with_normal_split(NormalSplit::Off)
        .with_table(HashTable::Cuckoo, 40)
        .with_lines(true)
        .with_map(true)
        .with_chain_finishing(false);
    let octree =
        clustering.with_normal_split(NormalSplit::Signs).with_table(HashTable::TwoLevelCuckoo, 60);
    let regions = sets.with_region_share(40).with_importance(VertexImportance::AverageNormals);
    let vertices = sets
        .with_importance(VertexImportance::HeightDifference)
        .with_contraction(Contraction::ShortestEdge)
        .with_feature_angle(45);
    let targets =
        [Target::Ratio(0.5), Target::Triangles(300), Target::Vertices(90), Target::MaxError(0.25)];
    [
        ("tree", tag().with_levels(targets)),
        (
            "regions",
            (tag().with_method(Method::Regions).with_independent_sets(regions))
                .with_clustering(clustering.with_normal_split(NormalSplit::Filtered))
                .with_trigger(LodTrigger::OnVisible),
        ),
        (
            "vertices",
            (tag().with_method(Method::Vertices).with_independent_sets(vertices))
                .with_backend(Backend::Gpu)
                .with_level_count(2),
        ),
        (
            "grid",
            (tag().with_method(Method::Grid).with_clustering(grid))
                .with_trigger(LodTrigger::OnRequest)
                .with_backend(Backend::Cpu)
                .with_levels([Target::Resolution(8)])
                .with_usage(RenderAssetUsages::RENDER_WORLD)
                .with_locked_border(true)
                .with_weight(Mesh::ATTRIBUTE_UV_0, 0.5)
                .with_weight(Mesh::ATTRIBUTE_NORMAL, 2.0),
        ),
        ("octree", tag().with_method(Method::Octree).with_clustering(octree)),
    ]
}

fn saved_selection() -> LodSelection {
    (LodSelection::default().with_bias(2.0).with_forced_level(1).with_distances([10.0, 20.0]))
        .with_min_pixel_size(3.0)
        .with_cross_fade(true)
}

fn saved_settings() -> AutoLodSettings {
    (AutoLodSettings::default().with_max_pixel_error(2.0).with_hysteresis(0.25))
        .with_min_pixel_size(0.5)
        .with_job_memory(100_000_000)
        .with_upload_bytes_per_frame(2_000_000)
        .with_gpu_triangles_per_frame(300_000)
}

#[test]
fn every_reflected_type_has_its_released_path() {
    let app = app_with_scene("");
    let registry = app.world().resource::<AppTypeRegistry>().read();
    let paths = registry.iter().map(|registration| registration.type_info().type_path());
    let ours: BTreeSet<_> = paths.filter(|path| is_ours(path)).collect();
    let of_0_2 = [
        "bevy_autolod::plugin::level_children::LodDrawable",
        "bevy_autolod::plugin::tag::LodModel",
    ];
    assert_eq!(ours, TYPE_PATHS.iter().copied().chain(of_0_2).collect());
    // It is not reflected, but its path is part of that of `Handle<LodChain>`.
    assert_eq!(LodChain::type_path(), "bevy_autolod::plugin::chain::LodChain");
}

#[test]
fn a_released_scene_loads_with_every_value() {
    let (app, _) = load(FIXTURE);
    for (name, tag) in saved_tags() {
        assert_eq!(named(&app, name).get(), Some(&tag));
        assert_eq!(path_of(named(&app, name).get::<AutoLodSource>().unwrap()), "fine.ico");
    }
    let settings = app.world().resource::<AutoLodSettings>();
    assert_eq!(format!("{settings:?}"), format!("{:?}", saved_settings()));
    assert_eq!(named(&app, "hand-made").get(), Some(&saved_selection()));
    assert!(named(&app, "grid").contains::<LodRequest>());
    assert!(named(&app, "exempt").contains::<NoAutoLod>());

    let hand_made = named(&app, "hand-made").get::<HandMadeLods>().unwrap();
    assert_eq!(path_of(hand_made.path::<Handle<Mesh>>("meshes[0]").unwrap()), "coarse.ico");
    assert_eq!(hand_made.path("errors"), Ok(&Some(vec![0.125f32])));

    let state = named(&app, "culled").get::<AutoLodState>().unwrap();
    assert_eq!((state.level(), state.is_culled()), (4, true));
    assert_eq!(state.path("has_pinned_bounds"), Ok(&true));
    assert_eq!(path_of(state.path::<Handle<Mesh>>("source").unwrap()), "fine.ico");
    assert_eq!(state.path("shown"), Ok(&named(&app, "culled").get::<Mesh3d>().unwrap().id()));

    let children = named(&app, "fading").get::<Children>().unwrap().iter();
    let levels = children.map(|child| app.world().get::<LodFadeLevel>(child).unwrap().level());
    assert_eq!(levels.collect::<Vec<_>>(), [0, 1, 2, 3, 4]);

    let registry = app.world().resource::<AppTypeRegistry>().read();
    for (name, private) in [("unseen", "AwaitsSight"), ("regions", "WasSeen")] {
        let registration = registry.get_with_short_type_path(private).unwrap();
        assert!(named(&app, name).contains_type_id(registration.type_id()), "{private}");
    }
}

#[test]
fn the_entities_of_a_released_scene_get_their_chains() {
    let (mut app, _) = load(FIXTURE);
    app.settle();
    assert_eq!(app.failures(), [""; 0]);
    let id = |name| named(&app, name).id();
    for name in saved_tags().map(|(name, _)| name).into_iter().chain(["hand-made"]) {
        assert_eq!(app.chain(id(name)).expect(name).levels()[0].triangles, 1280);
        assert!(app.level(id(name)) > 0, "{name}");
    }
    assert_eq!(app.chain(id("vertices")).unwrap().levels().len(), 3);
    assert!(app.chain(id("unseen")).is_none() && app.chain(id("exempt")).is_none());
    assert!(named(&app, "culled").get::<AutoLodState>().unwrap().is_culled());

    // The saved children of the cross-fade have no meshes, so new ones replace them.
    let children = named(&app, "fading").get::<Children>().unwrap();
    let meshes = app.world().resource::<Assets<Mesh>>();
    assert!(children.len() > 1 && children.iter().all(|child| meshes.contains(&app.shown(child))));
}

/// Saves an entity that shows a level, with its transform, mesh and tag, and what `allow` adds.
/// Returns the entity as another app has loaded it, and that app's warnings.
fn saved_and_loaded(allow: fn(DynamicWorldBuilder) -> DynamicWorldBuilder) -> (App, Entity, Log) {
    let mut app = app_with_scene("");
    let source = app.world().resource::<AssetServer>().load("fine.ico");
    let entities = [(); 2].map(|()| app.spawn_tagged(&source, ahead(500.0)));
    app.settle();
    let registry = app.world().resource::<AppTypeRegistry>().read();
    let builder = DynamicWorldBuilder::from_world(app.world(), &registry).deny_all();
    let builder = builder
        .allow_component::<Transform>()
        .allow_component::<Mesh3d>()
        .allow_component::<AutoLod>();
    let scene = allow(builder).extract_entities(entities.into_iter()).build();

    let (mut app, _) = load(&scene.serialize(&registry).unwrap());
    let log = Log::of(&mut app);
    app.settle();
    let mut tagged = app.world_mut().query_filtered::<Entity, With<AutoLod>>();
    let entity = tagged.iter(app.world()).next().unwrap();
    (app, entity, log)
}

#[test]
fn a_scene_needs_the_source_saved_and_gets_one_warning_without_it() {
    let (app, entity, log) = saved_and_loaded(|usual| usual.allow_component::<AutoLodSource>());
    assert!(app.level(entity) > 0 && log.text().is_empty());
    drop(log);
    let (_, _, log) = saved_and_loaded(|usual| usual);
    log.assert_one("save AutoLodSource");
}

/// `value` without one field, for each of its fields and those of our structs within it. Each
/// comes with the reflection path of the field that it lacks.
fn without_each_field(value: &dyn Struct) -> Vec<(String, DynamicStruct)> {
    let mut all = Vec::new();
    for index in 0..value.field_len() {
        let (name, field) = (value.name_at(index).unwrap(), value.field_at(index).unwrap());
        let others = || {
            let mut others = DynamicStruct::default();
            for other in (0..value.field_len()).filter(|&other| other != index) {
                let field = value.field_at(other).unwrap().reflect_clone().unwrap();
                others.insert_boxed(value.name_at(other).unwrap(), field.into_partial_reflect());
            }
            others
        };
        all.push((name.to_owned(), others()));
        let nested = field.reflect_ref().as_struct().ok();
        let nested = nested.filter(|_| is_ours(field.reflect_type_path()));
        for (path, partial) in nested.map(without_each_field).unwrap_or_default() {
            let mut whole = others();
            whole.insert(name, partial);
            all.push((format!("{name}.{path}"), whole));
        }
    }
    all
}

/// An old scene lacks any field that was added later.
#[test]
fn a_missing_field_gets_its_default_and_the_others_keep_their_values() {
    let (app, scene) = load(FIXTURE);
    let scene = app.world().resource::<Assets<DynamicWorld>>().get(&scene).unwrap();
    let registry = app.world().resource::<AppTypeRegistry>().read();
    let components = scene.entities.iter().flat_map(|entity| &entity.components);
    let mut tried = BTreeSet::new();
    for saved in components.chain(&scene.resources) {
        let type_path = saved.reflect_type_path();
        let Some(fields) = saved.reflect_ref().as_struct().ok().filter(|_| is_ours(type_path))
        else {
            continue;
        };
        let registration = registry.get_with_type_path(type_path).unwrap();
        let convert = |value: &dyn PartialReflect| {
            let converted = registration.data::<ReflectFromReflect>().unwrap().from_reflect(value);
            converted.unwrap_or_else(|| panic!("{type_path} does not load from {value:?}"))
        };
        let defaults = convert(&DynamicStruct::default());
        for (path, partial) in without_each_field(fields) {
            let field = |value: &dyn Reflect| format!("{:?}", value.reflect_path(&*path).unwrap());
            let (mut loaded, whole) = (convert(&partial), convert(&**saved));
            assert_eq!(field(&*loaded), field(&*defaults), "{path} of {type_path}");
            loaded.reflect_path_mut(&*path).unwrap().apply(whole.reflect_path(&*path).unwrap());
            assert_eq!(format!("{loaded:?}"), format!("{whole:?}"), "without {path}");
            tried.insert(path);
        }
    }
    assert!(["clustering.keeps_map", "shown", "job_memory"].iter().all(|&at| tried.contains(at)));
}

#[test]
fn a_scene_file_may_leave_out_fields() {
    let (app, _) = load(
        r#"(
            resources: { "bevy_autolod::plugin::settings::AutoLodSettings": (hysteresis: 0.5) },
            entities: { 4294967290: (components: {
                "bevy_ecs::name::Name": "sparse",
                "bevy_autolod::plugin::tag::AutoLod": (clustering: (keeps_lines: true)),
                "bevy_autolod::plugin::settings::LodSelection": (),
                "bevy_autolod::plugin::state::AutoLodState": (level: 2),
            }) },
        )"#,
    );
    let (entity, settings) = (named(&app, "sparse"), app.world().resource::<AutoLodSettings>());
    let tag = AutoLod::default().with_clustering(Clustering::default().with_lines(true));
    assert_eq!((entity.get(), entity.get()), (Some(&tag), Some(&LodSelection::default())));
    assert_eq!(entity.get().map(AutoLodState::level), Some(2));
    assert_eq!((settings.hysteresis, settings.max_pixel_error), (0.5, 1.0));
}
