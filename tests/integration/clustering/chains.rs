//! Tests of chains of levels made by vertex clustering, and of octree clustering taking over at the
//! coarse end of a chain, where topology stops edge collapse.

use bevy_autolod::{Clustering, Method, Simplifier, Target, TriangleMesh};
use glam::Vec3;

use crate::support::{
    assert_sound, distance::Surface, moved, nonempty_chain, on_each_backend, on_each_clustering,
    shapes,
};

on_each_backend!(clustering_finishes_what_topology_stops, locks_end_a_chain_without_clustering);
on_each_clustering!(
    a_level_of_a_chain_is_as_good_as_one_made_alone,
    a_chain_takes_targets_of_every_kind
);

/// A heightfield with 256 holes, each of which needs three triangles.
fn sieve() -> TriangleMesh {
    let holes = shapes::sheet(96, 96, |uv| uv.extend(shapes::hill_height(uv, 1)));
    let is_solid = |cell: &usize| cell % 96 % 6 != 3 || cell / 96 % 6 != 3;
    let cells = (0..96 * 96).filter(is_solid).flat_map(|cell| &holes.indices()[6 * cell..][..6]);
    TriangleMesh::new(holes.positions().to_vec(), cells.copied().collect())
}

fn clustering_finishes_what_topology_stops(simplifier: Simplifier) {
    let mesh = sieve();
    let chain = simplifier.chain(&mesh).unwrap();
    for level in &chain {
        assert_sound(&mesh, level);
    }
    let (first, last) = (&chain[0], &chain[chain.len() - 1]);
    assert_eq!(
        (first.method, last.method, last.backend),
        (Method::Tree, Method::Octree, first.backend)
    );
    assert!(last.mesh.triangle_count() < 90 && chain.iter().all(|level| level.reached_target));

    let listed = simplifier.clone().with_levels([
        Target::Ratio(0.5),
        Target::Triangles(200),
        Target::Triangles(50),
    ]);
    let methods: Vec<_> = listed.chain(&mesh).unwrap().iter().map(|level| level.method).collect();
    assert_eq!(methods, [Method::Tree, Method::Octree, Method::Octree]);

    let strict = simplifier.with_clustering(Clustering::default().with_chain_finishing(false));
    let chain = nonempty_chain(&strict, &mesh);
    assert!(
        chain.iter().all(|level| level.method == Method::Tree && level.mesh.triangle_count() > 700)
    );
}

fn locks_end_a_chain_without_clustering(simplifier: Simplifier) {
    let (simplifier, hills) = (simplifier.with_locked_border(true), shapes::hills(32, 1));
    let chain = simplifier.chain(&hills).unwrap();
    assert!(chain.len() >= 3 && chain.iter().all(|level| level.method == Method::Tree));
    let listed = simplifier.with_levels([50, 20].map(Target::Triangles)).chain(&hills).unwrap();
    assert!(listed.len() == 1 && listed[0].method == Method::Tree);
}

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

#[test]
fn a_threshold_ends_a_chain_where_collapse_does() {
    let chain = nonempty_chain(&Simplifier::default().with_threshold(2e-3), &shapes::rock(48, 1));
    assert!(
        chain.iter().all(|level| level.method == Method::Tree && level.mesh.triangle_count() > 300)
    );
}
