//! In each frame this reads the JSON in the page's `orders`, and writes its `report`. `page.mjs` has
//! the types of both.

use bevy::{
    asset::AssetMetaCheck,
    diagnostic::DiagnosticsStore,
    platform::time::Instant,
    prelude::*,
    render::{Render, RenderApp, RenderSystems},
};
use bevy_autolod::{
    AutoLodDiagnosticsPlugin as Timings, AutoLodJobs, AutoLodState, Backend, LodChain, LodDrawable,
    LodModel, Method, prelude::*,
};
use js_sys::{Array, Reflect, global};
use serde::Deserialize;
use serde_json::json;
use wasm_bindgen::JsCast;

#[derive(Resource, Clone, Default, PartialEq, Deserialize)]
#[serde(default)]
struct Orders {
    /// `urn`, `large`, `many`, `models` or `hand-made`.
    scene: String,
    /// `auto`, `gpu` or `cpu`. Anything else leaves the scene untagged.
    backend: String,
    method: String,
    scenery: bool,
    distance: f32,
}

#[derive(Component)]
struct Subject;

pub fn run() {
    let window = Window { fit_canvas_to_parent: true, ..default() };
    let plugins = DefaultPlugins
        .set(WindowPlugin { primary_window: Some(window), ..default() })
        .set(AssetPlugin { meta_check: AssetMetaCheck::Never, ..default() });
    let mut app = App::new();
    // A game that ships everywhere names its disk cache on the web too.
    app.add_plugins((
        plugins,
        AutoLodPlugin::default().with_disk_cache("levels"),
        Timings::default(),
    ))
    .init_resource::<Orders>()
    .add_systems(Startup, |mut commands: Commands| {
        commands.spawn((Camera3d::default(), Msaa::Off));
        let sun = Transform::default().looking_to(-Vec3::ONE, Vec3::Y);
        commands.spawn((DirectionalLight::default(), sun));
    })
    .add_systems(First, || FRAME_START.set(Instant::now()))
    .add_systems(Update, (follow_orders, report));
    app.sub_app_mut(RenderApp).add_systems(Render, record_frame.after(RenderSystems::PostCleanup));
    app.run();
}

thread_local! {
    static FRAME_START: std::cell::Cell<Instant> = Instant::now().into();
}

/// Appends to one of the page's lists, if it has that.
fn record(list: &str, milliseconds: f64) {
    if let Ok(list) = Reflect::get(&global(), &list.into()).and_then(JsCast::dyn_into::<Array>) {
        list.push(&milliseconds.into());
    }
}

/// Both worlds share the page's thread, so this is the processor's time for the whole frame.
fn record_frame() {
    record("frameTimes", 1e3 * FRAME_START.get().elapsed().as_secs_f64());
}

fn follow_orders(
    mut commands: Commands,
    mut known: ResMut<Orders>,
    mut camera: Single<&mut Transform, With<Camera3d>>,
    subject: Option<Single<Entity, With<Subject>>>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    assets: Res<AssetServer>,
) {
    let Some(text) = Reflect::get(&global(), &"orders".into()).unwrap().as_string() else { return };
    let orders: Orders = serde_json::from_str(&text).unwrap();
    if orders == *known {
        return;
    }
    // The large torus lies flat, so its patches show from its own height.
    let height = if orders.scene == "large" { 0.2 } else { 1.0 };
    **camera = Transform::from_xyz(0.0, height, orders.distance);

    let mut subject = subject.map(|subject| *subject);
    if orders.scene != known.scene {
        subject.into_iter().for_each(|old| commands.entity(old).despawn());
        let mut root = commands.spawn((Subject, Transform::default(), Visibility::default()));
        let material = MeshMaterial3d(materials.add(Color::WHITE));
        let mut torus = |thickness: f32, [major, minor]: [usize; 2]| {
            let shape = Torus::new(1.0 - thickness, 1.0).mesh();
            (
                Mesh3d(meshes.add(shape.major_resolution(major).minor_resolution(minor))),
                material.clone(),
            )
        };
        subject = Some(root.id());
        match &orders.scene[..] {
            "urn" => _ = root.insert(WorldAssetRoot(assets.load("urn.gltf#Scene0"))),
            "large" => _ = root.with_child(torus(0.5, [500, 200])),
            "many" => (0..40).for_each(|at| {
                // Two of each shape.
                let place = Transform::from_xyz(3.0 * at as f32, 0.0, 0.0);
                root.with_child((torus(0.2 + 0.01 * (at / 2) as f32, [32, 16]), place));
            }),
            "models" => {
                let rings = (0..6).map(|at| {
                    (torus(0.2, [32, 16]), Transform::from_xyz(0.0, 0.3 * at as f32, 0.0))
                });
                let rings = Children::spawn(SpawnIter(rings.collect::<Vec<_>>().into_iter()));
                root.with_child((LodModel, Transform::from_xyz(1.5, 0.0, 0.0), rings));
                root.with_child((
                    Mesh3d(meshes.add(bush())),
                    material,
                    Transform::from_xyz(-1.5, 1.0, 0.0),
                ));
                commands.queue(use_every_pass);
            }
            "hand-made" => [[64, 32], [16, 8]].into_iter().zip(0..).for_each(|(size, level)| {
                root.with_child((torus(0.5, size), Name::new(format!("Ring_LOD{level}"))));
            }),
            _ => {}
        }
    }
    let is_new_tag = Orders { distance: known.distance, ..orders.clone() } != *known;
    if let (Some(subject), Some(tag), true) = (subject, tag_of(&orders), is_new_tag) {
        commands.entity(subject).insert(tag);
    }
    *known = orders;
}

/// Cards on a sphere, which will not simplify.
fn bush() -> Mesh {
    let card = |at: u32| {
        let turn = Quat::from_rotation_y(2.4 * at as f32)
            * Quat::from_rotation_x((at as f32 / 600.0 - 1.0).asin());
        Mesh::from(Rectangle::from_length(0.08)).translated_by(Vec3::Z).rotated_by(turn)
    };
    let mut all = card(0);
    (1..1200).for_each(|at| all.merge(&card(at)).unwrap());
    all
}

/// Turns on shadows and MSAA, for which an impostor has shader code of its own.
fn use_every_pass(world: &mut World) {
    *world.query::<&mut Msaa>().single_mut(world).unwrap() = Msaa::Sample4;
    world.query::<&mut DirectionalLight>().single_mut(world).unwrap().shadow_maps_enabled = true;
}

fn tag_of(orders: &Orders) -> Option<AutoLod> {
    let backend = match &orders.backend[..] {
        "auto" => Backend::Auto,
        "gpu" => Backend::Gpu,
        "cpu" => Backend::Cpu,
        _ => return None,
    };
    let method = match &orders.method[..] {
        "regions" => Method::Regions,
        "vertices" => Method::Vertices,
        "grid" => Method::Grid,
        "octree" => Method::Octree,
        _ => Method::Tree,
    };
    let tag = if orders.scenery { AutoLod::scenery() } else { AutoLod::default() };
    Some(tag.with_backend(backend).with_method(method))
}

fn report(
    states: Query<&AutoLodState>,
    drawables: Query<(), With<LodDrawable>>,
    chains: Res<Assets<LodChain>>,
    jobs: Res<AutoLodJobs>,
    diagnostics: Res<DiagnosticsStore>,
    mut frame: Local<u32>,
) {
    *frame += 1;
    let ours = [Timings::TRACK_TIME, Timings::SELECT_TIME, Timings::GENERATE_TIME];
    record("pluginTimes", ours.iter().filter_map(|path| diagnostics.get(path)?.value()).sum());
    let meshes = states.iter().filter_map(|state| {
        let chain = chains.get(state.chain())?;
        let triangles: Vec<_> = chain.levels().iter().map(|level| level.triangles).collect();
        let backend = format!("{:?}", chain.backend());
        Some(json!({ "level": state.level(), "triangles": triangles, "backend": backend }))
    });
    let report = json!({
        "frame": *frame,
        "pending": jobs.pending(),
        "running": jobs.running(),
        "drawables": drawables.count(),
        "replaced": states.iter().filter(|state| state.is_replaced()).count(),
        "made": jobs.cache_stats().made,
        "meshes": meshes.collect::<Vec<_>>(),
    });
    Reflect::set(&global(), &"report".into(), &report.to_string().into()).unwrap();
}
