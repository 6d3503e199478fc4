//! Tests of meshes with many connected components. Small objects are dropped once they are too
//! small to see. Foliage is thinned, and the leaves that remain grow to keep its coverage, as in
//! Cook et al., "Stochastic Simplification of Aggregate Detail".

use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_sound, at_corners, faces, keeping_topology, moved, nonempty_chain, on_each_backend,
    on_each_independent_set, positions, shapes, topology::Topology,
};

on_each_backend!(
    loose_quads_reach_any_target,
    a_tree_keeps_its_silhouette,
    small_objects_are_dropped_only_when_too_small_to_see,
    large_components_stay,
    foliage_keeps_its_coverage_in_every_level,
    ropes_never_lengthen,
    a_sagging_ribbon_keeps_its_sag,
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
        // The error is that of the small objects' size, or of the ball's own sag.
        let max_error = (12.0 / level.mesh.triangle_count() as f32).max(0.2);
        assert!(
            (2.0 * RADIUS..max_error).contains(&level.visible_error),
            "{}",
            level.visible_error
        );
        assert!(level.error > 0.45, "the distance to a small object is reported");
    }
}

fn large_components_stay(simplifier: Simplifier) {
    let ball = |index: usize| moved(&shapes::icosphere(2), |_, at| at + Vec3::AXES[index] * 3.0);
    let balls = shapes::joined(&[0, 1, 2].map(ball));
    let level = keeping_topology(&simplifier).simplify(&balls, Target::Triangles(1)).unwrap().mesh;
    assert_eq!(Topology::of(&level).euler_by_component, [2, 2, 2]);
    assert!(faces(&level).all(|face| face.length() > 0.01));
}

fn foliage_keeps_its_coverage_in_every_level(simplifier: Simplifier) {
    for side in [0.05, 0.2] {
        let crown = shapes::leaves(3000, side, 2);
        let all_round =
            |mesh: &TriangleMesh| (0..3).map(|axis| coverage(mesh, axis) as f32).sum::<f32>();
        let chain = nonempty_chain(&simplifier, &crown);
        assert!(chain.len() >= 4);
        for level in chain {
            let kept = all_round(&level.mesh) / all_round(&crown);
            assert!(
                (kept - 1.0).abs() < 0.15,
                "{kept} at {} triangles",
                level.mesh.triangle_count()
            );
        }
    }
}

fn ropes_never_lengthen(simplifier: Simplifier) {
    let base = |index: u32| Vec3::from([0, 1, 2].map(|axis| 5.0 * shapes::noise(axis, index)));
    let ribbon = shapes::sheet(1, 4, |uv| Vec3::new(0.02 * uv.x, uv.y, 0.0));
    let rod = moved(&shapes::cube(2), |_, at| at * Vec3::new(0.01, 0.5, 0.01));
    for rope in [shapes::tube(3, 5, 0.01, 1.0), ribbon, rod] {
        let normals =
            positions(&rope).iter().flat_map(|at| at.with_y(0.0).normalize_or(Vec3::Z).to_array());
        let normals = Attribute::blended(Role::Normal, 3, normals.collect::<Vec<_>>().repeat(200));
        let ropes: Vec<_> = (0..200).map(|index| moved(&rope, |_, at| at + base(index))).collect();
        let level = simplifier
            .simplify(&shapes::joined(&ropes).with_attribute(normals), Target::Triangles(100))
            .unwrap();
        assert!(level.reached_target);
        for [a, b, c] in at_corners(&level.mesh, positions(&level.mesh)) {
            // A blunt end that tapers to a point moves out by about its width.
            assert!((a.max(b).max(c) - a.min(b).min(c)).y <= 1.05, "{a} {b} {c}");
        }
    }
}

fn a_sagging_ribbon_keeps_its_sag(simplifier: Simplifier) {
    let ribbon =
        shapes::sheet(2, 1, |uv| Vec3::new(uv.x, 0.3 * (2.0 * uv.x - 1.0).abs(), 0.02 * uv.y));
    let base = |index: u32| Vec3::from([0, 1, 2].map(|axis| 5.0 * shapes::noise(axis, index)));
    let ribbons: Vec<_> = (0..200).map(|index| moved(&ribbon, |_, at| at + base(index))).collect();
    let level = simplifier.simplify(&shapes::joined(&ribbons), Target::Ratio(0.25)).unwrap().mesh;
    for [a, b, c] in at_corners(&level, positions(&level)) {
        let extent = a.max(b).max(c) - a.min(b).min(c);
        assert!(extent.x <= 1.05 && extent.y <= 0.33, "{extent}");
    }
}
