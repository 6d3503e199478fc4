//! Real Bevy apps, stepped by hand.

mod bounds;
mod clustering;
mod demand;
mod fades;
mod generation;
mod hand_made;
mod joins;
mod meshes;
#[cfg(feature = "demo")]
mod rendering;
#[cfg(feature = "demo")]
mod saved_scenes;
mod scheduling;
mod selection;

use bevy::{camera::CameraPlugin, mesh::MeshPlugin, prelude::*};
use bevy_autolod::{AutoLodEvent, AutoLodJobs, AutoLodState, LodChain, prelude::*};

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
struct Heard(Vec<AutoLodEvent>);

fn record_events(app: &mut App) {
    let record = |mut events: MessageReader<AutoLodEvent>, mut heard: ResMut<Heard>| {
        heard.0.extend(events.read().cloned());
    };
    app.init_resource::<Heard>().add_systems(Last, record);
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

/// Radius 1, and 5,120 triangles.
fn ball() -> Mesh {
    ico(15)
}

/// Radius 1, and 20 × (`cuts` + 1)² triangles.
fn ico(cuts: u32) -> Mesh {
    Sphere::new(1.0).mesh().ico(cuts).unwrap()
}

fn ahead(distance: f32) -> Transform {
    Transform::from_xyz(0.0, 0.0, -distance)
}

trait Steps {
    fn add_mesh(&mut self, mesh: Mesh) -> Handle<Mesh>;
    fn spawn_tagged(&mut self, mesh: &Handle<Mesh>, transform: Transform) -> Entity;
    fn put(&mut self, entity: Entity, bundle: impl Bundle);
    fn replace_mesh(&mut self, handle: &Handle<Mesh>, mesh: Mesh);
    fn settings(&mut self) -> Mut<'_, AutoLodSettings>;
    fn jobs(&self) -> &AutoLodJobs;
    fn run_frames(&mut self, frames: usize);
    fn run_until(&mut self, is_done: impl FnMut(&mut App) -> bool);
    /// Runs frames until every job has ended, and its levels show.
    fn settle(&mut self);
    /// The source of each chain that has become ready, in order.
    fn readied(&self) -> Vec<AssetId<Mesh>>;
    fn failures(&self) -> Vec<String>;
    fn is_drawn(&self, entity: Entity) -> bool;
    fn shown(&self, entity: Entity) -> Handle<Mesh>;
    fn level(&self, entity: Entity) -> usize;
    fn chain(&self, entity: Entity) -> Option<&LodChain>;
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
        // The bound only turns a hang into a failure.
        for _ in 0..30_000 {
            self.update();
            if is_done(self) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        panic!("it never came about");
    }

    fn settle(&mut self) {
        self.run_frames(2);
        self.run_until(|app| app.jobs().pending() == 0);
        self.run_frames(2);
    }

    fn readied(&self) -> Vec<AssetId<Mesh>> {
        let meshes = self.world().resource::<Heard>().0.iter().filter_map(|event| match event {
            AutoLodEvent::Ready { mesh, .. } => Some(*mesh),
            _ => None,
        });
        meshes.collect()
    }

    fn failures(&self) -> Vec<String> {
        let reasons = self.world().resource::<Heard>().0.iter().filter_map(|event| match event {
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
}
