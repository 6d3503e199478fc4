//! Tests of chains of levels made by vertex clustering.

use bevy_autolod::{Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::support::{assert_sound, distance::Surface, moved, on_each_clustering, shapes};

on_each_clustering!(
    a_level_of_a_chain_is_as_good_as_one_made_alone,
    a_chain_takes_targets_of_every_kind
);

fn a_level_of_a_chain_is_as_good_as_one_made_alone(simplifier: Simplifier) {
    let mesh = shapes::rock(64, 3);
    let (source, chain) = (Surface::new(&mesh), simplifier.chain(&mesh).unwrap());
    let rms = |level: &TriangleMesh| source.compare(&Surface::new(level), 5000).0;
    let ratios = chain.iter().map(|level| {
        assert_sound(&mesh, level);
        let alone =
            simplifier.simplify(&mesh, Target::Triangles(level.mesh.triangle_count())).unwrap();
        rms(&level.mesh) / rms(&alone.mesh)
    });
    let mean = ratios.product::<f64>().powf(1.0 / chain.len() as f64);
    assert!(chain.len() >= 7 && mean < 1.1, "{mean}");
}

fn a_chain_takes_targets_of_every_kind(simplifier: Simplifier) {
    let mesh = moved(&shapes::rock(48, 1), |_, at| at * Vec3::new(1.0, 1.0, 2.0));
    let targets = [
        Target::Ratio(0.5),
        Target::MaxError(0.05),
        Target::Vertices(120),
        Target::Triangles(9000),
        Target::Triangles(60),
    ];
    let [half, near, few, last] = &simplifier.with_levels(targets).chain(&mesh).unwrap()[..] else {
        panic!("a level above the last is left out")
    };
    assert!(half.reached_target && (0.02..=0.05).contains(&near.error), "{}", near.error);
    assert!((100..=120).contains(&few.mesh.positions().len()) && last.mesh.triangle_count() <= 60);
}
