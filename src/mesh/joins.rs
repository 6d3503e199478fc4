//! Finds the vertices at which the meshes of a model meet.

use std::collections::HashMap;

use glam::{DMat4, DVec3, I64Vec3, Vec3};

/// Positions meet within this share of the largest coordinate, which allows for the rounding of
/// meshes that were stored under different transforms.
pub(crate) const JOIN_TOLERANCE: f64 = 1e-6;
/// Only so many instances of a mesh are searched. More are a forest, and no parts of one surface.
const MAX_INSTANCES: usize = 64;

/// A mesh's positions, and where it is drawn.
pub(crate) type Placed<'a> = (&'a [[f32; 3]], &'a [DMat4]);

/// Says for each vertex of each mesh whether it lies on a vertex of another instance.
pub(crate) fn find_joins(meshes: &[Placed]) -> Vec<Vec<bool>> {
    // Each drawn vertex: its mesh and instance, its index, and its place.
    let drawn = || {
        let instances = meshes.iter().enumerate().flat_map(|(mesh, (_, instances))| {
            (0..instances.len().min(MAX_INSTANCES)).map(move |copy| (mesh, copy))
        });
        let vertices = instances.flat_map(|(mesh, copy)| {
            let (positions, instances) = meshes[mesh];
            let place = move |&at| instances[copy].transform_point3(Vec3::from(at).as_dvec3());
            positions.iter().map(place).enumerate().map(move |vertex| ((mesh, copy), vertex))
        });
        vertices.filter(|(_, (_, at))| at.is_finite())
    };
    let reach = drawn().map(|(_, (_, at))| at.abs().max_element()).fold(1e-30, f64::max);
    let tolerance = JOIN_TOLERANCE * reach;
    let cell_of = |at: DVec3| (at / (8.0 * tolerance)).round().as_i64vec3();

    // The one instance in each cell, or none if there are several.
    let mut owners = HashMap::<I64Vec3, Option<(usize, usize)>>::new();
    for (owner, (_, at)) in drawn() {
        let known = owners.entry(cell_of(at)).or_insert(Some(owner));
        *known = known.filter(|&known| known == owner);
    }
    let mut joins: Vec<_> =
        meshes.iter().map(|(positions, _)| vec![false; positions.len()]).collect();
    for (owner, (vertex, at)) in drawn() {
        let (low, high) = (cell_of(at - tolerance), cell_of(at + tolerance));
        let mut cells = (low.x..=high.x).flat_map(|x| {
            (low.y..=high.y).flat_map(move |y| (low.z..=high.z).map(move |z| I64Vec3::new(x, y, z)))
        });
        joins[owner.0][vertex] |=
            cells.any(|cell| owners.get(&cell).is_some_and(|&known| known != Some(owner)));
    }
    joins
}
