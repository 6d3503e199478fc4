//! Uses every released item of the Bevy plugin. Traits, signatures and fields are checked at
//! compile time, and the tests then use the items in an app that has no renderer.

use std::{
    fmt::Debug,
    hash::Hash,
    ops::DerefMut,
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy::{
    asset::RenderAssetUsages,
    camera::CameraPlugin,
    diagnostic::{DiagnosticPath, DiagnosticsPlugin, DiagnosticsStore},
    ecs::component::Mutable,
    mesh::{MeshPlugin, MeshVertexAttribute, PrimitiveTopology, VertexFormat},
    prelude::*,
    reflect::{GetTypeRegistration, Typed},
};
use bevy_autolod::{
    AutoLod, AutoLodDiagnosticsPlugin, AutoLodEvent, AutoLodJobs, AutoLodPlugin, AutoLodSettings,
    AutoLodSource, AutoLodState, AutoLodSystems, Backend, Clustering, Contraction, HandMadeLods,
    HashTable, IndependentSets, LodChain, LodFadeLevel, LodFailed, LodLevel, LodReady, LodRequest,
    LodSelection, LodStatus, LodTrigger, Method, NoAutoLod, NormalSplit, Representative, Target,
    VertexImportance,
};

use crate::support::poll_until;

assert_implements!(
    [
        AutoLod, AutoLodEvent, AutoLodSettings, AutoLodSource, AutoLodState, Backend, Clustering,
        Contraction, HandMadeLods, HashTable, IndependentSets, LodFadeLevel, LodFailed, LodLevel,
        LodReady, LodRequest, LodSelection, LodStatus, LodTrigger, Method, NoAutoLod, NormalSplit,
        Representative, Target, VertexImportance,
    ]: Clone + Debug + Send + Sync + Reflect + FromReflect + Typed + GetTypeRegistration
);
assert_implements!(
    [
        AutoLod, AutoLodSource, AutoLodState, HandMadeLods, LodFadeLevel, LodRequest, LodSelection,
        NoAutoLod,
    ]: Component<Mutability = Mutable>
);
assert_implements!(
    [
        AutoLod, AutoLodSettings, AutoLodSource, HandMadeLods, LodRequest, LodSelection,
        LodTrigger, NoAutoLod,
    ]: Default
);
assert_implements!([AutoLodSystems, LodFadeLevel, LodRequest, LodTrigger, NoAutoLod]: Copy);
assert_implements!([AutoLod, AutoLodSystems, LodTrigger]: Eq + Hash);
assert_implements!([AutoLodSource, LodStatus]: Eq);
assert_implements!([LodSelection]: PartialEq);
assert_implements!([AutoLodSource]: DerefMut<Target = Handle<Mesh>>);
assert_implements!([AutoLodJobs, AutoLodSettings]: Resource);
assert_implements!([AutoLodSystems]: SystemSet + Debug);
assert_implements!([AutoLodEvent]: Message);
assert_implements!([LodFailed, LodReady]: EntityEvent);
assert_implements!([LodChain]: Asset + TypePath + Debug);
assert_implements!([AutoLodDiagnosticsPlugin, AutoLodPlugin]: Plugin + Clone + Debug + Default);
#[cfg(feature = "egui")]
assert_implements!([bevy_autolod::AutoLodInspectorPlugin]: Plugin + Clone + Debug + Default);

assert_signatures! {
    AutoLodPlugin::with_threads: (AutoLodPlugin, usize) -> AutoLodPlugin;
    AutoLodPlugin::with_fade_component::<Outline>: (AutoLodPlugin) -> AutoLodPlugin;

    AutoLod::with_trigger: (AutoLod, LodTrigger) -> AutoLod;
    AutoLod::with_method: (AutoLod, Method) -> AutoLod;
    AutoLod::with_clustering: (AutoLod, Clustering) -> AutoLod;
    AutoLod::with_independent_sets: (AutoLod, IndependentSets) -> AutoLod;
    AutoLod::with_levels: (AutoLod, Vec<Target>) -> AutoLod;
    AutoLod::with_level_count: (AutoLod, usize) -> AutoLod;
    AutoLod::with_usage: (AutoLod, RenderAssetUsages) -> AutoLod;
    AutoLod::with_backend: (AutoLod, Backend) -> AutoLod;
    AutoLod::with_locked_border: (AutoLod, bool) -> AutoLod;
    AutoLod::with_weight: (AutoLod, MeshVertexAttribute, f32) -> AutoLod;

    HandMadeLods::new: (Vec<Handle<Mesh>>) -> HandMadeLods;
    HandMadeLods::with_errors: (HandMadeLods, Vec<f32>) -> HandMadeLods;

    AutoLodSettings::with_max_pixel_error: (AutoLodSettings, f32) -> AutoLodSettings;
    AutoLodSettings::with_hysteresis: (AutoLodSettings, f32) -> AutoLodSettings;
    AutoLodSettings::with_min_pixel_size: (AutoLodSettings, f32) -> AutoLodSettings;
    AutoLodSettings::with_job_memory: (AutoLodSettings, usize) -> AutoLodSettings;
    AutoLodSettings::with_upload_bytes_per_frame: (AutoLodSettings, usize) -> AutoLodSettings;
    AutoLodSettings::with_gpu_triangles_per_frame: (AutoLodSettings, u32) -> AutoLodSettings;

    LodSelection::with_bias: (LodSelection, f32) -> LodSelection;
    LodSelection::with_forced_level: (LodSelection, usize) -> LodSelection;
    LodSelection::with_distances: (LodSelection, Vec<f32>) -> LodSelection;
    LodSelection::with_min_pixel_size: (LodSelection, f32) -> LodSelection;
    LodSelection::with_cross_fade: (LodSelection, bool) -> LodSelection;

    AutoLodJobs::request: (&mut AutoLodJobs, &Handle<Mesh>, &AutoLod) -> Handle<LodChain>;
    AutoLodJobs::pending: (&AutoLodJobs) -> usize;
    AutoLodJobs::running: (&AutoLodJobs) -> usize;
    AutoLodJobs::progress: (&AutoLodJobs) -> f32;
    AutoLodJobs::status: (&AutoLodJobs, AssetId<LodChain>) -> Option<LodStatus>;

    AutoLodState::chain: (&AutoLodState) -> &Handle<LodChain>;
    AutoLodState::level: (&AutoLodState) -> usize;
    AutoLodState::is_culled: (&AutoLodState) -> bool;
    LodChain::levels: (&LodChain) -> &[LodLevel];
    LodChain::backend: (&LodChain) -> Backend;
    LodFadeLevel::level: (LodFadeLevel) -> usize;
    AutoLodSource: (Handle<Mesh>) -> AutoLodSource;
    LodStatus::Failed: (String) -> LodStatus;
}

assert_fields!(AutoLodSettings {
    max_pixel_error: f32,
    hysteresis: f32,
    min_pixel_size: f32,
    job_memory: usize,
    upload_bytes_per_frame: usize,
    gpu_triangles_per_frame: u32,
});
assert_fields!(LodSelection {
    bias: f32,
    forced_level: Option<usize>,
    distances: Option<Vec<f32>>,
    min_pixel_size: Option<f32>,
    cross_fade: bool,
});
assert_fields!(LodLevel {
    mesh: Handle<Mesh>,
    lines: Option<Handle<Mesh>>,
    triangles: usize,
    error: f32,
});
assert_fields!(LodReady { entity: Entity, chain: AssetId<LodChain> });
assert_fields!(LodFailed { entity: Entity, reason: String });
assert_fields!(AutoLodSource { 0: Handle<Mesh> });

/// Compiles only if the prelude exports each name, for the same type as the crate's root does.
macro_rules! assert_in_prelude {
    ($($name:ident),+) => {
        $(const _: fn(bevy_autolod::prelude::$name) -> bevy_autolod::$name = |value| value;)+
    };
}
assert_in_prelude!(AutoLod, AutoLodPlugin, AutoLodSettings, AutoLodSource, Backend, HandMadeLods);
assert_in_prelude!(LodRequest, LodSelection, LodTrigger, NoAutoLod);

/// A game's own component, for cross-fade children to copy.
#[derive(Component, Clone)]
struct Outline;

/// An app with no renderer and a camera at the origin, and a ball of 720 triangles in its assets.
fn app_with_ball() -> (App, Handle<Mesh>) {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, DiagnosticsPlugin));
    app.add_plugins((MeshPlugin, CameraPlugin, AutoLodDiagnosticsPlugin::default()));
    app.add_plugins(AutoLodPlugin::default().with_threads(1).with_fade_component::<Outline>());
    app.finish();
    app.world_mut().spawn(Camera3d::default());
    let ball = add_mesh(&mut app, Sphere::new(1.0).mesh().ico(5).unwrap());
    (app, ball)
}

fn add_mesh(app: &mut App, mesh: Mesh) -> Handle<Mesh> {
    app.world_mut().resource_mut::<Assets<Mesh>>().add(mesh)
}

/// Spawns the mesh so far from the camera that its coarsest level shows.
fn spawn_far(app: &mut App, mesh: &Handle<Mesh>, bundle: impl Bundle) -> Entity {
    app.world_mut()
        .spawn((Mesh3d(mesh.clone()), Transform::from_xyz(0.0, 0.0, -900.0), bundle))
        .id()
}

/// Runs frames until no job is pending, and then until the levels have been selected.
pub fn finish_jobs(app: &mut App) {
    app.update();
    poll_until("the end of all jobs", || {
        app.update();
        (app.world().resource::<AutoLodJobs>().pending() == 0).then_some(())
    });
    (0..3).for_each(|_| app.update());
}

pub fn chain_of(app: &App, entity: Entity) -> &LodChain {
    let state = app.world().get::<AutoLodState>(entity).unwrap();
    app.world().resource::<Assets<LodChain>>().get(state.chain()).unwrap()
}

#[test]
fn the_settings_have_their_defaults_and_builders() {
    let fields = |settings: AutoLodSettings| {
        let AutoLodSettings { max_pixel_error, hysteresis, min_pixel_size, .. } = settings;
        let bytes = [settings.job_memory, settings.upload_bytes_per_frame];
        ([max_pixel_error, hysteresis, min_pixel_size], bytes, settings.gpu_triangles_per_frame)
    };
    assert_eq!(fields(default()), ([1.0, 0.1, 0.0], [512 << 20, 16 << 20], 1_000_000));
    let settings = AutoLodSettings::default()
        .with_max_pixel_error(2.0)
        .with_hysteresis(0.5)
        .with_min_pixel_size(3.0)
        .with_job_memory(4)
        .with_upload_bytes_per_frame(5)
        .with_gpu_triangles_per_frame(6);
    assert_eq!(fields(settings), ([2.0, 0.5, 3.0], [4, 5], 6));

    let fields = |selection: LodSelection| {
        let LodSelection { bias, forced_level, distances, min_pixel_size, cross_fade, .. } =
            selection;
        (bias, forced_level, distances, min_pixel_size, cross_fade)
    };
    assert_eq!(fields(default()), (1.0, None, None, None, false));
    let selection = LodSelection::default()
        .with_bias(2.0)
        .with_forced_level(3)
        .with_distances([4.0])
        .with_min_pixel_size(5.0)
        .with_cross_fade(true);
    assert_eq!(fields(selection), (2.0, Some(3), Some(vec![4.0]), Some(5.0), true));
}

#[test]
fn each_builder_of_a_tag_changes_it() {
    let tag = AutoLod::default;
    assert_eq!(LodTrigger::default(), LodTrigger::OnLoad);
    assert_eq!(tag().with_trigger(LodTrigger::OnLoad).with_backend(Backend::Auto), tag());
    for changed in [
        tag().with_trigger(LodTrigger::OnRequest),
        tag().with_trigger(LodTrigger::OnVisible),
        tag().with_method(Method::Grid),
        tag().with_clustering(Clustering::default().with_lines(true)),
        tag().with_independent_sets(IndependentSets::default().with_region_share(10)),
        tag().with_levels([Target::Ratio(0.5)]),
        tag().with_level_count(1),
        tag().with_usage(RenderAssetUsages::RENDER_WORLD),
        tag().with_backend(Backend::Cpu),
        tag().with_locked_border(true),
        tag().with_weight(Mesh::ATTRIBUTE_NORMAL, 2.0),
    ] {
        assert_ne!(changed, tag());
    }
}

#[test]
fn the_vertex_attributes_keep_their_names_and_ids() {
    for (attribute, name, id) in [
        (AutoLod::ATTRIBUTE_LOCK, "AutoLod_Lock", 0x6175_746f_6c6f_6401),
        (AutoLod::ATTRIBUTE_IMPORTANCE, "AutoLod_Importance", 0x6175_746f_6c6f_6402),
    ] {
        assert_eq!(attribute, MeshVertexAttribute::new(name, id, VertexFormat::Float32));
    }
}

#[test]
fn a_tagged_entity_gets_a_chain_and_shows_a_level() {
    let (mut app, ball) = app_with_ball();
    let tagged = spawn_far(&mut app, &ball, AutoLod::default());
    let exempt = app.world_mut().spawn((Mesh3d(ball.clone()), NoAutoLod, ChildOf(tagged))).id();
    let coarse = add_mesh(&mut app, Sphere::new(1.0).mesh().ico(1).unwrap());
    let hand_made = spawn_far(&mut app, &ball, HandMadeLods::new([coarse]).with_errors([0.25]));
    let fade = LodSelection::default().with_cross_fade(true);
    let fading = spawn_far(&mut app, &ball, (AutoLod::default(), fade, Outline));
    finish_jobs(&mut app);

    let (world, chain) = (app.world(), chain_of(&app, tagged));
    let [source, .., coarsest] = chain.levels() else { panic!("the chain has no level") };
    assert_eq!((&source.mesh, source.triangles, source.error), (&ball, 720, 0.0));
    assert!(coarsest.triangles < 100 && coarsest.error > 0.0 && coarsest.lines.is_none());
    assert_eq!(chain.backend(), Backend::Cpu);
    let state = world.get::<AutoLodState>(tagged).unwrap();
    assert_eq!((state.level(), state.is_culled()), (chain.levels().len() - 1, false));
    assert_eq!(world.get::<Mesh3d>(tagged).unwrap().0, coarsest.mesh);
    assert_eq!(world.get::<AutoLodSource>(tagged), Some(&AutoLodSource(ball)));

    assert!(world.get::<AutoLodState>(exempt).is_none());
    assert_eq!(chain_of(&app, hand_made).levels()[1].error, 0.25);
    let children = world.get::<Children>(fading).unwrap();
    assert!(children.iter().all(|child| world.get::<Outline>(child).is_some()));
    let faded_level = |child| world.get::<LodFadeLevel>(child).unwrap().level();
    assert_eq!(children.iter().map(faded_level).max(), Some(state.level()));
}

#[test]
fn a_job_reports_its_status() {
    let (mut app, ball) = app_with_ball();
    let entity = spawn_far(&mut app, &ball, AutoLod::default().with_trigger(LodTrigger::OnRequest));
    finish_jobs(&mut app);
    let held_back = app.world().get::<AutoLodState>(entity).unwrap().chain().clone();
    let mut jobs = app.world_mut().resource_mut::<AutoLodJobs>();
    assert_eq!(jobs.status(&held_back), Some(LodStatus::Unrequested));
    let requested = jobs.request(&ball, &AutoLod::default().with_level_count(1));
    assert!(matches!(jobs.status(&requested), Some(LodStatus::Waiting | LodStatus::Running)));
    assert!(jobs.pending() == 1 && jobs.progress() < 1.0);

    app.world_mut().entity_mut(entity).insert(LodRequest);
    finish_jobs(&mut app);
    let jobs = app.world().resource::<AutoLodJobs>();
    for chain in [held_back.id(), requested.id()] {
        assert_eq!(jobs.status(chain), Some(LodStatus::Ready));
    }
    assert_eq!((jobs.progress(), jobs.status(AssetId::default())), (1.0, None));
    poll_until("the release of the jobs' memory", || (jobs.running() == 0).then_some(()));
}

#[test]
fn messages_and_bubbling_events_announce_each_result() {
    #[derive(Resource, Default)]
    struct Received {
        messages: Vec<AutoLodEvent>,
        ready: Vec<LodReady>,
        failed: Vec<LodFailed>,
    }
    let (mut app, ball) = app_with_ball();
    let record = |mut reader: MessageReader<AutoLodEvent>, mut received: ResMut<Received>| {
        received.messages.extend(reader.read().cloned());
    };
    app.init_resource::<Received>().add_systems(Last, record);
    let root = (app.world_mut().spawn((AutoLod::default(), Transform::default())))
        .observe(|on: On<LodReady>, mut all: ResMut<Received>| all.ready.push(on.event().clone()))
        .observe(|on: On<LodFailed>, mut all: ResMut<Received>| all.failed.push(on.event().clone()))
        .id();
    let not_finite = Mesh::new(PrimitiveTopology::TriangleList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![[f32::NAN; 3]; 300]);
    let not_finite = add_mesh(&mut app, not_finite);
    spawn_far(&mut app, &ball, ChildOf(root));
    spawn_far(&mut app, &not_finite, ChildOf(root));
    finish_jobs(&mut app);

    let (received, jobs) = (app.world().resource::<Received>(), app.world().resource());
    let ([ready], [failed]) = (&received.ready[..], &received.failed[..]) else {
        panic!("{:?} and {:?}", received.ready, received.failed)
    };
    assert_eq!((ready.entity, failed.entity, received.messages.len()), (root, root, 2));
    for message in received.messages.iter().cloned() {
        match message {
            AutoLodEvent::Ready { chain, mesh, duration, .. } => {
                assert!(chain == ready.chain && mesh == ball.id() && duration > Duration::ZERO);
            }
            AutoLodEvent::Failed { chain, mesh, reason, .. } => {
                assert!(mesh == not_finite.id() && reason == failed.reason);
                assert_eq!(AutoLodJobs::status(jobs, chain), Some(LodStatus::Failed(reason)));
            }
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn the_system_sets_run_in_order_in_post_update() {
    use AutoLodSystems::{Generate, Select, Track};
    let ((mut app, _), order) = (app_with_ball(), Arc::new(Mutex::new(Vec::new())));
    for set in [Generate, Select, Track] {
        let order = order.clone();
        app.add_systems(PostUpdate, (move || order.lock().unwrap().push(set)).in_set(set));
    }
    app.update();
    assert_eq!(*order.lock().unwrap(), [Track, Select, Generate]);
}

#[test]
fn each_diagnostic_has_its_path_and_gets_a_value() {
    type Paths = AutoLodDiagnosticsPlugin;
    let (mut app, ball) = app_with_ball();
    spawn_far(&mut app, &ball, AutoLod::default());
    finish_jobs(&mut app);
    let store = app.world().resource::<DiagnosticsStore>();
    let value = |path: &DiagnosticPath| store.get(path).and_then(|diagnostic| diagnostic.value());
    for (path, text) in [
        (Paths::TRIANGLES_SHOWN, "autolod/triangles_shown"),
        (Paths::TRIANGLES_SAVED, "autolod/triangles_saved"),
        (Paths::JOBS_PENDING, "autolod/jobs_pending"),
        (Paths::JOBS_RUNNING, "autolod/jobs_running"),
        (Paths::JOB_TIME, "autolod/job_time"),
        (Paths::TRACK_TIME, "autolod/track_time"),
        (Paths::SELECT_TIME, "autolod/select_time"),
        (Paths::GENERATE_TIME, "autolod/generate_time"),
    ] {
        assert_eq!(path.as_str(), text);
        assert!(value(&path).is_some(), "{text}");
    }
    let [shown, saved] = [Paths::TRIANGLES_SHOWN, Paths::TRIANGLES_SAVED].map(|path| value(&path));
    assert_eq!(shown.unwrap() + saved.unwrap(), 720.0);
}
