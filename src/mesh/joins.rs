//! Finds *joins*: the vertices at which the meshes of a model touch each other. Those on a border
//! are locked later, so that no crack opens between levels. The search uses a spatial hash grid.

use foldhash::HashMap;
use glam::{DMat4, DVec3, I64Vec3, Vec3};

/// Positions coincide within this fraction of the largest coordinate, which allows for the rounding
/// of meshes stored under different transforms. Chosen by hand, not tuned. It is about eight `f32`
/// rounding steps. Lower misses joins, which then crack; higher locks vertices that are merely
/// close.
pub(crate) const JOIN_TOLERANCE: f64 = 1e-6;
/// The most instances of one mesh that are searched. More than this are taken to be scattered
/// props, not pieces of one surface. Chosen by hand, not tuned. Higher costs time and memory; lower
/// misses joins between tiles.
const MAX_INSTANCES: usize = 64;

/// A mesh's positions, and the transform of each of its instances.
pub(crate) type InstancedPositions<'a> = (&'a [[f32; 3]], &'a [DMat4]);

/// Says for each vertex of each mesh whether it lies on a vertex of another instance.
pub(crate) fn find_joins(meshes: &[InstancedPositions]) -> Vec<Vec<bool>> {
    // Yields `((mesh, instance), (vertex, world position))` for each drawn vertex.
    let drawn = || {
        let instances = meshes.iter().enumerate().flat_map(|(mesh, (_, instances))| {
            (0..instances.len().min(MAX_INSTANCES)).map(move |instance| (mesh, instance))
        });
        let vertices = instances.flat_map(|(mesh, instance)| {
            let (positions, instances) = meshes[mesh];
            let to_world = move |&position| {
                instances[instance].transform_point3(Vec3::from(position).as_dvec3())
            };
            positions.iter().map(to_world).enumerate().map(move |vertex| ((mesh, instance), vertex))
        });
        vertices.filter(|(_, (_, position))| position.is_finite())
    };
    let max_coordinate =
        drawn().map(|(_, (_, position))| position.abs().max_element()).fold(1e-30, f64::max);
    let tolerance = JOIN_TOLERANCE * max_coordinate;
    let cell_of = |position: DVec3| (position / (8.0 * tolerance)).round().as_i64vec3();

    // For each cell, the one instance that has vertices in it, or `None` if several have.
    let mut owners = HashMap::<I64Vec3, Option<(usize, usize)>>::default();
    owners.reserve(meshes.iter().map(|(positions, _)| positions.len()).sum());
    for (owner, (_, position)) in drawn() {
        let known = owners.entry(cell_of(position)).or_insert(Some(owner));
        *known = known.filter(|&known| known == owner);
    }
    let mut joins: Vec<_> =
        meshes.iter().map(|(positions, _)| vec![false; positions.len()]).collect();
    for (owner, (vertex, position)) in drawn() {
        let (low, high) = (cell_of(position - tolerance), cell_of(position + tolerance));
        let mut cells = (low.x..=high.x).flat_map(|x| {
            (low.y..=high.y).flat_map(move |y| (low.z..=high.z).map(move |z| I64Vec3::new(x, y, z)))
        });
        joins[owner.0][vertex] |=
            cells.any(|cell| owners.get(&cell).is_some_and(|&known| known != Some(owner)));
    }
    joins
}
