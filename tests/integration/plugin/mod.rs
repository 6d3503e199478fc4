//! Tests of the plugin in real Bevy apps, whose frames the tests run one by one. The helpers that
//! they share are here. Only the apps in `rendering` have a renderer.

mod bounds;
mod clustering;
#[cfg(not(bevy_0_19))]
mod compression;
mod conversions;
mod crowds;
mod demand;
mod disk_cache;
mod fades;
mod game_code;
mod generation;
mod hand_made;
mod joins;
mod log;
#[cfg(feature = "pbr")]
mod materials;
mod memory_cache;
mod meshes;
mod patches;
#[cfg(feature = "pbr")]
mod proxies;
#[cfg(feature = "demo")]
mod rendering;
#[cfg(feature = "demo")]
mod saved_scenes;
mod scheduling;
mod selection;
mod vertex_shaders;
mod zoomed_cameras;

use bevy::{camera::CameraPlugin, mesh::MeshPlugin, prelude::*};
use bevy_autolod::{AutoLodEvent, AutoLodJobs, AutoLodState, LodChain, prelude::*};

/// No wait runs more frames than this. The bound only turns a hang into a failure.
const MAX_FRAMES: usize = 30_000;

/// An app with no renderer, and a camera at the origin.
fn headless() -> (App, Entity) {
    headless_with(AutoLodPlugin::default())
}

fn headless_with(plugin: AutoLodPlugin) -> (App, Entity) {
    let mut app = App::new();
    let basics =
        (MinimalPlugins, AssetPlugin::default(), TransformPlugin, MeshPlugin, CameraPlugin);
    app.add_plugins((basics, plugin, record_events));
    app.finish();
    let camera = app.world_mut().spawn(Camera3d::default()).id();
    (app, camera)
}

#[derive(Resource, Default)]
struct RecordedEvents(Vec<AutoLodEvent>);

/// Records every [`AutoLodEvent`]. It also fails the test if a chain holds nothing but its source,
/// so that no check of "every level" can pass for want of levels.
fn record_events(app: &mut App) {
    let record = |mut events: MessageReader<AutoLodEvent>,
                  mut recorded: ResMut<RecordedEvents>,
                  chains: Res<Assets<LodChain>>| {
        for event in events.read() {
            if let AutoLodEvent::Ready { chain, .. } = event
                && let Some(chain) = chains.get(*chain)
            {
                assert!(chain.levels().len() > 1, "a chain has no levels: {chain:?}");
            }
            recorded.0.push(event.clone());
        }
    };
    app.init_resource::<RecordedEvents>().add_systems(Last, record);
}

/// An app in which an entity shows a coarse level of the returned mesh.
fn showing_a_level() -> (App, Entity, Handle<Mesh>) {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.settle();
    assert!(app.level(entity) > 0);
    (app, entity, source)
}

/// The levels of a default chain of [`ball`], with the source.
const BALL_LEVELS: usize = 8;

/// An icosphere of radius 1, with 5,120 triangles.
fn ball() -> Mesh {
    ico(15)
}

/// An icosphere of radius 1, with `20 * (subdivisions + 1)²` triangles.
fn ico(subdivisions: u32) -> Mesh {
    Sphere::new(1.0).mesh().ico(subdivisions).unwrap()
}

/// A [`ball`] of 720 triangles, whose content is another for each `number`.
fn numbered_ball(number: usize) -> Mesh {
    ico(5).scaled_by(Vec3::splat(1.0 + number as f32 / 65536.0))
}

/// What tells the plugin that no vertex shader moves an entity's mesh.
fn non_displacing() -> impl Bundle {
    #[cfg(feature = "pbr")]
    return MeshMaterial3d::<StandardMaterial>::default();
    #[cfg(not(feature = "pbr"))]
    LodSelection::default().with_shader_displacement(0.0)
}

/// A position in front of a camera that is at the origin.
fn ahead(distance: f32) -> Transform {
    Transform::from_xyz(0.0, 0.0, -distance)
}

/// The meshes of the generated levels, and a text with every number of the chain.
#[derive(PartialEq)]
struct ChainContents(Vec<Mesh>, String);

/// What the tests do with an app.
trait Steps {
    fn add_mesh(&mut self, mesh: Mesh) -> Handle<Mesh>;
    fn spawn_tagged(&mut self, mesh: &Handle<Mesh>, transform: Transform) -> Entity;
    /// Inserts components, and runs one frame.
    fn put(&mut self, entity: Entity, bundle: impl Bundle);
    fn replace_mesh(&mut self, handle: &Handle<Mesh>, mesh: Mesh);
    fn settings(&mut self) -> Mut<'_, AutoLodSettings>;
    fn jobs(&self) -> &AutoLodJobs;
    fn run_frames(&mut self, frames: usize);
    /// Runs frames until `is_done` holds after one, and fails after [`MAX_FRAMES`].
    fn run_until(&mut self, is_done: impl FnMut(&mut App) -> bool);
    /// Runs frames until every job has ended, and its levels show.
    fn settle(&mut self);
    /// The source of each chain that has become ready, in order.
    fn readied(&self) -> Vec<AssetId<Mesh>>;
    /// The reason of each chain that has failed, in order.
    fn failures(&self) -> Vec<String>;
    /// Whether a view sees the entity, and its `Mesh3d` has an asset.
    fn is_drawn(&self, entity: Entity) -> bool;
    /// The handle in the entity's `Mesh3d`.
    fn shown(&self, entity: Entity) -> Handle<Mesh>;
    /// The entity's level. It fails unless `Mesh3d` holds that level's mesh.
    fn level(&self, entity: Entity) -> usize;
    fn chain(&self, entity: Entity) -> Option<&LodChain>;
    /// All of the entity's chain but its handles, to compare with another.
    fn contents(&self, entity: Entity) -> ChainContents;
    /// How many chains were made, came from memory, and came from disk.
    fn origins(&self) -> [usize; 3];
}

impl Steps for App {
    fn add_mesh(&mut self, mesh: Mesh) -> Handle<Mesh> {
        self.world_mut().resource_mut::<Assets<Mesh>>().add(mesh)
    }

    fn spawn_tagged(&mut self, mesh: &Handle<Mesh>, transform: Transform) -> Entity {
        self.world_mut().spawn((Mesh3d(mesh.clone()), transform, AutoLod::default())).id()
    }

    fn put(&mut self, entity: Entity, bundle: impl Bundle) {
        self.world_mut().entity_mut(entity).insert(bundle);
        self.update();
    }

    fn replace_mesh(&mut self, handle: &Handle<Mesh>, mesh: Mesh) {
        self.world_mut().resource_mut::<Assets<Mesh>>().insert(handle, mesh).unwrap();
    }

    fn settings(&mut self) -> Mut<'_, AutoLodSettings> {
        self.world_mut().resource_mut()
    }

    fn jobs(&self) -> &AutoLodJobs {
        self.world().resource()
    }

    fn run_frames(&mut self, frames: usize) {
        (0..frames).for_each(|_| self.update());
    }

    fn run_until(&mut self, mut is_done: impl FnMut(&mut App) -> bool) {
        for _ in 0..MAX_FRAMES {
            self.update();
            if is_done(self) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        panic!("the condition did not hold within {MAX_FRAMES} frames");
    }

    fn settle(&mut self) {
        self.run_frames(2);
        self.run_until(|app| app.jobs().pending() == 0);
        self.run_frames(2);
    }

    fn readied(&self) -> Vec<AssetId<Mesh>> {
        let meshes =
            self.world().resource::<RecordedEvents>().0.iter().filter_map(|event| match event {
                AutoLodEvent::Ready { mesh, .. } => Some(*mesh),
                _ => None,
            });
        meshes.collect()
    }

    fn failures(&self) -> Vec<String> {
        let reasons =
            self.world().resource::<RecordedEvents>().0.iter().filter_map(|event| match event {
                AutoLodEvent::Failed { reason, .. } => Some(reason.clone()),
                _ => None,
            });
        reasons.collect()
    }

    fn is_drawn(&self, entity: Entity) -> bool {
        self.world().get::<ViewVisibility>(entity).unwrap().get()
            && self.world().resource::<Assets<Mesh>>().contains(&self.shown(entity))
    }

    fn shown(&self, entity: Entity) -> Handle<Mesh> {
        self.world().get::<Mesh3d>(entity).unwrap().0.clone()
    }

    fn level(&self, entity: Entity) -> usize {
        let level = self.world().get::<AutoLodState>(entity).unwrap().level();
        assert_eq!(self.chain(entity).unwrap().levels()[level].mesh, self.shown(entity));
        level
    }

    fn chain(&self, entity: Entity) -> Option<&LodChain> {
        self.world()
            .resource::<Assets<LodChain>>()
            .get(self.world().get::<AutoLodState>(entity)?.chain())
    }

    fn contents(&self, entity: Entity) -> ChainContents {
        let (chain, meshes) =
            (self.chain(entity).unwrap(), self.world().resource::<Assets<Mesh>>());
        let (mut text, mut levels) = (format!("{chain:?}"), Vec::new());
        for level in chain.levels() {
            for handle in [&level.mesh].into_iter().chain(&level.lines) {
                text = text.replace(&format!("{handle:?}"), "");
                levels.push(meshes.get(handle).unwrap().clone());
            }
        }
        let (numbers, _) = text.split_once("revision").unwrap();
        ChainContents(levels.split_off(1), format!("{numbers} {:?}", chain.backend()))
    }

    fn origins(&self) -> [usize; 3] {
        let stats = self.jobs().cache_stats();
        [stats.made, stats.from_memory, stats.from_disk]
    }
}
