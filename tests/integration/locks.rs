//! Tests of locked vertices and borders, which every level must keep exactly, and of per-vertex
//! importance, which scales the cost of an error there.

use std::collections::BTreeSet;

use bevy_autolod::{Method, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_sound, floats, on_each_backend, on_each_clustering, on_each_independent_set, positions,
    shapes, topology::open_edges,
};

on_each_backend!(
    tiles_meet_at_every_pair_of_levels,
    a_locked_vertex_keeps_its_position_and_its_attributes,
    a_locked_component_is_never_dropped,
    importance_attracts_triangles,
);
on_each_independent_set!(
    tiles_meet_at_every_pair_of_levels,
    a_locked_vertex_keeps_its_position_and_its_attributes,
    importance_attracts_triangles;
    a_locked_component_is_never_dropped
);
on_each_clustering!(
    tiles_meet_at_every_pair_of_levels,
    a_locked_vertex_keeps_its_position_and_its_attributes,
    a_locked_component_is_never_dropped,
);
// A uniform grid cannot put triangles where they are needed.
on_each_backend!(adaptive_cpu, adaptive_gpu, Octree: importance_attracts_triangles);

fn tiles_meet_at_every_pair_of_levels(simplifier: Simplifier) {
    let tile = |from: f32| {
        shapes::sheet(32, 32, |uv| {
            let at = Vec2::new(from + uv.x, uv.y);
            at.extend(0.1 * (7.0 * at.x + 1.0).sin() * (5.0 * at.y).sin())
        })
    };
    let shared = |mesh: &TriangleMesh| -> BTreeSet<_> {
        let is_shared = |[x, ..]: &[u32; 3]| *x == 1f32.to_bits();
        open_edges(mesh).into_iter().filter(|edge| edge.iter().all(is_shared)).collect()
    };
    let simplifier = simplifier.with_locked_border(true);
    assert_eq!(shared(&tile(0.0)).len(), 32);
    for (own, other) in [(0.0, 1.0), (1.0, 0.0)] {
        let chain = simplifier.chain(&tile(own)).unwrap();
        assert!(chain.len() >= 4);
        chain.iter().for_each(|level| assert_eq!(shared(&level.mesh), shared(&tile(other))));
    }
}

fn a_locked_vertex_keeps_its_position_and_its_attributes(simplifier: Simplifier) {
    let globe = shapes::globe(24);
    let vertices = |mesh: &TriangleMesh| -> Vec<(Vec3, Vec3, Vec2)> {
        let (normals, uvs) = (floats(mesh, 0), floats(mesh, 1));
        (0..uvs.len())
            .map(|vertex| (positions(mesh)[vertex], normals[vertex], uvs[vertex]))
            .collect()
    };
    let is_locked =
        |vertex: usize| vertex.is_multiple_of(23) && positions(&globe)[vertex].z.abs() < 1.0;
    let mesh = globe.clone().with_locks((0..globe.positions().len()).map(is_locked).collect());
    let level = simplifier.simplify(&mesh, Target::Ratio(0.08)).unwrap();
    assert_sound(&mesh, &level);
    assert!(level.reached_target);
    let kept = vertices(&level.mesh);
    for (_, vertex) in vertices(&globe).iter().enumerate().filter(|(index, _)| is_locked(*index)) {
        assert!(kept.contains(vertex), "{vertex:?}");
    }
}

fn a_locked_component_is_never_dropped(simplifier: Simplifier) {
    let leaves = shapes::leaves(200, 0.05, 1);
    let locks = (0..leaves.positions().len()).map(|vertex| vertex % 80 == 0).collect();
    let level = simplifier.simplify(&leaves.clone().with_locks(locks), Target::Ratio(0.1)).unwrap();
    assert!(level.reached_target);
    assert!(positions(&leaves).iter().step_by(80).all(|at| positions(&level.mesh).contains(at)));
}

fn importance_attracts_triangles(simplifier: Simplifier) {
    let sphere = shapes::icosphere(4);
    let importance = positions(&sphere).iter().map(|at| if at.x > 0.0 { 8.0 } else { 1.0 });
    let mesh = sphere.clone().with_importance(importance.collect());
    let level = simplifier.simplify(&mesh, Target::Ratio(0.1)).unwrap();
    assert_sound(&mesh, &level);
    let favoured = positions(&level.mesh).iter().filter(|at| at.x > 0.0).count();
    let min_percent = if level.method == Method::Vertices { 70 } else { 75 };
    assert!(favoured * 100 > level.mesh.positions().len() * min_percent, "{favoured}");
}
