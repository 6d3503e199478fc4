//! Property-based tests: what holds for every mesh and target, tried on random ones. The seed is
//! fixed, so each run tries the same cases.

use std::ops::RangeInclusive;

use bevy_autolod::{Method, Simplifier, Target, TriangleMesh};
use glam::Vec3;
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::support::{
    ERROR_RATIOS, assert_just_under, assert_sound, assert_sound_within, assert_valid_within,
    keeping_topology, nonempty_chain, on_each_backend, on_each_clustering, on_each_independent_set,
    on_threads, shapes, topology::open_edges,
};

on_each_backend!(
    any_ratio_keeps_the_topology_and_reports_its_error,
    any_soup_keeps_its_topology,
    a_smooth_surface_ends_just_under_its_target,
    no_triangle_of_a_heightfield_flips,
    a_locked_border_stays_bit_for_bit,
    an_error_limit_holds,
    an_error_limit_holds_where_holes_can_slide,
    two_runs_agree,
);
on_each_independent_set!(
    any_ratio_keeps_the_topology_and_reports_its_error,
    any_soup_keeps_its_topology,
    a_smooth_surface_ends_just_under_its_target,
    no_triangle_of_a_heightfield_flips,
    a_locked_border_stays_bit_for_bit,
    an_error_limit_holds,
    an_error_limit_holds_where_holes_can_slide,
    two_runs_agree,
);
on_each_clustering!(
    any_ratio_keeps_the_topology_and_reports_its_error,
    any_soup_keeps_its_topology,
    a_smooth_surface_ends_just_under_its_target,
    a_locked_border_stays_bit_for_bit,
    an_error_limit_holds,
    two_runs_agree,
);

/// Runs `test` on `cases` values of the strategy, with a fixed seed.
fn check<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 16,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap();
}

/// The parameters of a generated mesh, which a failure prints.
#[derive(Clone, Copy, Debug)]
struct Shape {
    kind: u32,
    size: u32,
    seed: u32,
}

fn any_shape() -> impl Strategy<Value = Shape> {
    (0..6u32, 6..20u32, any::<u32>()).prop_map(|(kind, size, seed)| Shape { kind, size, seed })
}

impl Shape {
    /// The accepted range of a level's reported error over the true one.
    fn error_ratios(self) -> RangeInclusive<f64> {
        match self.kind {
            // Where components cross, the distance to the nearest of them has sharp ridges, which
            // can run between the library's samples.
            4 => 0.74..=*ERROR_RATIOS.end(),
            _ => ERROR_RATIOS,
        }
    }

    fn mesh(self) -> TriangleMesh {
        let Self { kind, size, seed } = self;
        match kind {
            0 => shapes::hills(size, seed),
            1 => shapes::rock(size, seed),
            2 => shapes::torus(size, 0.25 + 0.2 * shapes::noise(seed, 0)),
            3 => shapes::book(size, seed),
            4 => shapes::joined(&[
                shapes::torus(size, 0.1),
                shapes::hills(size, seed),
                shapes::rock(3, seed),
            ]),
            _ => shapes::punched(&shapes::rock(size, seed), seed),
        }
    }
}

fn any_ratio_keeps_the_topology_and_reports_its_error(simplifier: Simplifier) {
    check(48, (any_shape(), 0.0..0.95f64), |(shape, root)| {
        let (mesh, ratio) = (shape.mesh(), root * root + 0.001);
        let level = keeping_topology(&simplifier).simplify(&mesh, Target::Ratio(ratio)).unwrap();
        assert_sound_within(&mesh, &level, shape.error_ratios());
        // By default the topology gives way, but only to meet the target.
        let usual = simplifier.simplify(&mesh, Target::Ratio(ratio)).unwrap();
        if usual != level {
            assert!(
                !level.reached_target && usual.mesh.triangle_count() < level.mesh.triangle_count()
            );
            assert_valid_within(&mesh, &usual, shape.error_ratios());
        }
        let target = ((mesh.triangle_count() as f64 * ratio) as usize).max(1);
        // A torus needs 14 triangles, and no other plain shape here needs many more.
        let reachable = if shape.kind == 5 { mesh.triangle_count() / 2 } else { 80 };
        assert!(
            level.mesh.triangle_count() <= target.max(reachable),
            "{}",
            level.mesh.triangle_count()
        );
    });
}

/// Random extra triangles make duplicates, fins, back-to-back faces and worse.
fn any_soup_keeps_its_topology(simplifier: Simplifier) {
    let extras = prop::collection::vec((0..60u32, 0..12u32, 0..12u32), 1..30);
    check(32, (any::<u32>(), extras), |(seed, extras)| {
        let hills = shapes::hills(8, seed);
        let extras = extras
            .iter()
            .flat_map(|&(first, second, third)| [first, first + second, first + third]);
        let mesh = TriangleMesh::new(
            hills.positions().to_vec(),
            hills.indices().iter().copied().chain(extras).collect(),
        );
        let least =
            |simplifier: &Simplifier| simplifier.simplify(&mesh, Target::Triangles(1)).unwrap();
        assert_sound(&mesh, &least(&keeping_topology(&simplifier)));
        assert_valid_within(&mesh, &least(&simplifier), ERROR_RATIOS);
    });
}

fn a_smooth_surface_ends_just_under_its_target(simplifier: Simplifier) {
    check(16, (any::<u32>(), any::<bool>(), 100..3000usize), |(seed, closed, target)| {
        let mesh = if closed { shapes::rock(30, seed) } else { shapes::hills(42, seed) };
        assert_just_under(&simplifier.simplify(&mesh, Target::Triangles(target)).unwrap(), target);
    });
}

fn no_triangle_of_a_heightfield_flips(simplifier: Simplifier) {
    check(16, (any::<u32>(), 0.02..0.5f64), |(seed, ratio)| {
        let level =
            simplifier.simplify(&shapes::hills(32, seed), Target::Ratio(ratio)).unwrap().mesh;
        for corners in level.indices().as_chunks::<3>().0 {
            let [a, b, c] = corners.map(|index| Vec3::from(level.positions()[index as usize]));
            assert!((b - a).cross(c - a).z > 0.0, "{a} {b} {c}");
        }
    });
}

fn a_locked_border_stays_bit_for_bit(simplifier: Simplifier) {
    let simplifier = simplifier.with_locked_border(true);
    check(16, (any_shape(), 0.01..0.6f64), |(shape, ratio)| {
        let mesh = shape.mesh();
        let level = simplifier.simplify(&mesh, Target::Ratio(ratio)).unwrap();
        assert_sound_within(&mesh, &level, shape.error_ratios());
        assert!(level.mesh.triangle_count() < mesh.triangle_count());
        assert_eq!(open_edges(&level.mesh), open_edges(&mesh));
    });
}

fn an_error_limit_holds(simplifier: Simplifier) {
    check(16, (any_shape(), 0.002..0.2f32), |(shape, limit)| {
        let mesh = shape.mesh();
        let level = simplifier.simplify(&mesh, Target::MaxError(limit)).unwrap();
        let measured = assert_sound_within(&mesh, &level, shape.error_ratios());
        assert!(
            level.error <= limit && measured <= limit.into(),
            "reported {}, measured {measured}",
            level.error
        );
    });
}

/// On a plane only the holes cause error, and it peaks between the corners of triangles.
fn an_error_limit_holds_where_holes_can_slide(simplifier: Simplifier) {
    check(24, (any::<u32>(), 0.003..0.06f32), |(seed, limit)| {
        let mesh = shapes::punched(&shapes::sheet(10, 10, |uv| uv.extend(0.0)), seed);
        let level = simplifier.simplify(&mesh, Target::MaxError(limit)).unwrap();
        // Over a hole the distance is a narrow tent, whose top the samples can miss.
        let measured = assert_sound_within(&mesh, &level, 0.85..=*ERROR_RATIOS.end());
        assert!(level.mesh.triangle_count() < mesh.triangle_count() * 3 / 4);
        assert!(level.error <= limit && measured <= limit.into());
    });
}

fn two_runs_agree(simplifier: Simplifier) {
    let mesh = shapes::globe(48);
    assert!(nonempty_chain(&simplifier, &mesh) == nonempty_chain(&simplifier, &mesh));
}

#[test]
fn the_number_of_threads_changes_nothing() {
    for (mesh, target) in
        [(shapes::globe(120), Target::Ratio(0.03)), (shapes::book(64, 1), Target::MaxError(0.002))]
    {
        for method in [Method::Tree, Method::Regions, Method::Vertices] {
            let on = |threads| {
                on_threads(threads, |simplifier| {
                    simplifier.with_method(method).simplify(&mesh, target).unwrap()
                })
            };
            let alone = on(1);
            assert!(alone.mesh.triangle_count() < mesh.triangle_count() / 4, "{method:?}");
            assert!([2, 3, 16].into_iter().all(|threads| on(threads) == alone), "{method:?}");
        }
    }
}
