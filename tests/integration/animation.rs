//! Tests of skinned meshes and morph targets. Both count in the cost of a reduction, and
//! `Level::visible_error` must cover the Hausdorff distance in every pose.

use bevy_autolod::{Attribute, Method, Role, Simplifier, Target, TriangleMesh};
use glam::{Quat, Vec3};

use crate::support::{
    at_corners, faces, floats, is_clustered, largest_distance, moved, nonempty_chain,
    on_each_backend, on_each_clustering, on_each_independent_set, positions, shapes,
    topology::open_edges,
};

on_each_backend!(
    a_tube_keeps_rings_where_it_bends,
    the_error_holds_at_both_ends_of_a_morph,
    seams_stay_shut_in_motion,
    faces_that_separate_in_motion_are_not_welded,
    noise_and_the_order_of_joints_open_no_seam,
    a_small_object_that_a_morph_unfolds_stays,
);
on_each_independent_set!(
    a_tube_keeps_rings_where_it_bends,
    the_error_holds_at_both_ends_of_a_morph,
    seams_stay_shut_in_motion,
    faces_that_separate_in_motion_are_not_welded,
    noise_and_the_order_of_joints_open_no_seam,
    a_small_object_that_a_morph_unfolds_stays,
);
on_each_clustering!(
    a_tube_keeps_rings_where_it_bends,
    the_error_holds_at_both_ends_of_a_morph,
    seams_stay_shut_in_motion,
    faces_that_separate_in_motion_are_not_welded,
    noise_and_the_order_of_joints_open_no_seam,
    a_small_object_that_a_morph_unfolds_stays,
);

/// The length of the skinned tube.
const LENGTH: f32 = 4.0;

/// A tube with two joints. Their weights cross over within `blend` of its middle.
fn skinned_tube(blend: f32) -> TriangleMesh {
    let tube = shapes::tube(16, 32, 0.25, LENGTH);
    let weights = positions(&tube).iter().flat_map(|at| {
        let upper = ((at.y - LENGTH / 2.0) / (2.0 * blend) + 0.5).clamp(0.0, 1.0);
        [1.0 - upper, upper, 0.0, 0.0]
    });
    let skin = Attribute::skin(4, [0, 1, 0, 0].repeat(tube.positions().len()), weights.collect());
    tube.with_attribute(skin)
}

/// The mesh after linear blend skinning, with the second joint rotated by 90° about `axis`.
fn bent(mesh: &TriangleMesh, axis: Vec3) -> TriangleMesh {
    let (joints, weights) = (mesh.attributes()[0].joints().unwrap(), floats::<f32>(mesh, 0));
    let elbow = Vec3::Y * LENGTH / 2.0;
    moved(mesh, |vertex, at| {
        let by_joint = [at, elbow + Quat::from_axis_angle(axis, 90f32.to_radians()) * (at - elbow)];
        let slots = 4 * vertex..4 * vertex + 4;
        slots.map(|slot| by_joint[usize::from(joints[slot])] * weights[slot]).sum()
    })
}

fn a_tube_keeps_rings_where_it_bends(simplifier: Simplifier) {
    for blend in [0.01, 0.4, 1.0, 2.0] {
        let tube = skinned_tube(blend);
        let level = simplifier.simplify(&tube, Target::Ratio(0.25)).unwrap();
        assert!(level.reached_target);
        for weights in floats::<[f32; 4]>(&level.mesh, 0) {
            assert!((weights.iter().sum::<f32>() - 1.0).abs() < 1e-6);
        }
        for axis in [Vec3::X, Vec3::Z] {
            let posed = largest_distance(&bent(&tube, axis), &bent(&level.mesh, axis)) as f32;
            assert!(posed < 0.02 * LENGTH, "{posed} with a blend of {blend}");
            // A skin comes without a skeleton, so the library has to guess the poses.
            assert!(level.visible_error > 0.7 * posed, "{} for {posed}", level.visible_error);
        }
    }
}

fn with_morph(mesh: TriangleMesh, displacement: impl Fn(usize, Vec3) -> Vec3) -> TriangleMesh {
    let floats = moved(&mesh, displacement).positions().concat();
    mesh.with_attribute(Attribute::blended(Role::Displacement, 3, floats))
}

/// The mesh with its morph target, which is the last attribute, applied at `weight`.
fn morphed(mesh: &TriangleMesh, weight: f32) -> TriangleMesh {
    let displacements: &[Vec3] = floats(mesh, mesh.attributes().len() - 1);
    moved(mesh, |vertex, at| at + displacements[vertex] * weight)
}

fn the_error_holds_at_both_ends_of_a_morph(simplifier: Simplifier) {
    let cube = with_morph(shapes::cube(16), |_, at| at.normalize() - at);
    let chain = simplifier.chain(&cube).unwrap();
    assert!(chain.len() >= 5);
    for level in &chain {
        let [at_rest, as_ball] = [0.0, 1.0]
            .map(|weight| largest_distance(&morphed(&cube, weight), &morphed(&level.mesh, weight)));
        let (measured, reported) = (at_rest.max(as_ball), f64::from(level.visible_error));
        // A sample keeps one closest point through all poses, which overstates the distance.
        assert!((0.98 * measured..1.6 * measured).contains(&reported), "{reported}, {measured}");
        // A uniform mesh of n triangles on a unit sphere lies up to about 4.84 / n inside it.
        let is_fitted = matches!(level.method, Method::Tree | Method::Regions);
        let even = 4.84 / level.mesh.triangle_count() as f64;
        assert!(as_ball < even * if is_fitted { 4.0 } else { 16.0 }, "{as_ball}");
    }
}

fn seams_stay_shut_in_motion(simplifier: Simplifier) {
    let globe = with_morph(shapes::globe(24), |_, at| at * 0.3 * (5.0 * at.y + 3.0 * at.z).sin());
    for level in nonempty_chain(&simplifier, &globe) {
        assert!(open_edges(&morphed(&level.mesh, 1.0)).is_empty());
    }
}

fn faces_that_separate_in_motion_are_not_welded(simplifier: Simplifier) {
    let lip = |from: f32| shapes::sheet(16, 16, |uv| Vec3::new(uv.x, from + uv.y, 0.0));
    let lips = shapes::joined(&[lip(-1.0), lip(0.0)]);
    let lips = with_morph(lips, |vertex, _| Vec3::Y * f32::from(vertex >= 17 * 17));
    let level = simplifier.simplify(&lips, Target::Ratio(0.1)).unwrap();
    assert!(level.reached_target);
    for weight in [0.0, 1.0] {
        assert!(largest_distance(&morphed(&lips, weight), &morphed(&level.mesh, weight)) < 1e-3);
    }
}

fn noise_and_the_order_of_joints_open_no_seam(simplifier: Simplifier) {
    let sphere = shapes::icosphere(3);
    let slots = |vertex: usize| [vertex % 2, 1 - vertex % 2];
    let joints = (0..sphere.positions().len()).flat_map(slots).map(|joint| joint as u16).collect();
    let weights = positions(&sphere).iter().enumerate().flat_map(|(vertex, at)| {
        slots(vertex).map(|joint| [0.5 + 0.4 * at.x, 0.5 - 0.4 * at.x][joint])
    });
    let mesh = sphere.clone().with_attribute(Attribute::skin(2, joints, weights.collect()));
    let mesh = with_morph(mesh, |vertex, at| at * 0.3 + 1e-7 * shapes::noise(1, vertex as u32));
    let level = simplifier.simplify(&mesh, Target::Ratio(0.25)).unwrap();
    assert!(level.reached_target && open_edges(&level.mesh).is_empty());
}

fn a_small_object_that_a_morph_unfolds_stays(simplifier: Simplifier) {
    let small_object = shapes::sheet(1, 1, |uv| (uv * 1e-3).extend(0.0));
    let mesh = shapes::joined(&[small_object, shapes::icosphere(3)]);
    let mesh = with_morph(mesh, |vertex, at| at * 3000.0 * f32::from(vertex < 4));
    for level in nonempty_chain(&simplifier, &mesh) {
        let unfolded = morphed(&level.mesh, 1.0);
        // The ball has a radius of 1, and the square unfolds to 3 × 3.
        let triangles = at_corners(&unfolded, positions(&unfolded)).zip(faces(&unfolded));
        let square = triangles.filter(|(corners, _)| corners.iter().any(|at| at.length() > 2.0));
        let area: f32 = square.map(|(_, face)| face.length()).sum();
        // Collapse may halve the square. Clustering may lose it, but the error must then say so.
        assert!(area > 4.4 || is_clustered(&level), "an area of {area} is left");
        let posed = largest_distance(&morphed(&mesh, 1.0), &unfolded);
        let reported = f64::from(level.visible_error);
        assert!((0.99 * posed..1.17 * posed).contains(&reported), "{reported} for {posed}");
    }
}
