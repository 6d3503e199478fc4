//! Finds *joins*: the vertices at which the meshes of a model touch each other. Those on a border
//! are locked later, so that no crack opens between levels. The search uses a spatial hash grid.

use foldhash::HashMap;
use glam::{DMat4, DVec3, I64Vec3, Vec3};

use super::{Bounds, instanced_joins};

/// Positions coincide within this fraction of the largest coordinate, which allows for the rounding
/// of meshes stored under different transforms. Chosen by hand, not tuned. It is about eight `f32`
/// rounding steps. Lower misses joins, which then crack; higher locks vertices that are merely
/// close.
pub(crate) const JOIN_TOLERANCE: f64 = 1e-6;
/// Far from the origin, that would join what is merely near. So the coordinate counts for at most
/// this many times the size of the whole model, and of its largest mesh. Chosen by hand: lower
/// misses tiles whose positions were rounded, and higher locks the borders of separate sheets.
const MAX_COORDINATE_RATIOS: [f64; 2] = [8.0, 100.0];
/// The most vertices that go into the grid beyond one instance of each mesh. The meshes that do not
/// fit are left to [`instanced_joins`]. Chosen by hand, to hold the grid under 100 MB.
const MAX_INSTANCED_VERTICES: usize = 1 << 20;

/// A mesh's positions, and the transform of each of its instances.
pub(crate) type InstancedPositions<'a> = (&'a [[f32; 3]], &'a [DMat4]);

/// Says for each vertex of each mesh whether it lies on a vertex of another instance.
pub(crate) fn find_joins(meshes: &[InstancedPositions]) -> Vec<Vec<bool>> {
    let bounds: Vec<_> = meshes.iter().map(|(positions, _)| Bounds::of(positions)).collect();
    let tolerance = tolerance_of(meshes, &bounds);
    let repeated = |mesh: usize| meshes[mesh].0.len() * meshes[mesh].1.len().saturating_sub(1);
    let mut order: Vec<usize> = (0..meshes.len()).collect();
    order.sort_by_key(|&mesh| repeated(mesh));
    let mut total = 0;
    let fitting = order.iter().take_while(|&&mesh| {
        total += repeated(mesh);
        total <= MAX_INSTANCED_VERTICES
    });
    let (in_grid, crowded) = order.split_at(fitting.count());

    let mut joins = joins_by_grid(meshes, in_grid, tolerance);
    if !crowded.is_empty() {
        instanced_joins::mark(meshes, &bounds, crowded, tolerance, &mut joins);
    }
    joins
}

/// The distance within which positions coincide.
fn tolerance_of(meshes: &[InstancedPositions], bounds: &[Bounds]) -> f64 {
    let drawn = || {
        let filled = meshes.iter().zip(bounds).filter(|((positions, _), _)| !positions.is_empty());
        filled.flat_map(|((_, instances), own)| instances.iter().map(|by| own.transformed(by)))
    };
    let whole = Bounds::around(drawn());
    let sizes = [whole.diagonal(), drawn().map(|one| one.diagonal()).fold(0.0, f64::max)];
    let caps = sizes.into_iter().zip(MAX_COORDINATE_RATIOS).map(|(size, ratio)| size * ratio);
    JOIN_TOLERANCE * caps.fold(whole.largest_coordinate(), f64::min).max(1e-30)
}

/// The joins among the meshes whose indices are `listed`.
fn joins_by_grid(
    meshes: &[InstancedPositions],
    listed: &[usize],
    tolerance: f64,
) -> Vec<Vec<bool>> {
    // Yields `((mesh, instance), (vertex, world position))` for each drawn vertex.
    let drawn = || {
        let instances = (listed.iter())
            .flat_map(|&mesh| (0..meshes[mesh].1.len()).map(move |instance| (mesh, instance)));
        let vertices = instances.flat_map(|(mesh, instance)| {
            let (positions, instances) = meshes[mesh];
            let to_world = move |&position| {
                instances[instance].transform_point3(Vec3::from(position).as_dvec3())
            };
            positions.iter().map(to_world).enumerate().map(move |vertex| ((mesh, instance), vertex))
        });
        vertices.filter(|(_, (_, position))| position.is_finite())
    };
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
