//! Tests of `ClusterMap`, which records the source vertices of each cluster, so that new attribute
//! values can be averaged onto an existing level without simplifying again.

use bevy_autolod::{Attribute, Clustering, MeshError, Role, Simplifier, Target};
use glam::Vec3;

use crate::support::{nonempty_chain, on_each_clustering, positions, shapes, topology::triangles};

on_each_clustering!(
    new_values_are_averaged_onto_every_level,
    seams_labels_and_directions_survive_a_map
);

fn mapped(simplifier: &Simplifier) -> Simplifier {
    simplifier.clone().with_clustering(Clustering::default().with_map(true))
}

fn new_values_are_averaged_onto_every_level(simplifier: Simplifier) {
    let (mesh, wave) = (shapes::icosphere(4), |at: &Vec3| (2.0 * at.x + at.y).sin());
    let field = Attribute::blended(Role::Other, 1, positions(&mesh).iter().map(wave).collect());
    let [chain, plain] = [mapped(&simplifier), simplifier].map(|on| nonempty_chain(&on, &mesh));
    assert_eq!(chain.len(), plain.len());
    for (level, plain) in chain.iter().zip(plain) {
        assert!(plain.map.is_none() && triangles(&level.mesh).eq(triangles(&plain.mesh)));
        let map = level.map.as_ref().unwrap();
        let values = map.average(&field).unwrap();
        let values = values.floats().unwrap();
        assert_eq!(values.len(), level.mesh.positions().len());
        let deviations =
            positions(&level.mesh).iter().zip(values).map(|(at, value)| (wave(at) - value).abs());
        // The unit sphere has an area of 12.6.
        let spacing = (12.6 / values.len() as f32).sqrt();
        assert!(deviations.sum::<f32>() / (values.len() as f32) < 0.3 * spacing);

        let short = map.average(&Attribute::blended(Role::Other, 1, vec![0.0; 7]));
        assert!(matches!(short, Err(MeshError::AttributeLength { .. })));
    }
}

fn seams_labels_and_directions_survive_a_map(simplifier: Simplifier) {
    let cube = shapes::cube(16);
    let side_of = |vertex: usize| (vertex / (17 * 17)) as u8;
    let sides = || (0..cube.positions().len()).map(side_of);
    let mesh = cube.clone().with_attribute(Attribute::copied(1, sides().collect()));
    let level = mapped(&simplifier).simplify(&mesh, Target::Ratio(0.1)).unwrap();
    let (map, own) = (level.map.unwrap(), level.mesh.attributes()[0].bytes());

    let labels =
        map.average(&Attribute::copied(1, sides().map(|side| 10 * side).collect())).unwrap();
    let heat =
        map.average(&Attribute::blended(Role::Other, 1, sides().map(f32::from).collect())).unwrap();
    assert!(own.iter().map(|side| 10 * side).eq(labels.bytes().iter().copied()));
    assert!(own.iter().map(|&side| f32::from(side)).eq(heat.floats().unwrap().iter().copied()));

    let outwards = positions(&cube).iter().flat_map(|at| at.normalize().to_array());
    let normals = map.average(&Attribute::blended(Role::Normal, 3, outwards.collect())).unwrap();
    assert!(
        bytemuck::cast_slice::<_, Vec3>(normals.bytes())
            .iter()
            .all(|normal| normal.is_normalized())
    );
}
