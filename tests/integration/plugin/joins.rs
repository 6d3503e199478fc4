//! No cracks open between the primitives of one model, at any pair of levels.

use std::collections::BTreeSet;

use bevy::{
    mesh::{Indices, PrimitiveTopology},
    prelude::*,
};
use bevy_autolod::{AutoLodState, TriangleMesh, prelude::*};

use super::{Steps, headless};
use crate::support::{
    moved, shapes,
    topology::{PositionBits, open_edges},
};

fn to_bevy(mesh: &TriangleMesh) -> Mesh {
    Mesh::new(PrimitiveTopology::TriangleList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, mesh.positions().to_vec())
        .with_inserted_indices(Indices::U32(mesh.indices().to_vec()))
}

fn hemispheres() -> [TriangleMesh; 2] {
    let sphere = shapes::rock(32, 1);
    let (south, north) = sphere.indices().split_at(sphere.indices().len() / 2);
    [south, north].map(|half| TriangleMesh::new(sphere.positions().to_vec(), half.to_vec()))
}

/// The source and each level.
fn levels(app: &App, entity: Entity) -> Vec<TriangleMesh> {
    let meshes = app.world().resource::<Assets<Mesh>>();
    let levels = app.chain(entity).unwrap().levels().iter().map(|level| {
        let mesh = meshes.get(&level.mesh).unwrap();
        let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
        let indices = mesh.indices().unwrap().iter().map(|index| index as u32);
        TriangleMesh::new(positions.to_vec(), indices.collect())
    });
    levels.collect()
}

fn coarsest_border(app: &App, entity: Entity) -> BTreeSet<[PositionBits; 2]> {
    open_edges(levels(app, entity).last().unwrap())
}

fn spawn_under(app: &mut App, parent: Entity, mesh: &Handle<Mesh>) -> Entity {
    app.world_mut().spawn((Mesh3d(mesh.clone()), ChildOf(parent))).id()
}

fn spawn_model(app: &mut App, tag: AutoLod) -> Entity {
    app.world_mut().spawn((Transform::IDENTITY, Visibility::default(), tag)).id()
}

pub(super) fn check_split_sphere(app: &mut App, backend: Backend) {
    let halves = hemispheres().map(|half| app.add_mesh(to_bevy(&half)));
    let [first, second] = [0.0, 7.0].map(|x| {
        let model = spawn_model(app, AutoLod::default().with_backend(backend));
        let node = (Transform::from_xyz(x, 1.0, 0.0), Visibility::default(), ChildOf(model));
        let node = app.world_mut().spawn(node).id();
        halves.each_ref().map(|half| spawn_under(app, node, half))
    });
    app.settle();
    let chain = |entity| app.world().get::<AutoLodState>(entity).unwrap().chain();
    assert_eq!(first.map(chain), second.map(chain), "copies of a model share its chains");
    assert_eq!(app.chain(first[0]).unwrap().backend(), backend);

    let [south, north] = first.map(|half| levels(app, half));
    assert!(south.len() > 4 && north.len() > 4);
    for (one, other) in south.iter().flat_map(|one| north.iter().map(move |other| (one, other))) {
        assert!(open_edges(&shapes::joined(&[one.clone(), other.clone()])).is_empty());
    }
}

#[test]
fn a_sphere_of_two_primitives_is_closed_at_every_pair_of_levels() {
    check_split_sphere(&mut headless().0, Backend::Cpu);
}

#[test]
fn a_border_is_locked_only_while_a_neighbour_lies_on_it() {
    let (mut app, _) = headless();
    let [south, north] = hemispheres();
    let (model, border) = (spawn_model(&mut app, AutoLod::default()), open_edges(&south));
    let south = app.add_mesh(to_bevy(&south));
    let late = app.world().resource::<Assets<Mesh>>().reserve_handle();
    let entity = spawn_under(&mut app, model, &south);
    app.settle();
    assert!(coarsest_border(&app, entity).len() < border.len() / 2, "alone");

    let neighbour = spawn_under(&mut app, model, &late);
    let set_neighbour = |app: &mut App, mesh: &TriangleMesh| {
        (0..3).for_each(|_| app.update());
        app.world_mut().resource_mut::<Assets<Mesh>>().insert(&late, to_bevy(mesh)).unwrap();
        app.settle();
    };
    set_neighbour(&mut app, &north);
    assert_eq!(coarsest_border(&app, entity), border, "once the neighbour has loaded");
    set_neighbour(&mut app, &moved(&north, |_, at| at * 0.9));
    assert!(
        coarsest_border(&app, entity).len() < border.len() / 2,
        "after an edit has parted them"
    );
    set_neighbour(&mut app, &north);
    assert_eq!(coarsest_border(&app, entity), border, "after another has joined them");
    app.world_mut().despawn(neighbour);
    app.settle();
    assert!(coarsest_border(&app, entity).len() < border.len() / 2, "alone again");
}

#[test]
fn a_new_tile_leaves_the_chains_of_far_ones_alone() {
    let (mut app, _) = headless();
    let model = spawn_model(&mut app, AutoLod::default());
    let add_tile = |app: &mut App, x: f32| {
        let tile =
            app.add_mesh(to_bevy(&shapes::sheet(16, 16, |uv| (uv + Vec2::X * x).extend(0.0))));
        let entity = spawn_under(app, model, &tile);
        app.settle();
        entity
    };
    let tiles = [0.0, 1.0].map(|x| add_tile(&mut app, x));
    let chains =
        |app: &App| tiles.map(|tile| app.world().get::<AutoLodState>(tile).unwrap().chain().id());
    let before = chains(&app);
    add_tile(&mut app, 2.0);
    let after = chains(&app);
    assert!(tiles.iter().all(|&tile| app.chain(tile).is_some()));
    assert!(before[0] == after[0] && before[1] != after[1]);
}

#[test]
fn a_mesh_stays_joined_to_an_exempt_neighbour() {
    let (mut app, _) = headless();
    let (model, halves) = (spawn_model(&mut app, AutoLod::default()), hemispheres());
    let [reduced, exempt] = halves.each_ref().map(|half| {
        let mesh = app.add_mesh(to_bevy(half));
        spawn_under(&mut app, model, &mesh)
    });
    app.put(exempt, NoAutoLod);
    app.settle();
    assert!(app.chain(exempt).is_none());
    assert_eq!(coarsest_border(&app, reduced), open_edges(&halves[0]));
}

#[test]
fn a_neighbour_that_keeps_changing_does_not_hold_up_a_mesh() {
    let (mut app, _) = headless();
    let (model, halves) = (spawn_model(&mut app, AutoLod::default()), hemispheres());
    let meshes = halves.each_ref().map(|half| app.add_mesh(to_bevy(half)));
    let [still, _] = meshes.each_ref().map(|mesh| spawn_under(&mut app, model, mesh));
    app.run_until(|app| {
        app.replace_mesh(&meshes[1], to_bevy(&halves[1]));
        app.jobs().pending() == 0
    });
    assert_eq!(coarsest_border(&app, still), open_edges(&halves[0]));
}
