//! Tests of meshes with many connected components. Small objects are dropped once they are too
//! small to see. Foliage is thinned, and the leaves that remain grow to keep its coverage, as in
//! Cook et al., "Stochastic Simplification of Aggregate Detail".

use bevy_autolod::{Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_sound, at_corners, faces, moved, on_each_backend, on_each_independent_set, positions,
    shapes, topology::Topology,
};

on_each_backend!(
    loose_quads_reach_any_target,
    a_tree_keeps_its_silhouette,
    small_objects_are_dropped_only_when_too_small_to_see,
    large_components_stay,
);
on_each_independent_set!(
    large_components_stay;
    a_tree_keeps_its_silhouette,
    loose_quads_reach_any_target,
    small_objects_are_dropped_only_when_too_small_to_see
);

fn loose_quads_reach_any_target(simplifier: Simplifier) {
    let leaves = shapes::leaves(500, 0.08, 1);
    for target in [900, 250, 20, 2] {
        let level = simplifier.simplify(&leaves, Target::Triangles(target)).unwrap();
        assert_sound(&leaves, &level);
        let count = level.mesh.triangle_count();
        assert!(count <= target && (count + 2) * 100 >= target * 98, "{count} for {target}");
    }
}

/// Pixels that the mesh covers, seen along an axis.
fn coverage(mesh: &TriangleMesh, axis: usize) -> usize {
    const SIDE: usize = 400;
    let mut covered = vec![false; SIDE * SIDE];
    for corners in at_corners(mesh, positions(mesh)) {
        let [a, b, c] = corners.map(|at| {
            (Vec2::new(at[(axis + 1) % 3], at[(axis + 2) % 3]) / 6.0 + 0.5) * SIDE as f32
        });
        let (low, high) = (a.min(b).min(c).as_usizevec2(), a.max(b).max(c).as_usizevec2());
        for (x, y) in (low.x..=high.x).flat_map(|x| (low.y..=high.y).map(move |y| (x, y))) {
            let pixel = Vec2::new(x as f32, y as f32) + 0.5;
            let sides =
                [(a, b), (b, c), (c, a)].map(|(from, to)| (to - from).perp_dot(pixel - from));
            covered[y * SIDE + x] |= sides.iter().all(|side| side * sides[0] > 0.0);
        }
    }
    covered.iter().filter(|&&pixel| pixel).count()
}

fn a_tree_keeps_its_silhouette(simplifier: Simplifier) {
    let trunk = moved(&shapes::tube(12, 9, 0.12, 2.5), |_, at| at - Vec3::Y * 2.5);
    for side in [0.03, 0.08, 0.2] {
        let tree = shapes::joined(&[trunk.clone(), shapes::leaves(1000, side, 2)]);
        let level = simplifier.simplify(&tree, Target::Ratio(0.25)).unwrap();
        assert!(level.reached_target);
        for axis in 0..3 {
            let kept = coverage(&level.mesh, axis) as f32 / coverage(&tree, axis) as f32;
            assert!((kept - 1.0).abs() < 0.15, "{kept} along axis {axis}, with leaves of {side}");
        }
        assert!(positions(&level.mesh).iter().any(|at| at.y < -2.4), "the trunk stands");
    }
}

fn small_objects_are_dropped_only_when_too_small_to_see(simplifier: Simplifier) {
    const RADIUS: f32 = 0.02;
    let small_object =
        |index: usize| moved(&shapes::icosphere(1), |_, at| at * RADIUS + Vec3::AXES[index] * 1.5);
    let mesh =
        shapes::joined(&[shapes::icosphere(5), small_object(0), small_object(1), small_object(2)]);
    let chain = simplifier.chain(&mesh).unwrap();
    let components = |mesh: &TriangleMesh| Topology::of(mesh).euler_by_component.len();
    assert_eq!((components(&chain[0].mesh), components(&chain[chain.len() - 1].mesh)), (4, 1));
    for level in chain.iter().filter(|level| components(&level.mesh) < 4) {
        assert!(level.visible_error >= 2.0 * RADIUS && level.visible_error < 0.2);
        assert!(level.error > 0.45, "the distance to a small object is reported");
    }
}

fn large_components_stay(simplifier: Simplifier) {
    let ball = |index: usize| moved(&shapes::icosphere(2), |_, at| at + Vec3::AXES[index] * 3.0);
    let balls = shapes::joined(&[0, 1, 2].map(ball));
    let level = simplifier.simplify(&balls, Target::Triangles(1)).unwrap().mesh;
    assert_eq!(Topology::of(&level).euler_by_component, [2, 2, 2]);
    assert!(faces(&level).all(|face| face.length() > 0.01));
}
