//! Tests that degenerate and awkward geometry gives a valid result: flat regions, zero-area
//! triangles, duplicate and two-sided faces, a high-valence vertex, and large coordinates.

use std::f32::consts::TAU;

use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    ERROR_RATIOS, assert_sound, assert_sound_within, faces, floats, is_clustered, moved,
    on_each_backend, on_each_clustering, on_each_independent_set, positions, shapes,
    topology::Topology,
};

on_each_backend!(
    a_flat_grid_keeps_its_area_and_its_outline,
    a_jittered_slope_faces_up,
    collinear_and_zero_length_edges_leave_finite_values,
    a_mesh_far_from_the_origin_reduces_alike,
    a_cone_with_a_high_valence_apex_reduces_in_few_passes,
    doubled_and_back_to_back_faces_give_a_valid_result,
    a_sheet_with_two_sides_reduces,
);
on_each_independent_set!(
    a_flat_grid_keeps_its_area_and_its_outline,
    a_jittered_slope_faces_up,
    collinear_and_zero_length_edges_leave_finite_values,
    a_mesh_far_from_the_origin_reduces_alike,
    a_cone_with_a_high_valence_apex_reduces_in_few_passes,
    doubled_and_back_to_back_faces_give_a_valid_result;
    a_sheet_with_two_sides_reduces
);
on_each_clustering!(
    a_flat_grid_keeps_its_area_and_its_outline,
    collinear_and_zero_length_edges_leave_finite_values,
    a_mesh_far_from_the_origin_reduces_alike,
    doubled_and_back_to_back_faces_give_a_valid_result,
    a_sheet_with_two_sides_reduces,
);

fn a_flat_grid_keeps_its_area_and_its_outline(simplifier: Simplifier) {
    let grid = shapes::sheet(19, 19, |uv| uv.extend(0.0));
    let level = simplifier.simplify(&grid, Target::Ratio(0.1)).unwrap();
    assert_sound(&grid, &level);
    assert!(level.reached_target);
    assert_eq!(Topology::of(&level.mesh).holes, 1);
    // With every face up inside one loop, an overlap would add to the area.
    assert!(faces(&level.mesh).all(|face| face.z > 0.0));
    assert!((faces(&level.mesh).map(Vec3::length).sum::<f32>() - 1.0).abs() < 1e-4);
}

fn a_jittered_slope_faces_up(simplifier: Simplifier) {
    for seed in 0..24 {
        let height = [0.0, 0.02, 0.1][seed as usize % 3];
        let slope = moved(&shapes::sheet(32, 32, |uv| (uv * 32.0).extend(0.0)), |vertex, at| {
            let [x, y, z] = [0, 1, 2].map(|axis| shapes::noise(3 * seed + axis, vertex as u32));
            at + Vec3::new(0.24 * x, 0.24 * y, 0.1 * at.x + height * z)
        });
        assert!(faces(&slope).all(|face| face.z > 0.0));
        let level = simplifier.simplify(&slope, Target::Ratio(0.1)).unwrap();
        assert!(level.reached_target && faces(&level.mesh).all(|face| face.z > 0.0), "seed {seed}");
    }
}

fn collinear_and_zero_length_edges_leave_finite_values(simplifier: Simplifier) {
    let even = shapes::sheet(32, 32, |uv| (uv * 32.0).extend(0.0));
    let grid = moved(&even, |_, at| match (at.x as u32 % 8, at.y as u32 % 5) {
        (3, _) => at - Vec3::X,
        (6, 2) => at + Vec3::new(0.5, -0.5, 0.0),
        _ => at,
    });
    assert!(faces(&grid).filter(|face| *face == Vec3::ZERO).count() > 4 * 64);
    let uvs = positions(&even).iter().flat_map(|at| [at.x / 32.0, at.y / 32.0]).collect();
    let grid = grid.with_attribute(Attribute::blended(Role::TexCoord, 2, uvs));
    let level = simplifier.simplify(&grid, Target::Ratio(0.05)).unwrap();
    assert_sound(&grid, &level);
    assert!(level.reached_target && level.visible_error.is_finite());
    assert!(floats::<f32>(&level.mesh, 0).iter().all(|value| (0.0..=1.0).contains(value)));
}

fn a_mesh_far_from_the_origin_reduces_alike(simplifier: Simplifier) {
    let near =
        shapes::sheet(32, 32, |uv| (uv.extend(shapes::hill_height(uv, 1) * 2.0) * 32.0).round());
    let far = moved(&near, |_, at| at + 1e6);
    for ratio in [0.25, 0.1] {
        let [here, there] =
            [&near, &far].map(|mesh| simplifier.simplify(mesh, Target::Ratio(ratio)).unwrap());
        // On a staircase the distance has sharp ridges, which can run between the samples.
        assert_sound_within(&far, &there, 0.85..=*ERROR_RATIOS.end());
        assert_eq!(here.mesh.triangle_count(), there.mesh.triangle_count());
        assert!((there.error / here.error - 1.0).abs() < 0.1, "{} {}", there.error, here.error);
    }
}

/// No pass visits a one-ring of more than a few dozen triangles, so the passes bound the work.
fn a_cone_with_a_high_valence_apex_reduces_in_few_passes(simplifier: Simplifier) {
    const SIDES: u32 = 100_000;
    let rim = (0..SIDES).map(|side| Vec2::from_angle(TAU * side as f32 / SIDES as f32).extend(0.0));
    let cone = TriangleMesh::new(
        rim.chain([Vec3::Z]).map(Into::into).collect(),
        (0..SIDES).flat_map(|side| [side, (side + 1) % SIDES, SIDES]).collect(),
    );
    for target in [10_000, 100] {
        let level = simplifier.simplify(&cone, Target::Triangles(target)).unwrap();
        assert!(level.reached_target && level.passes < 40, "{} passes", level.passes);
        let topology = Topology::of(&level.mesh);
        assert_eq!((topology.euler_by_component, topology.holes), (vec![1], 1));
        assert!(
            faces(&level.mesh).all(|face| face.z > 0.0) && level.error < 0.01,
            "{}",
            level.error
        );
    }
}

fn doubled_and_back_to_back_faces_give_a_valid_result(simplifier: Simplifier) {
    let hills = shapes::hills(16, 1);
    let triangles = || hills.indices().as_chunks::<3>().0.iter().copied();
    let with = |extras: Vec<[u32; 3]>| {
        let positions = [hills.positions(), &[[0.5, 0.5, 0.3]]].concat();
        TriangleMesh::new(positions, triangles().chain(extras).flatten().collect())
    };
    for mesh in [
        with(triangles().step_by(40).collect()),
        with(triangles().step_by(40).map(|[a, b, c]| [a, c, b]).collect()),
        with(triangles().step_by(90).map(|[a, b, _]| [a, b, 17 * 17]).collect()),
        shapes::book(10, 1),
    ] {
        let level = simplifier.simplify(&mesh, Target::Ratio(0.25)).unwrap();
        assert_sound(&mesh, &level);
        assert!(level.reached_target, "{} triangles", level.mesh.triangle_count());
    }
}

fn a_sheet_with_two_sides_reduces(simplifier: Simplifier) {
    let hills = shapes::hills(16, 1);
    let areas_with = |more: fn([u32; 4]) -> Vec<u32>| {
        let quads = hills.indices().chunks(6).map(|cell| [cell[0], cell[1], cell[2], cell[5]]);
        let indices = hills.indices().iter().copied().chain(quads.flat_map(more)).collect();
        let mesh = TriangleMesh::new(hills.positions().to_vec(), indices);
        let level = simplifier.simplify(&mesh, Target::Triangles(200)).unwrap();
        let max_error = if is_clustered(&level) { 0.05 } else { 0.03 };
        assert!(level.reached_target && level.error < max_error, "{}", level.error);
        let area = |side: f32| faces(&level.mesh).map(|face| (face.z * side).max(0.0)).sum::<f32>();
        [area(1.0), area(-1.0)].map(|area| (area * 10.0).round())
    };
    assert_eq!(areas_with(|[a, b, c, d]| vec![a, c, b, a, d, c]), [10.0, 10.0]);
    assert_eq!(
        areas_with(|[a, b, c, d]| vec![a, d, b, b, d, c]),
        [10.0, 10.0],
        "cut the other way"
    );
    assert_eq!(areas_with(|[a, b, c, d]| vec![a, c, b, a, d, c, a, b, c]), [10.0, 10.0]);
    assert_eq!(areas_with(|[a, b, c, _]| vec![b, c, a, c, a, b]), [10.0, 0.0], "repeats");
}
