//! Hand-made levels: `HandMadeLods`, and LOD groups of nodes named `_LOD0`, `_LOD1` and so on.

use bevy::{mesh::PrimitiveTopology, prelude::*};
use bevy_autolod::{AutoLodState, LodFadeLevel, TriangleMesh, prelude::*};

use super::{Steps, ahead, ball, headless, ico};
use crate::support::largest_distance;

fn triangles_of(mesh: &Mesh) -> TriangleMesh {
    let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
    let indices = mesh.indices().unwrap().iter().map(|index| index as u32);
    TriangleMesh::new(positions.to_vec(), indices.collect())
}

#[test]
fn meshes_by_handle_are_measured_and_selected() {
    let (mut app, _) = headless();
    let meshes =
        [ball(), ico(5), Sphere::new(1.0).mesh().uv(7, 5), Cuboid::from_length(3.0).into()];
    let handles = meshes.clone().map(|mesh| app.add_mesh(mesh));
    let levels = HandMadeLods::new(handles[1..].iter().cloned());
    let entity = app.world_mut().spawn((Mesh3d(handles[0].clone()), levels.clone())).id();
    app.settle();
    for (level, mesh) in app.chain(entity).unwrap().levels().iter().zip(&meshes).skip(1) {
        let exact = largest_distance(&triangles_of(&meshes[0]), &triangles_of(mesh)) as f32;
        assert!((0.9..1.1).contains(&(level.error / exact)), "{level:?} against {exact}");
    }
    let shown = [2.0, 50.0, 500.0, 5000.0].map(|distance| {
        app.put(entity, ahead(distance));
        app.shown(entity)
    });
    assert_eq!((shown, app.world().resource::<Assets<Mesh>>().len()), (handles.clone(), 4));

    app.put(entity, (levels.with_errors([1e-3, 1e-3, 1e-2]), ahead(20.0)));
    app.settle();
    assert_eq!(app.level(entity), 3);
    app.world_mut().entity_mut(entity).remove::<HandMadeLods>();
    app.update();
    assert_eq!(app.shown(entity), handles[0]);
}

#[test]
fn bad_levels_are_refused_by_name_and_the_source_shows() {
    let (mut app, _) = headless();
    let empty = Mesh::new(PrimitiveTopology::TriangleList, default());
    let [source, good, empty] = [ball(), ico(2), empty].map(|mesh| app.add_mesh(mesh));
    let cases = [
        (HandMadeLods::new([good.clone(), empty]), "level 2, the mesh is empty"),
        (HandMadeLods::new([good.clone()]).with_errors([1.0, 2.0]), "2 errors for 1"),
        (HandMadeLods::new([good]).with_errors([f32::NAN]), "NaN"),
    ];
    for (levels, cause) in cases {
        let entity = app.world_mut().spawn((Mesh3d(source.clone()), levels, ahead(500.0))).id();
        app.settle();
        assert!(app.failures().last().unwrap().contains(cause), "{:?}", app.failures());
        assert_eq!(app.shown(entity), source);
    }
}

/// Spawns what Bevy's glTF loader would: a node for each level, and a child for each primitive.
fn spawn_tree(app: &mut App, meshes: &[Handle<Mesh>; 5]) -> (Entity, [Entity; 5]) {
    let world = app.world_mut();
    let root = world.spawn((AutoLod::default(), ahead(8.0), Visibility::default())).id();
    let nodes = [("Tree_LOD0", 1.0), ("Tree_LOD1", 0.5), ("Tree_LOD2", 1.0), ("Rock_LOD0", 1.0)];
    let nodes = nodes.map(|(name, scale)| {
        let transform = Transform::from_scale(Vec3::splat(scale));
        world.spawn((Name::new(name), transform, Visibility::default(), ChildOf(root))).id()
    });
    let primitives = [(0, 0), (1, 0), (2, 1), (3, 2), (4, 3)].map(|(mesh, node)| {
        let name = Name::new("Mesh_LOD7");
        world.spawn((Mesh3d(meshes[mesh].clone()), name, ChildOf(nodes[node]))).id()
    });
    (root, primitives)
}

fn tree_meshes(app: &mut App) -> [Handle<Mesh>; 5] {
    let knot = ico(3).scaled_by(Vec3::splat(0.01)).translated_by(Vec3::X);
    [ball(), knot, ico(5).scaled_by(Vec3::splat(2.0)), ico(0), ball()]
        .map(|mesh| app.add_mesh(mesh))
}

#[test]
fn nodes_named_by_level_show_one_at_a_time() {
    let (mut app, _) = headless();
    let meshes = tree_meshes(&mut app);
    let (root, primitives) = spawn_tree(&mut app, &meshes);
    let (_, copy) = spawn_tree(&mut app, &meshes);
    let drawn = |app: &App| primitives.map(|primitive| u8::from(app.is_drawn(primitive)));
    app.update();
    assert_eq!(drawn(&app), [1, 1, 0, 0, 1], "before they are measured");
    app.settle();
    assert_eq!((drawn(&app), app.readied().len()), ([1, 1, 0, 0, 1], 2));
    let counts = app.chain(primitives[3]).unwrap().levels().iter().map(|level| level.triangles);
    assert_eq!(counts.collect::<Vec<_>>(), [5440, 720, 20]);
    let chain = |entity| app.world().get::<AutoLodState>(entity).unwrap().chain();
    assert_eq!(chain(primitives[0]), chain(copy[3]));

    app.put(root, ahead(60.0));
    assert_eq!((drawn(&app), app.shown(primitives[2])), ([0, 0, 1, 0, 1], meshes[2].clone()));
    assert!(app.level(primitives[4]) > 0, "a lone level gets generated ones");
    app.put(root, ahead(900.0));
    assert_eq!(drawn(&app), [0, 0, 0, 1, 1]);
    app.put(root, LodSelection::default().with_forced_level(1));
    assert_eq!(drawn(&app), [0, 0, 1, 0, 1]);

    app.world_mut().entity_mut(root).remove::<AutoLod>();
    app.update();
    assert_eq!(primitives.map(|primitive| app.shown(primitive)), meshes);
}

#[test]
fn nodes_cross_fade_and_survive_the_loss_of_a_level() {
    let (mut app, _) = headless();
    let meshes = tree_meshes(&mut app);
    let (root, primitives) = spawn_tree(&mut app, &meshes);
    app.put(root, (LodSelection::default().with_cross_fade(true), ahead(60.0)));
    let drawn = |app: &mut App| {
        app.settle();
        let mut all = app.world_mut().query::<(Entity, &LodFadeLevel, &ChildOf)>();
        let of_tree = all.iter(app.world()).filter(|(.., of)| of.parent() != primitives[4]);
        let drawn = of_tree.filter(|(child, ..)| app.is_drawn(*child));
        drawn.map(|(child, ..)| app.shown(child)).collect::<Vec<_>>()
    };
    assert_eq!(drawn(&mut app), meshes[2..3]);
    app.world_mut().despawn(primitives[2]);
    let drawn = drawn(&mut app);
    assert!(drawn.len() == 2 && meshes[..2].iter().all(|mesh| drawn.contains(mesh)));
}
