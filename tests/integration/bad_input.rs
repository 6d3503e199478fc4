//! Tests of input validation: a malformed mesh or a setting out of range gives an error that names
//! the fault, and a NaN in an attribute does not spread.

use bevy_autolod::{Attribute, Backend, Role, Simplifier, SimplifyError, Target, TriangleMesh};

use crate::support::shapes;

const CORNERS: [[f32; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

#[test]
fn a_malformed_mesh_is_refused() {
    let indexed = |indices: &[u32]| TriangleMesh::new(CORNERS.to_vec(), indices.to_vec());
    let ending_at =
        |value| TriangleMesh::new(vec![CORNERS[0], CORNERS[1], [0.0, value, 0.0]], vec![0, 1, 2]);
    let with = |attribute| indexed(&[0, 1, 2]).with_attribute(attribute);
    let cases = [
        (indexed(&[]), "empty"),
        (TriangleMesh::new(Vec::new(), vec![0, 1, 2]), "has 0 vertices"),
        (indexed(&[0, 1, 2, 0, 1, 3]), "index 3 of triangle 1 is out of range"),
        (indexed(&[0, 1, 2, 0]), "4 indices"),
        (indexed(&[0, 1, 1]), "two corners at one position"),
        (TriangleMesh::new(vec![[0.0; 3]; 3], vec![0, 1, 2]), "two corners at one position"),
        (ending_at(f32::NAN), "vertex 2 is NaN or infinite"),
        (ending_at(f32::NEG_INFINITY), "vertex 2 is NaN or infinite"),
        (with(Attribute::blended(Role::Color, 3, vec![0.0; 6])), "attribute 0 has 24 bytes"),
        (with(Attribute::blended(Role::Other, 5, vec![0.0; 15])), "one to four floats"),
        (with(Attribute::copied(0, Vec::new())), "at least one byte"),
    ];
    for (mesh, cause) in cases {
        let error = Simplifier::default().chain(&mesh).unwrap_err().to_string();
        assert!(error.contains(cause), "{error:?} lacks {cause:?}");
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_mesh_over_the_size_limit_is_refused_before_it_is_read() {
    // Zeroed pages take no memory until they are written.
    let mesh = TriangleMesh::new(CORNERS.to_vec(), vec![0; (1 << 30) + 2]);
    let keeps_map = bevy_autolod::Clustering::default().with_map(true);
    let error = Simplifier::default().with_clustering(keeps_map).chain(&mesh).unwrap_err();
    assert_eq!(error, SimplifyError::Mesh(bevy_autolod::MeshError::TooLarge));
}

#[test]
fn a_setting_out_of_range_is_refused() {
    let hills = shapes::hills(4, 1);
    let ratios = [0.0, 1.5, f64::NAN].map(Target::Ratio);
    let errors = [-1.0, f32::NAN, f32::INFINITY].map(Target::MaxError);
    for target in
        [Target::Triangles(0), Target::Vertices(0)].into_iter().chain(ratios).chain(errors)
    {
        assert!(
            matches!(
                Simplifier::default().simplify(&hills, target),
                Err(SimplifyError::Setting(_))
            ),
            "{target:?}"
        );
    }
    for threshold in [-1.0, f32::NAN] {
        assert!(matches!(
            Simplifier::default().with_threshold(threshold).chain(&hills),
            Err(SimplifyError::Setting(_))
        ));
    }
}

#[test]
fn the_gpu_back_end_does_not_fall_back() {
    let outcome = Simplifier::default().with_backend(Backend::Gpu).chain(&shapes::hills(16, 1));
    assert!(matches!(outcome, Err(SimplifyError::Gpu(_))));
}

#[test]
fn a_nan_attribute_does_not_spread() {
    let hills = shapes::hills(16, 1);
    let mut values = vec![0.5; hills.positions().len()];
    values[100] = f32::NAN;
    let level = Simplifier::default()
        .simplify(
            &hills.with_attribute(Attribute::blended(Role::Color, 1, values)),
            Target::Ratio(0.2),
        )
        .unwrap();
    assert!(level.reached_target);
    assert!(level.mesh.attributes()[0].floats().unwrap().iter().all(|value| value.is_finite()));
}
