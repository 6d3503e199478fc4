//! Tests of the reported error and of error limits, on meshes that defeat a closest-point search:
//! fans of needles, long strips, heaps of cards, and tiny parts beside huge ones. The benchmark's
//! `growth` part times the same shapes.

use bevy_autolod::{Simplifier, Target};
use glam::Vec3;

use crate::support::{
    assert_sound, assert_valid, largest_distance, moved, nonempty_chain, on_each_backend,
    on_each_clustering, shapes,
};

on_each_backend!(
    a_cone_of_needles_reports_its_true_error,
    a_cone_of_needles_reduces_under_a_limit,
    a_long_road_takes_few_passes,
    hair_cards_keep_a_limit_in_few_passes,
    a_limit_holds_for_a_small_part_on_a_huge_ground,
    a_limit_under_the_noise_still_reduces_what_is_flat,
);
on_each_clustering!(a_limit_holds_for_a_small_part_on_a_huge_ground);

fn a_cone_of_needles_reports_its_true_error(simplifier: Simplifier) {
    let level = simplifier.simplify(&shapes::cone(1000, 1.0), Target::Ratio(0.5)).unwrap();
    // An edge that spans four of the source's sags by `1 - cos(4π / 1000)`, which is 0.00008.
    assert!(level.reached_target && level.error < 1e-4, "{}", level.error);
}

fn a_cone_of_needles_reduces_under_a_limit(simplifier: Simplifier) {
    let cone = shapes::cone(512, 1.0);
    let level = simplifier.simplify(&cone, Target::MaxError(0.01)).unwrap();
    assert!(level.mesh.triangle_count() <= 100, "{}", level.mesh.triangle_count());
    assert!(assert_sound(&cone, &level) <= 0.01);
}

fn a_long_road_takes_few_passes(simplifier: Simplifier) {
    let road = shapes::road(2000);
    let chain = nonempty_chain(&simplifier, &road);
    assert!(chain.len() >= 5 && chain[4].passes <= 30, "{} passes", chain[4].passes);
    assert_valid(&road, &chain[4]);
}

fn hair_cards_keep_a_limit_in_few_passes(simplifier: Simplifier) {
    let hair = shapes::hair(150);
    let level = simplifier.simplify(&hair, Target::MaxError(0.04)).unwrap();
    assert!(level.mesh.triangle_count() < 1000 && level.passes <= 16, "{} passes", level.passes);
    assert!(level.error > 0.03, "a retry would have left it at {}", level.error);
    assert!(largest_distance(&hair, &level.mesh) <= 0.04);
}

fn a_limit_holds_for_a_small_part_on_a_huge_ground(simplifier: Simplifier) {
    let ground = shapes::sheet(4, 4, |uv| ((uv - 0.5) * 1e4).extend(0.0));
    let part = moved(&shapes::rock(24, 1), |_, at| at * 0.1 + Vec3::Z * 0.2);
    let level = simplifier
        .simplify(&shapes::joined(&[ground, part.clone()]), Target::MaxError(1e-3))
        .unwrap();
    let is_raised = |corners: &&[u32]| level.mesh.positions()[corners[0] as usize][2] > 0.01;
    let raised = level.mesh.indices().chunks(3).filter(is_raised).flatten().copied().collect();
    let raised = bevy_autolod::TriangleMesh::new(level.mesh.positions().to_vec(), raised);
    let measured = largest_distance(&part, &raised);
    assert!(level.error <= 1e-3 && measured <= 1e-3, "{} for {measured}", level.error);
}

fn a_limit_under_the_noise_still_reduces_what_is_flat(simplifier: Simplifier) {
    let flat = shapes::sheet(20, 20, |uv| (uv * 1.3).extend(0.3));
    for limit in [0.0, 1e-7, 1e-6] {
        let level = simplifier.simplify(&flat, Target::MaxError(limit)).unwrap();
        assert!(level.mesh.triangle_count() <= 80, "{} at {limit}", level.mesh.triangle_count());
        assert!(level.error <= limit && largest_distance(&flat, &level.mesh) < 2e-6);
    }
}
