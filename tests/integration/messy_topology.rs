//! Tests that meshes as exporters write them reduce like clean ones, and that a region which cannot
//! be reduced does not cost the rest.

use bevy_autolod::{Attribute, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    assert_valid, faces, floats, keeping_topology, largest_distance, moved, on_each_backend,
    positions, rays, shapes,
    topology::{Topology, open_edges},
};

on_each_backend!(
    a_stuck_ball_does_not_cost_the_hut_beside_it,
    faces_repeated_with_other_uvs_count_once,
    a_partly_two_sided_sheet_reduces_like_a_plain_one,
    mixed_winding_takes_few_more_passes,
    t_junctions_do_not_tear_open,
    a_locked_border_stays_as_it_is_at_t_junctions,
    a_string_of_non_manifold_edges_reduces,
    closed_pockets_stay_where_the_topology_is_kept,
);
on_each_backend!(regions_cpu, regions_gpu, Regions:
    faces_repeated_with_other_uvs_count_once,
    a_partly_two_sided_sheet_reduces_like_a_plain_one,
    t_junctions_do_not_tear_open
);

fn a_stuck_ball_does_not_cost_the_hut_beside_it(simplifier: Simplifier) {
    let gable = |at: Vec3| at + Vec3::Y * (1.0 - at.x.abs()) * at.y.max(0.0);
    let hut = moved(&shapes::cube(4), |_, at| gable(at) + Vec3::X * 4.0);
    let mesh = shapes::joined(&[hut, shapes::icosphere(3)]);
    let locked = mesh.clone().with_locks(positions(&mesh).iter().map(|at| at.x < 2.0).collect());
    let level = simplifier.simplify(&locked, Target::Ratio(0.25)).unwrap();
    assert!(!level.reached_target && level.mesh.triangle_count() < 1280 + 60);
    // 2% of the hut's diagonal.
    assert!(largest_distance(&mesh, &level.mesh) < 0.08, "{}", level.error);
}

fn faces_repeated_with_other_uvs_count_once(simplifier: Simplifier) {
    let hills = shapes::hills(24, 1);
    let twice = shapes::joined(&[hills.clone(), hills.clone()]);
    let uv = |(vertex, at): (usize, &Vec3)| {
        [at.x + (vertex / hills.positions().len()) as f32 * 2.0, at.y]
    };
    let uvs = positions(&twice).iter().enumerate().flat_map(uv).collect();
    let twice = twice.with_attribute(Attribute::blended(Role::TexCoord, 2, uvs));
    let level = simplifier.simplify(&twice, Target::Ratio(0.125)).unwrap();
    assert!(level.reached_target && assert_valid(&twice, &level) < 0.01);
    assert!(
        floats::<Vec2>(&level.mesh, 0).iter().all(|uv| uv.x > 1.5),
        "the copy that shows stays"
    );
}

fn a_partly_two_sided_sheet_reduces_like_a_plain_one(simplifier: Simplifier) {
    let hills = shapes::hills(32, 1);
    let backs = hills.indices().as_chunks().0[..1024].iter().flat_map(|&[a, b, c]| [a, c, b]);
    let indices = hills.indices().iter().copied().chain(backs).collect();
    let mesh = TriangleMesh::new(hills.positions().to_vec(), indices);
    let [plain, level] =
        [&hills, &mesh].map(|mesh| simplifier.simplify(mesh, Target::Ratio(0.1)).unwrap());
    assert!(
        level.reached_target && level.error < 2.0 * plain.error,
        "{} {}",
        level.error,
        plain.error
    );
    let area = |side: f32| faces(&level.mesh).map(|face| (face.z * side).max(0.0)).sum::<f32>();
    assert!((area(1.0) - 1.0).abs() < 0.02 && (area(-1.0) - 0.5).abs() < 0.05, "{}", area(-1.0));
}

fn mixed_winding_takes_few_more_passes(simplifier: Simplifier) {
    let hills = shapes::hills(64, 1);
    let mixed = shapes::with_mixed_winding(&hills);
    let [plain, level] =
        [&hills, &mixed].map(|mesh| simplifier.simplify(mesh, Target::Ratio(0.1)).unwrap());
    assert!(level.reached_target && level.passes <= 2 * plain.passes, "{} passes", level.passes);
    assert!(assert_valid(&mixed, &level) < 2.0 * f64::from(plain.error));
    assert_eq!(Topology::of(&level.mesh).euler_by_component, [1]);
}

/// Each side of this cube has a grid of its own fineness, as the quads of a voxel mesher do.
fn cube_with_t_junctions() -> TriangleMesh {
    let side = |index: usize| {
        let cube = shapes::cube([1, 2, 4, 8, 16, 4][index]);
        let indices = cube.indices().chunks(cube.indices().len() / 6).nth(index).unwrap();
        // Bulging the sides leaves their rims straight.
        let bulge = |at: Vec3| {
            let slack = 1.0 - at * at;
            at * (1.0 + 0.2 * (slack.x * slack.y + slack.y * slack.z + slack.z * slack.x))
        };
        moved(&TriangleMesh::new(cube.positions().to_vec(), indices.to_vec()), |_, at| bulge(at))
    };
    shapes::joined(&[0, 1, 2, 3, 4, 5].map(side))
}

fn a_locked_border_stays_as_it_is_at_t_junctions(simplifier: Simplifier) {
    let mesh = cube_with_t_junctions();
    let level = simplifier.with_locked_border(true).simplify(&mesh, Target::Ratio(0.5)).unwrap();
    assert!(level.reached_target && open_edges(&level.mesh) == open_edges(&mesh));
}

fn a_string_of_non_manifold_edges_reduces(simplifier: Simplifier) {
    // Three fins, each one quad wide, meet along a straight line.
    let fin = |side: Vec2| shapes::sheet(200, 1, move |uv| (side * 0.01 * uv.y).extend(uv.x));
    let mesh = shapes::joined(&[Vec2::X, Vec2::Y, -Vec2::ONE].map(fin));
    assert_eq!(Topology::of(&mesh).non_manifold_edges, 200);
    let level = simplifier.simplify(&mesh, Target::Ratio(0.05)).unwrap();
    assert!(level.reached_target && assert_valid(&mesh, &level) < 1e-4, "{}", level.error);
}

fn closed_pockets_stay_where_the_topology_is_kept(simplifier: Simplifier) {
    // A low tetrahedron stands on every seventh triangle.
    let hills = shapes::hills(16, 1);
    let (mut points, mut indices) = (hills.positions().to_vec(), hills.indices().to_vec());
    for &[a, b, c] in hills.indices().as_chunks().0.iter().step_by(7) {
        let centre = [a, b, c].map(|at| positions(&hills)[at as usize]).iter().sum::<Vec3>() / 3.0;
        let tip = points.len() as u32;
        points.push((centre + 0.002 * Vec3::Z).into());
        indices.extend([a, b, tip, b, c, tip, c, a, tip]);
    }
    let mesh = TriangleMesh::new(points, indices);
    let level = keeping_topology(&simplifier).simplify(&mesh, Target::Ratio(0.2)).unwrap();
    let [before, after] = [&mesh, &level.mesh].map(|mesh| Topology::of(mesh).euler_by_component);
    assert!(before == after && level.mesh.triangle_count() < 600, "{before:?} {after:?}");
}

fn t_junctions_do_not_tear_open(simplifier: Simplifier) {
    let mesh = cube_with_t_junctions();
    assert!(Topology::of(&mesh).open_edges > 100);
    for target in [300, 60] {
        let level = simplifier.simplify(&mesh, Target::Triangles(target)).unwrap();
        assert!(level.reached_target && Topology::of(&level.mesh).open_edges == 0);
        assert!(
            rays::directions(500)
                .all(|out| rays::first_hit(&level.mesh, Vec3::ZERO, out).is_some())
        );
    }
}
