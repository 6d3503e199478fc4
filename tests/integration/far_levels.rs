//! Tests of the coarse end of a chain: holes close, parts fuse, large structure goes last, and the
//! chain ends while it still looks right.

use bevy_autolod::{Attribute, Level, Role, Simplifier, Target, TriangleMesh};
use glam::{Vec2, Vec3};

use crate::support::{
    ERROR_RATIOS, assert_sound, assert_valid, assert_valid_within, at_corners, faces, floats,
    keeping_topology, moved, nonempty_chain, on_each_backend, positions, rays::first_hit, shapes,
    topology::Topology,
};

on_each_backend!(
    a_chain_closes_holes_unless_told_not_to,
    a_drilled_beam_becomes_a_box,
    a_brick_wall_becomes_a_slab,
    a_fused_level_keeps_each_triangle_in_one_uv_island,
    what_lies_deep_inside_is_not_fused_away,
    bare_branches_do_not_fuse_and_the_trunk_goes_last,
    a_twisted_ribbon_does_not_hold_a_chain,
    locks_end_a_chain,
);

fn last(chain: &[Level]) -> &Level {
    &chain[chain.len() - 1]
}

/// A heightfield with 256 holes, each of which needs three triangles.
fn sieve() -> TriangleMesh {
    let holes = shapes::sheet(96, 96, |uv| uv.extend(shapes::hill_height(uv, 1)));
    let is_solid = |cell: &usize| cell % 96 % 6 != 3 || cell / 96 % 6 != 3;
    let cells = (0..96 * 96).filter(is_solid).flat_map(|cell| &holes.indices()[6 * cell..][..6]);
    TriangleMesh::new(holes.positions().to_vec(), cells.copied().collect())
}

fn a_chain_closes_holes_unless_told_not_to(simplifier: Simplifier) {
    let mesh = sieve();
    let chain = nonempty_chain(&simplifier, &mesh);
    // A level may lie nearer than the one before, but errors never fall along a chain.
    let mut last_error = 0.0;
    for level in &chain {
        let has_risen = std::mem::replace(&mut last_error, level.error) < level.error;
        let highest = if has_risen { *ERROR_RATIOS.end() } else { f64::MAX };
        assert_valid_within(&mesh, level, *ERROR_RATIOS.start()..=highest);
    }
    assert!(chain.iter().all(|level| level.reached_target));
    assert!(last(&chain).mesh.triangle_count() < 64 && last(&chain).error < 0.1);

    let chain = nonempty_chain(&keeping_topology(&simplifier), &mesh);
    assert_sound(&mesh, last(&chain));
    assert!(last(&chain).mesh.triangle_count() > 700);
}

/// A beam of 20 × 1 × 0.3, with 20 holes of radius 0.1 through its thin side.
fn drilled_beam() -> TriangleMesh {
    // From the rim of a hole to that of the square around it, in 16 steps.
    let rims = |turn: f32| {
        let step = (turn * 16.0).round() as i32 % 16;
        let along = (step % 4 - 2) as f32 / 4.0;
        let square = (0..step / 4).fold(Vec2::new(0.5, along), |at, _| at.perp());
        (square.normalize() * 0.1, square)
    };
    let segment = |index: u32| {
        let at = move |xy: Vec2, z: f32| (xy + Vec2::X * index as f32).extend(z);
        let face = |z: f32, outwards: fn(f32) -> f32| {
            shapes::sheet(1, 16, |uv| at(rims(uv.y).0.lerp(rims(uv.y).1, outwards(uv.x)), z))
        };
        let side =
            |y: f32| shapes::sheet(4, 1, |uv| at(Vec2::new((0.5 - uv.x) * 2.0 * y, y), 0.3 * uv.y));
        let end =
            |x: f32| shapes::sheet(4, 1, |uv| at(Vec2::new(x, (uv.x - 0.5) * 2.0 * x), 0.3 * uv.y));
        let bore = shapes::sheet(1, 16, |uv| at(rims(uv.y).0, 0.3 * uv.x));
        let mut parts = vec![face(0.3, |u| u), face(0.0, |u| 1.0 - u), bore, side(0.5), side(-0.5)];
        parts.extend(
            [(0, -0.5), (19, 0.5)].into_iter().filter(|at| at.0 == index).map(|at| end(at.1)),
        );
        shapes::joined(&parts)
    };
    shapes::joined(&(0..20).map(segment).collect::<Vec<_>>())
}

fn a_drilled_beam_becomes_a_box(simplifier: Simplifier) {
    let beam = drilled_beam();
    assert_eq!(Topology::of(&beam).euler_by_component, [2 - 2 * 20]);
    let chain = nonempty_chain(&simplifier, &beam);
    let level = chain.iter().find(|level| level.mesh.triangle_count() <= 100).unwrap();
    // The middle of a bore is 0.15 from a box.
    let error = assert_valid(&beam, level);
    assert!(error <= 0.2, "{error}");
}

/// 12 × 12 bricks with gaps between them. It is 0.5 thick, and faces along z.
pub fn brick_wall() -> TriangleMesh {
    let brick = |index: u32| {
        let (column, row) = ((index % 12) as f32, index / 12);
        let centre = Vec3::new(column + 0.5 * (row % 2) as f32, 0.5 * row as f32, 0.0);
        shapes::block(centre, Vec3::new(0.95, 0.45, 0.5))
    };
    shapes::joined(&(0..144).map(brick).collect::<Vec<_>>())
}

fn a_brick_wall_becomes_a_slab(simplifier: Simplifier) {
    let wall = brick_wall();
    let chain = nonempty_chain(&simplifier, &wall);
    assert!(last(&chain).mesh.triangle_count() < 40);
    for level in &chain {
        assert_valid(&wall, level);
        let hits = (0..200).filter(|&ray| {
            let origin = Vec3::new(
                5.5 + 5.0 * shapes::noise(1, ray),
                2.7 + 2.5 * shapes::noise(2, ray),
                9.0,
            );
            first_hit(&level.mesh, origin, Vec3::NEG_Z).is_some_and(|(_, distance)| distance < 8.9)
        });
        assert!(hits.count() >= 160, "the front of {} triangles", level.mesh.triangle_count());
    }
    let strict = keeping_topology(&simplifier).chain(&wall).unwrap();
    assert!(strict.iter().all(|level| Topology::of(&level.mesh).euler_by_component.len() > 1));
}

fn a_fused_level_keeps_each_triangle_in_one_uv_island(simplifier: Simplifier) {
    // Each brick has one of two colours of a palette. It has 24 vertices.
    let wall = brick_wall();
    let uv = |vertex: usize| [0.1 + 0.8 * (vertex / 24 % 2) as f32, 0.01 * (vertex % 4) as f32];
    let uvs = (0..wall.positions().len()).flat_map(uv).collect();
    let chain = nonempty_chain(
        &simplifier,
        &wall.with_attribute(Attribute::blended(Role::TexCoord, 2, uvs)),
    );
    let level = &last(&chain).mesh;
    assert_eq!(Topology::of(level).euler_by_component.len(), 1, "it is fused");
    for [a, b, c] in at_corners(level, floats::<Vec2>(level, 0)) {
        assert!(a.x == b.x && b.x == c.x, "{a} {b} {c}");
    }
}

/// The bricks could be glass, and the ball would show through them.
fn what_lies_deep_inside_is_not_fused_away(simplifier: Simplifier) {
    let cells = (0..216)
        .map(|cell| Vec3::from([cell % 6, cell / 6 % 6, cell / 36].map(|at| at as f32 - 2.5)));
    let shell = cells
        .filter(|at| at.abs().max_element() > 2.0)
        .map(|at| shapes::block(at, Vec3::splat(0.97)));
    let ball = moved(&shapes::icosphere(2), |_, at| at * 0.5);
    for level in
        nonempty_chain(&simplifier, &shapes::joined(&shell.chain([ball]).collect::<Vec<_>>()))
    {
        let has_ball = positions(&level.mesh).iter().any(|at| at.length() < 0.8);
        assert!(has_ball || level.visible_error >= 1.0, "{}", level.visible_error);
    }
}

fn bare_branches_do_not_fuse_and_the_trunk_goes_last(simplifier: Simplifier) {
    let branch = |index: u32| {
        let along = Vec2::from_angle(2.4 * index as f32).extend(0.5).normalize();
        let turn = glam::Quat::from_rotation_arc(Vec3::Y, along);
        let base = Vec3::Z * (4.0 + 0.1 * index as f32);
        moved(&shapes::tube(5, 5, 0.04, 3.0), |_, at| base + turn * at)
    };
    let trunk = moved(&shapes::tube(10, 10, 0.4, 10.0), |_, at| Vec3::new(at.z, at.x, at.y));
    let tree = shapes::joined(&(0..60).map(branch).chain([trunk]).collect::<Vec<_>>());
    let area = |mesh: &TriangleMesh| faces(mesh).map(Vec3::length).sum::<f32>();
    let chain = nonempty_chain(&simplifier, &tree);
    assert!(last(&chain).mesh.triangle_count() < 400, "{}", last(&chain).mesh.triangle_count());
    for Level { mesh, .. } in &chain {
        assert!(area(mesh) < 1.2 * area(&tree));
        for height in [0.5, 3.0, 8.0] {
            assert!(first_hit(mesh, Vec3::new(9.0, 0.0, height), Vec3::NEG_X).is_some());
        }
    }
}

/// Sliding along its border would flip its triangles, so it can only be pinched off.
fn a_twisted_ribbon_does_not_hold_a_chain(simplifier: Simplifier) {
    let ribbon = shapes::sheet(800, 1, |uv| {
        (Vec2::from_angle(800.0 * uv.x) * 0.004 * (uv.y - 0.5) + Vec2::X).extend(2.0 * uv.x - 1.0)
    });
    let chain = nonempty_chain(&simplifier, &shapes::joined(&[shapes::icosphere(3), ribbon]));
    assert!(last(&chain).mesh.triangle_count() < 200, "{}", last(&chain).mesh.triangle_count());
}

fn locks_end_a_chain(simplifier: Simplifier) {
    let (simplifier, hills) = (simplifier.with_locked_border(true), shapes::hills(32, 1));
    let chain = nonempty_chain(&simplifier, &hills);
    assert_eq!(Topology::of(&last(&chain).mesh).open_edges, 128);
    let listed = simplifier.with_levels([50, 20].map(Target::Triangles)).chain(&hills).unwrap();
    assert!(listed.len() == 1 && !listed[0].reached_target);
}

#[test]
fn a_threshold_ends_a_chain_where_collapse_does() {
    let chain = nonempty_chain(&Simplifier::default().with_threshold(2e-3), &shapes::rock(48, 1));
    assert!(last(&chain).mesh.triangle_count() > 300);
}
