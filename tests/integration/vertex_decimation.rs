//! Tests of `Method::Vertices`: vertex decimation after Schroeder et al., "Decimation of Triangle
//! Meshes". It removes vertices by half-edge collapse, so it never moves or invents one.

use std::collections::BTreeSet;

use bevy_autolod::{
    Attribute, Backend, Contraction, IndependentSets, Method, Role, Simplifier, Target,
    TriangleMesh, VertexImportance,
};
use glam::Vec3;

use crate::support::{
    assert_just_under, assert_sound, moved, positions, shapes, topology::triangles,
};

fn decimator(sets: IndependentSets) -> Simplifier {
    Simplifier::default().with_method(Method::Vertices).with_independent_sets(sets)
}

/// The bits of each vertex, with its attributes. Welding makes every zero positive.
fn vertices(mesh: &TriangleMesh) -> BTreeSet<Vec<u32>> {
    let count = mesh.positions().len();
    let attributes = mesh.attributes().iter().filter_map(Attribute::floats);
    let columns: Vec<&[f32]> = attributes.chain([mesh.positions().as_flattened()]).collect();
    let row = |vertex: usize| {
        let cells = columns.iter().flat_map(|all| all.chunks(all.len() / count).nth(vertex));
        cells.flatten().map(|value| (value + 0.0).to_bits()).collect()
    };
    (0..count).map(row).collect()
}

#[test]
fn each_level_is_a_subset_of_the_last() {
    let globe = shapes::globe(24);
    let heat = positions(&globe).iter().map(|at| (7.0 * at.x).sin()).collect();
    let painted = globe.with_attribute(Attribute::blended(Role::Color, 1, heat));
    let far = moved(&shapes::rock(24, 1), |_, at| at * 3.0 + Vec3::new(1000.3, -0.1, 0.7));
    for mesh in [
        painted,
        far,
        shapes::book(16, 1),
        shapes::joined(&[shapes::rock(24, 2), shapes::leaves(40, 0.02, 1)]),
    ] {
        let chain = decimator(IndependentSets::default()).chain(&mesh).unwrap();
        assert!(chain.len() >= 3);
        let mut last = vertices(&mesh);
        for level in chain {
            let own = vertices(&level.mesh);
            assert!(level.method == Method::Vertices && own.is_subset(&last));
            last = own;
        }
    }
}

#[test]
fn corners_and_non_manifold_vertices_stay() {
    let (cube, book) = (shapes::cube(8), shapes::book(8, 1));
    let fewest = |mesh: &TriangleMesh, degrees| {
        let sets = IndependentSets::default().with_feature_angle(degrees);
        decimator(sets).simplify(mesh, Target::Triangles(1)).unwrap()
    };
    let level = fewest(&cube, 60);
    assert!(!level.reached_target && level.error < 1e-4, "{}", level.error);
    assert!(level.mesh.triangle_count() == 12 && fewest(&cube, 100).mesh.triangle_count() < 12);

    let is_on_spine = |at: &&Vec3| positions(&book).iter().filter(|other| other == at).count() > 2;
    let spine: Vec<&Vec3> = positions(&book).iter().filter(is_on_spine).collect();
    let level = fewest(&book, 60).mesh;
    assert!(spine.len() >= 27 && spine.iter().all(|at| positions(&level).contains(at)));
    assert!(level.triangle_count() < 40);
}

#[test]
fn every_importance_and_contraction_gives_a_sound_mesh_of_its_own() {
    use VertexImportance::{AverageNormals, HeightDifference, Schroeder};
    let ground =
        moved(&shapes::hills(40, 1), |_, at| at.with_z(at.z * (2.0 * at.x - 1.0).max(0.0)));
    let mut results = BTreeSet::new();
    for importance in [Schroeder, AverageNormals, HeightDifference] {
        for contraction in [Contraction::LeastArea, Contraction::ShortestEdge] {
            let sets = IndependentSets::default().with_importance(importance);
            let level = decimator(sets.with_contraction(contraction))
                .simplify(&ground, Target::Triangles(400))
                .unwrap();
            assert_sound(&ground, &level);
            assert_just_under(&level, 400);
            let on_the_flat = positions(&level.mesh).iter().filter(|at| at.x < 0.49).count();
            assert!(
                3 * on_the_flat < level.mesh.positions().len(),
                "{importance:?} leaves {on_the_flat}"
            );
            results.insert(triangles(&level.mesh).collect::<Vec<_>>());
        }
    }
    assert_eq!(results.len(), 6);
}

#[test]
fn the_gpu_is_refused_by_name() {
    let simplifier = decimator(IndependentSets::default()).with_backend(Backend::Gpu);
    let error = simplifier.chain(&shapes::hills(16, 1)).unwrap_err();
    assert!(error.to_string().contains("only on the CPU"), "{error}");
}
