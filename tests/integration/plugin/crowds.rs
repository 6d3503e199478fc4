//! Very many siblings under one tag: meshes that all overlap, and LOD nodes that all have one name.

use bevy::prelude::*;
use bevy_autolod::{AutoLodState, prelude::*};

use super::{Steps, ahead, headless, ico, log::Log};

fn spawn_root(app: &mut App) -> Entity {
    app.world_mut().spawn((AutoLod::default(), Transform::IDENTITY, Visibility::default())).id()
}

#[test]
fn a_border_is_locked_while_a_mesh_overlaps_too_many_others() {
    let (mut app, _) = headless();
    let root = spawn_root(&mut app);
    let mut spawn = |mesh: Mesh| {
        let source = app.add_mesh(mesh);
        app.world_mut().spawn((Mesh3d(source), ChildOf(root))).id()
    };
    let floor = spawn(Plane3d::default().mesh().subdivisions(15).build());
    let others: Vec<_> = (0..100).map(|_| spawn(ico(3))).collect();
    let coarsest = |app: &mut App| {
        app.run_frames(10);
        app.settle();
        app.chain(floor).unwrap().levels().last().unwrap().triangles
    };
    // The border has 64 edges.
    assert!(coarsest(&mut app) >= 62);
    others[64..].iter().for_each(|&other| _ = app.world_mut().despawn(other));
    assert!(coarsest(&mut app) < 31);
}

/// Spawns the nodes `Tree_LOD0` and `Tree_LOD1` for each of `places`, which has their transforms.
fn spawn_trees(app: &mut App, places: impl Iterator<Item = [Transform; 2]>) -> Vec<[Entity; 2]> {
    let (root, meshes) = (spawn_root(app), [ico(7), ico(3)].map(|mesh| app.add_mesh(mesh)));
    let pairs = places.map(|places| {
        [0, 1].map(|level| {
            let (name, mesh) = (Name::new(format!("Tree_LOD{level}")), meshes[level].clone());
            app.world_mut().spawn((name, Mesh3d(mesh), places[level], ChildOf(root))).id()
        })
    });
    pairs.collect()
}

fn has_mesh(app: &App, entity: Entity) -> bool {
    app.world().resource::<Assets<Mesh>>().contains(&app.shown(entity))
}

#[test]
fn a_thousand_pairs_of_one_name_are_a_thousand_groups() {
    // Artists do not always align their levels exactly.
    for offset in [0.0, 0.01] {
        let (mut app, _) = headless();
        let log = Log::of(&mut app);
        let places = (1..=1000).map(|tree| [0.0, offset].map(|by| ahead(3.0 * tree as f32 + by)));
        let pairs = spawn_trees(&mut app, places);
        app.settle();
        let shown: Vec<_> = pairs.iter().map(|pair| pair.map(|one| has_mesh(&app, one))).collect();
        assert!(
            shown.iter().all(|[fine, coarse]| fine != coarse) && shown.is_sorted_by(|a, b| a >= b)
        );
        assert_eq!((shown[0], shown[999]), ([true, false], [false, true]));
        assert!(log.text().is_empty() && (offset > 0.0 || app.readied().len() == 1));
    }
}

#[test]
fn a_thousand_pairs_at_one_origin_get_a_warning_and_all_show() {
    let (mut app, _) = headless();
    let log = Log::of(&mut app);
    let pairs = spawn_trees(&mut app, std::iter::repeat_n([ahead(500.0); 2], 1000));
    app.settle();
    assert!(pairs.as_flattened().iter().all(|&entity| has_mesh(&app, entity)));
    log.assert_one("Tree_LOD0");
}

#[test]
fn parts_of_one_name_with_one_coarse_node_are_one_group() {
    let (mut app, _) = headless();
    let pairs = spawn_trees(&mut app, [[ahead(900.0); 2], [ahead(900.1); 2]].into_iter());
    app.world_mut().despawn(pairs[1][1]);
    app.settle();
    let members = [pairs[0][0], pairs[1][0], pairs[0][1]];
    let chains = members.map(|one| app.world().get::<AutoLodState>(one).unwrap().chain());
    assert!(chains.iter().all(|chain| *chain == chains[0]));
    assert_eq!(members.map(|member| has_mesh(&app, member)), [false, false, true]);
}

#[test]
fn so_are_parts_with_their_own_levels_and_one_impostor() {
    let (mut app, _) = headless();
    let pairs = spawn_trees(&mut app, [[ahead(9000.0); 2], [ahead(9000.1); 2]].into_iter());
    let parent = app.world().get::<ChildOf>(pairs[0][0]).unwrap().clone();
    let impostor = (Name::new("Tree_LOD2"), Mesh3d(app.add_mesh(ico(0))), ahead(9000.0), parent);
    let impostor = app.world_mut().spawn(impostor).id();
    app.settle();
    assert!(
        has_mesh(&app, impostor) && !pairs.as_flattened().iter().any(|&one| has_mesh(&app, one))
    );
}
