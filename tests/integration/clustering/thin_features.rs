//! Tests that vertex clustering keeps features thinner than a cell: the normal split keeps the two
//! faces of a plate apart, and triangles that degenerate to edges can be kept as lines.

use bevy_autolod::{Attribute, Clustering, NormalSplit, Role, Simplifier, Target, TriangleMesh};
use glam::{Quat, Vec3};

use crate::support::{
    at_corners, faces, floats, moved, on_each_backend, on_each_clustering, positions, shapes,
};

on_each_backend!(cpu, gpu, Grid:
    the_filters_undo_the_normal_split_on_rough_ground,
    a_wire_stays_as_lines
);
on_each_clustering!(
    a_box_keeps_each_normal_on_its_own_side,
    a_thin_plate_keeps_both_faces,
    lines_last_through_a_chain
);

fn a_box_keeps_each_normal_on_its_own_side(simplifier: Simplifier) {
    let cube = shapes::cube(24);
    let sides: Vec<Vec3> = faces(&cube).step_by(2 * 24 * 24).map(Vec3::normalize).collect();
    let of_sides: Vec<f32> =
        sides.iter().flat_map(|side| side.to_array().repeat(25 * 25)).collect();
    // `Role::Normal` values are recomputed from the faces, and `Role::Other` values are averaged.
    let mesh = (cube.with_attribute(Attribute::blended(Role::Normal, 3, of_sides.clone())))
        .with_attribute(Attribute::blended(Role::Other, 3, of_sides));
    for ratio in [0.25, 0.1, 0.03] {
        let level = simplifier.simplify(&mesh, Target::Ratio(ratio)).unwrap().mesh;
        for ((at, normal), side) in
            positions(&level).iter().zip(floats::<Vec3>(&level, 0)).zip(floats(&level, 1))
        {
            assert!(sides.contains(side) && (at.dot(*side) - 1.0).abs() < 2e-3, "{side} at {at}");
            assert!(normal.distance(*side) < 0.02, "{normal} on {side} at {ratio}");
        }
    }
}

fn a_thin_plate_keeps_both_faces(simplifier: Simplifier) {
    const HALF_THICKNESS: f32 = 0.002;
    let tilt = Quat::from_axis_angle(Vec3::ONE.normalize(), 0.7);
    // At 100 triangles a cell is 0.4 wide, and cuts the corners of a tilted plate.
    for (rotation, max_error) in [(Quat::IDENTITY, 0.02), (tilt, 0.1)] {
        let plate =
            moved(&shapes::cube(32), |_, at| rotation * (at * Vec3::new(1.0, 1.0, HALF_THICKNESS)));
        let coarse = simplifier.simplify(&plate, Target::Triangles(100)).unwrap();
        assert!(coarse.error < max_error, "{}", coarse.error);
        let level = simplifier.simplify(&plate, Target::Ratio(0.05)).unwrap().mesh;
        let level = moved(&level, |_, at| rotation.inverse() * at);
        for side in [1.0, -1.0] {
            let is_out =
                |corners: &[Vec3; 3]| corners.iter().all(|at| at.z * side > 0.5 * HALF_THICKNESS);
            let triangles = at_corners(&level, positions(&level)).zip(faces(&level));
            let area: f32 = triangles
                .filter(|(corners, _)| is_out(corners))
                .map(|(_, face)| face.z * side)
                .sum();
            let facing: f32 = faces(&level).map(|face| (face.z * side).max(0.0)).sum();
            assert!(area > 3.0 && (3.8..4.4).contains(&facing), "{area} apart, of {facing}");
        }
    }
}

fn the_filters_undo_the_normal_split_on_rough_ground(simplifier: Simplifier) {
    let ground = moved(&shapes::sheet(96, 96, |uv| uv.extend(0.0)), |vertex, at| {
        at.with_z(shapes::noise(1, vertex as u32) / 1000.0)
    });
    let splits = [NormalSplit::Off, NormalSplit::Signs, NormalSplit::Filtered, NormalSplit::Walls];
    let count = |mesh: &TriangleMesh, split, cells| {
        let simplifier =
            simplifier.clone().with_clustering(Clustering::default().with_normal_split(split));
        simplifier.simplify(mesh, Target::Resolution(cells)).unwrap().mesh.triangle_count()
    };
    let [off, signs, filtered, walls] = splits.map(|split| count(&ground, split, 16));
    assert!(signs > 4 * off && filtered == off && walls == off, "{off} {signs} {filtered} {walls}");
    // The faces of a cube meet at 90°, and make no wall.
    let [off, _, filtered, walls] = splits.map(|split| count(&shapes::cube(24), split, 5));
    assert!(filtered > off && walls == off, "{off} {filtered} {walls}");
}

/// A ball with a wire that reaches to y = 4, and the height as an attribute.
fn ball_with_wire() -> TriangleMesh {
    // Off the centre, where it would straddle the cells' walls.
    let wire = moved(&shapes::tube(4, 64, 1e-3, 4.0), |_, at| at + Vec3::new(0.07, 0.0, 0.09));
    let mesh = shapes::joined(&[shapes::icosphere(4), wire]);
    let heights = positions(&mesh).iter().map(|at| at.y).collect();
    mesh.with_attribute(Attribute::blended(Role::Other, 1, heights))
}

fn with_lines(simplifier: &Simplifier, kept: bool) -> Simplifier {
    simplifier
        .clone()
        .with_clustering(Clustering::default().with_normal_split(NormalSplit::Off).with_lines(kept))
}

fn a_wire_stays_as_lines(simplifier: Simplifier) {
    let [without, with] = [false, true].map(|kept| {
        with_lines(&simplifier, kept).simplify(&ball_with_wire(), Target::Resolution(25)).unwrap()
    });
    assert!(without.lines.is_empty() && without.error > 2.9, "{}", without.error);
    assert!(with.error < 0.15, "{}", with.error);
    assert_eq!(with.mesh.triangle_count(), without.mesh.triangle_count());
    let (points, heights) = (positions(&with.mesh), floats::<f32>(&with.mesh, 0));
    let lines = with.lines.as_chunks::<2>().0.iter().map(|line| line.map(|end| end as usize));
    let length: f32 = lines.clone().map(|[from, to]| points[from].distance(points[to])).sum();
    assert!((3.6..4.1).contains(&length), "{length}");
    assert!(lines.flatten().all(|end| (heights[end] - points[end].y).abs() < 0.02));
}

fn lines_last_through_a_chain(simplifier: Simplifier) {
    let chain = with_lines(&simplifier, true).chain(&ball_with_wire()).unwrap();
    assert!(chain.len() >= 5 && chain.iter().any(|level| !level.lines.is_empty()));
    for level in chain {
        let top = positions(&level.mesh).iter().map(|at| at.y).fold(0.0, f32::max);
        // A straight wire has a low quadric error, so one octree cell may swallow much of its end.
        assert!(top > 2.0 && (level.error + top) > 3.9, "{top}, {}", level.error);
    }
}
