//! The physics crate Avian builds colliders from `Mesh3d`, which the plugin swaps. It must get the
//! source, however often a scene is spawned.

use std::time::Duration;

use avian3d::prelude::*;
use bevy::{
    camera::CameraPlugin, mesh::MeshPlugin, prelude::*,
    world_serialization::WorldSerializationPlugin,
};
use bevy_autolod::{AutoLodState, LodDrawable, prelude::*};

const SOURCE_TRIANGLES: usize = 5120;

fn app_with_scene(ball: Mesh) -> (App, Handle<WorldAsset>) {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, MeshPlugin))
        .add_plugins((CameraPlugin, WorldSerializationPlugin))
        .add_plugins((PhysicsPlugins::default(), AutoLodPlugin::default()))
        .register_type::<(Mesh3d, Transform, GlobalTransform, TransformTreeChanged)>()
        // Bevy's default features do this for every type.
        .register_type::<ColliderConstructorHierarchy>();
    app.finish();
    app.world_mut().spawn(Camera3d::default());
    let mut scene = World::new();
    scene.spawn(Mesh3d(app.world_mut().resource_mut::<Assets<Mesh>>().add(ball)));
    let scene = app.world_mut().resource_mut::<Assets<WorldAsset>>().add(WorldAsset::new(scene));
    (app, scene)
}

/// Spawns the scene far away, and waits until its mesh has a collider and shows a level. Returns
/// the root, and the collider's triangles.
fn spawn(app: &mut App, scene: &Handle<WorldAsset>, cross_fade: bool) -> (Entity, usize) {
    let root = app.world_mut().spawn((
        WorldAssetRoot(scene.clone()),
        Transform::from_xyz(0.0, 0.0, -500.0),
        ColliderConstructorHierarchy::new(ColliderConstructor::TrimeshFromMesh),
        AutoLod::default(),
        LodSelection::default().with_cross_fade(cross_fade),
    ));
    let root = root.id();
    for _ in 0..30_000 {
        app.update();
        let mesh = app.world().get::<Children>(root).map(|all| app.world().entity(all[0]));
        let parts = mesh.and_then(|mesh| mesh.get::<Collider>().zip(mesh.get::<AutoLodState>()));
        if let Some((collider, _)) = parts.filter(|(_, state)| state.level() > 0) {
            return (root, collider.shape().as_trimesh().unwrap().num_triangles());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    panic!("the mesh never had both a collider and a level");
}

#[test]
fn every_spawn_gets_one_collider_of_the_source() {
    let (mut app, scene) = app_with_scene(Sphere::new(1.0).mesh().ico(15).unwrap());
    let roots = [false, false, true].map(|cross_fade| spawn(&mut app, &scene, cross_fade));
    assert_eq!(roots.map(|(_, triangles)| triangles), [SOURCE_TRIANGLES; 3]);
    assert_eq!(app.world_mut().query::<&Collider>().iter(app.world()).count(), 3);

    // The chain is freed, and comes back from the memory cache.
    for (root, _) in roots {
        app.world_mut().despawn(root);
    }
    (0..5).for_each(|_| app.update());
    assert_eq!(spawn(&mut app, &scene, false).1, SOURCE_TRIANGLES);
}

#[test]
fn patches_get_no_collider_however_late_it_is_asked_for() {
    let (mut app, scene) = app_with_scene(Sphere::new(1.0).mesh().ico(44).unwrap());
    let constructor = || ColliderConstructorHierarchy::new(ColliderConstructor::TrimeshFromMesh);
    let mut patches = app.world_mut().query::<(&LodDrawable, &ChildOf)>();
    // The first comes before the hierarchy is made, and the second after.
    for (count, is_late) in [(1, false), (2, false), (3, true)] {
        let root = app.world_mut().spawn((WorldAssetRoot(scene.clone()), AutoLod::scenery())).id();
        if !is_late {
            app.world_mut().entity_mut(root).insert(constructor());
        }
        let mut has_patches = |app: &App| {
            let meshes = app.world().get::<Children>(root).map_or(&[][..], |all| all);
            patches.iter(app.world()).any(|(_, of)| meshes.contains(&of.parent()))
        };
        assert!((0..30_000).any(|_| {
            app.update();
            std::thread::sleep(Duration::from_millis(2));
            has_patches(&app)
        }));
        if is_late {
            app.world_mut().entity_mut(root).insert(constructor());
        }
        (0..3).for_each(|_| app.update());
        assert!(has_patches(&app));
        let mut colliders = app.world_mut().query::<&Collider>();
        let sizes = colliders
            .iter(app.world())
            .map(|own| own.shape().as_trimesh().unwrap().num_triangles());
        assert_eq!(sizes.collect::<Vec<_>>(), vec![20 * 45 * 45; count]);
    }
}
