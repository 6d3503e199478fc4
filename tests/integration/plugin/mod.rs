//! Real Bevy apps, stepped by hand.

mod generation;
mod joins;
mod meshes;
#[cfg(feature = "demo")]
mod rendering;
mod selection;

use bevy::{mesh::MeshPlugin, prelude::*};
use bevy_autolod::{AutoLodJobs, AutoLodState, LodChain, prelude::*};

/// An app with no renderer, and a camera at the origin.
fn headless() -> (App, Entity) {
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        AssetPlugin::default(),
        TransformPlugin,
        MeshPlugin,
        AutoLodPlugin::default(),
    ));
    app.finish();
    let camera = app.world_mut().spawn(Camera3d::default()).id();
    (app, camera)
}

/// Radius 1, and 5,120 triangles.
fn ball() -> Mesh {
    Sphere::new(1.0).mesh().ico(15).unwrap()
}

fn ahead(distance: f32) -> Transform {
    Transform::from_xyz(0.0, 0.0, -distance)
}

trait Steps {
    fn add_mesh(&mut self, mesh: Mesh) -> Handle<Mesh>;
    fn spawn_tagged(&mut self, mesh: &Handle<Mesh>, transform: Transform) -> Entity;
    fn put(&mut self, entity: Entity, bundle: impl Bundle);
    /// Runs frames until every job has ended.
    fn settle(&mut self);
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

    fn settle(&mut self) {
        // The bound only turns a hang into a failure.
        for frame in 0..100_000 {
            self.update();
            if frame > 1 && self.world().resource::<AutoLodJobs>().pending() == 0 {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        panic!("the jobs never ended");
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
