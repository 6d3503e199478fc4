//! Tests of `Method::Regions`, which collapses one edge in each of many independent regions in a
//! pass, and of the progressive mesh (Hoppe, "Progressive Meshes") that records those collapses.

use bevy_autolod::{IndependentSets, Method, Simplifier, Target};
use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::support::{
    assert_sound, at_corners, faces, floats, on_each_backend, positions, shapes,
    topology::{open_edges, triangles},
};

on_each_backend!(cpu, gpu, Regions:
    a_smaller_fraction_of_regions_takes_more_passes,
    a_progressive_mesh_gives_every_count,
    a_progressive_mesh_keeps_seams_and_locks,
    a_progressive_mesh_repeats_the_passes_of_a_run
);

fn a_smaller_fraction_of_regions_takes_more_passes(simplifier: Simplifier) {
    let rock = shapes::rock(32, 1);
    let passes = [100, 50, 25].map(|percent| {
        let sets = IndependentSets::default().with_region_share(percent);
        let level =
            simplifier.clone().with_independent_sets(sets).simplify(&rock, Target::Ratio(0.3));
        level.unwrap().passes as f32
    });
    // A region has about ten points, and loses one in a pass.
    assert!((9.0..15.0).contains(&passes[0]), "{passes:?}");
    assert!(passes.array_windows().all(|[a, b]| (1.7..2.3).contains(&(b / a))), "{passes:?}");
}

fn a_progressive_mesh_gives_every_count(simplifier: Simplifier) {
    for mesh in [shapes::hills(12, 1), shapes::torus(10, 0.3), shapes::book(6, 1)] {
        let progressive = simplifier.progressive(&mesh).unwrap();
        let (fewest, whole) = (progressive.fewest_triangles(), mesh.triangle_count());
        assert!(fewest < 30, "{fewest}");
        for wanted in fewest..=whole {
            let level = progressive.extract(wanted);
            let count = level.mesh.triangle_count();
            assert!(level.reached_target && count <= wanted && count + 3 > wanted, "{count}");
            if wanted % 16 == 5 {
                assert_sound(&mesh, &level);
            }
        }
        let (all, none) = (progressive.extract(usize::MAX), progressive.extract(0));
        assert!(all.error == 0.0 && triangles(&all.mesh).eq(triangles(&mesh)));
        assert!(!none.reached_target && none.mesh.triangle_count() == fewest);
    }
    let progressive = simplifier.progressive(&shapes::hills(24, 2)).unwrap();
    for wanted in (20..1152).step_by(7) {
        assert!(faces(&progressive.extract(wanted).mesh).all(|face| face.z > 0.0), "{wanted}");
    }
}

fn a_progressive_mesh_keeps_seams_and_locks(simplifier: Simplifier) {
    let globe = shapes::globe(24);
    let locks = (0..globe.positions().len()).map(|vertex| vertex == 500).collect();
    let progressive = simplifier.progressive(&globe.clone().with_locks(locks)).unwrap();
    for wanted in [2001, 1234, 700, 333] {
        let level = progressive.extract(wanted).mesh;
        assert!(
            open_edges(&level).is_empty() && level.positions().contains(&globe.positions()[500])
        );
        for (at, normal) in positions(&level).iter().zip(floats::<Vec3>(&level, 0)) {
            assert!(normal.distance(*at) < 0.06, "{normal} at {at}");
        }
        for [a, b, c] in at_corners::<Vec2>(&level, floats(&level, 1)) {
            assert!((a.max(b).max(c) - a.min(b).min(c)).x < 0.5, "{a} {b} {c}");
        }
    }
}

/// A threshold ends both runs at the same pass.
fn a_progressive_mesh_repeats_the_passes_of_a_run(simplifier: Simplifier) {
    let (globe, simplifier) = (shapes::globe(24), simplifier.with_threshold(0.01));
    let run = simplifier.simplify(&globe, Target::Triangles(1)).unwrap();
    let recorded = simplifier.progressive(&globe).unwrap().extract(1);
    assert!((100..1500).contains(&run.mesh.triangle_count()) && run.backend == recorded.backend);
    assert!(
        run.mesh.positions() == recorded.mesh.positions()
            && run.mesh.indices() == recorded.mesh.indices()
    );
    let uvs = floats::<Vec2>(&run.mesh, 1).iter().zip(floats::<Vec2>(&recorded.mesh, 1));
    assert!(uvs.into_iter().all(|(first, second)| first.distance(*second) < 1e-3));
}

#[test]
fn threads_may_extract_from_one_progressive_mesh_at_once() {
    let progressive = || Simplifier::default().progressive(&shapes::globe(48)).unwrap();
    let counts: Vec<usize> = (2000..3600).step_by(100).collect();
    let (alone, shared) = (progressive(), progressive());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(8).build().unwrap();
    let levels: Vec<_> =
        pool.install(|| counts.par_iter().map(|&count| shared.extract(count)).collect());
    for (count, level) in counts.into_iter().zip(levels) {
        let expected = alone.extract(count);
        assert!(level.mesh == expected.mesh && level.error == expected.error, "{count}");
    }
}

#[test]
fn bad_settings_are_named() {
    let sets = IndependentSets::default();
    for (sets, cause) in
        [(sets.with_region_share(0), "share"), (sets.with_feature_angle(181), "angle")]
    {
        let simplifier =
            Simplifier::default().with_method(Method::Regions).with_independent_sets(sets);
        let error = simplifier.progressive(&shapes::hills(4, 1)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
