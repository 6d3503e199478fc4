//! Partitions a mesh into patches of equal size, by median splits of its triangles' centroids as in
//! a k-d tree. A patch need not be connected, so a mesh of many small parts gets full ones too.

use foldhash::{HashMap, HashMapExt};
use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::PATCH_TRIANGLES;
use crate::{
    TriangleMesh,
    finish::CacheOrder,
    mesh::{NONE, Point},
    parallel::tabulate,
};

/// The bits of a position. They identify a point in all patches, since a shared one never moves.
pub(super) type PointKey = [u32; 3];

pub(super) fn key_of(position: [f32; 3]) -> PointKey {
    // Adding zero makes -0.0 equal to 0.0.
    position.map(|coordinate| (coordinate + 0.0).to_bits())
}

/// A patch, with what it takes to find its neighbours.
pub(super) struct NewPatch {
    pub mesh: TriangleMesh,
    /// Its vertices at the points that another patch has too.
    pub shared: Vec<u32>,
    /// The corners of its AABB.
    pub bounds: [Vec3A; 2],
}

/// Numbers the distinct positions, and returns the number of each vertex.
pub(super) fn weld_positions(positions: &[[f32; 3]]) -> Vec<u32> {
    let mut numbers = HashMap::with_capacity(positions.len());
    let points =
        (0..).zip(positions).map(|(vertex, &at)| *numbers.entry(key_of(at)).or_insert(vertex));
    points.collect()
}

/// `point_of` gives each vertex a number under the vertex count, which is equal for equal positions.
/// `is_on_rim` says whether a mesh other than this one has a point too.
pub(super) fn partition(
    mesh: &TriangleMesh,
    point_of: &[u32],
    is_on_rim: impl Fn(PointKey) -> bool + Sync,
) -> Vec<NewPatch> {
    let triangles = mesh.indices.as_chunks::<3>().0;
    // Each tag holds the triangle's index.
    let mut centroids = tabulate(triangles.len(), |triangle| {
        let corners = triangles[triangle as usize].map(|at| mesh.positions[at as usize]);
        Point::new(corners.map(|corner| Vec3A::from(corner) / 3.0).iter().sum(), triangle)
    });
    let count = ((triangles.len() + PATCH_TRIANGLES / 2) / PATCH_TRIANGLES).max(1);
    let parts = split(&mut centroids, count);

    let (mut last_part, mut is_shared) = (vec![NONE; point_of.len()], vec![false; point_of.len()]);
    for (part, centroids) in (0..).zip(&parts) {
        for vertex in centroids.iter().flat_map(|centroid| triangles[centroid.tag as usize]) {
            let point = point_of[vertex as usize] as usize;
            let last = std::mem::replace(&mut last_part[point], part);
            is_shared[point] |= (last != part) & (last != NONE);
        }
    }
    let patch_of = |numbers: &mut Vec<u32>, centroids: &[Point]| {
        let own = centroids.iter().map(|centroid| triangles[centroid.tag as usize]);
        let CacheOrder { indices, vertices } =
            CacheOrder::of_part(own.collect::<Vec<_>>().into_flattened(), numbers);
        let positions = vertices.iter().map(|&vertex| mesh.positions[vertex as usize]).collect();
        let attributes = mesh.attributes.iter().map(|all| all.picked(&vertices)).collect();
        let mesh = TriangleMesh { attributes, ..TriangleMesh::new(positions, indices) };
        let shared = (0..).zip(vertices).zip(&mesh.positions).filter(|&((_, vertex), &at)| {
            is_shared[point_of[vertex as usize] as usize] || is_on_rim(key_of(at))
        });
        let shared = shared.map(|((own, _), _)| own).collect();
        NewPatch { bounds: bounds_of(mesh.positions.iter().map(|&at| at.into())), mesh, shared }
    };
    parts.into_par_iter().map_init(|| vec![0; point_of.len()], patch_of).collect()
}

/// Splits `centroids` into `count` runs of equal length, each along the longest axis of its AABB.
fn split(centroids: &mut [Point], count: usize) -> Vec<&[Point]> {
    if count == 1 {
        return vec![centroids];
    }
    let [low, high] = bounds_of(centroids.iter().map(Point::xyz));
    let axis = Vec3::from(high - low).max_position();
    let middle = (centroids.len() as u64 * (count / 2) as u64 / count as u64) as usize;
    // A whole column of a grid may have one coordinate. Neighbours have near indices, so breaking
    // ties by index keeps such a cut from fraying.
    centroids.select_nth_unstable_by_key(middle, |centroid| {
        let bits = centroid.position[axis].to_bits();
        // Flipping the sign bit of a positive float, or all bits of a negative one, orders them.
        u64::from(bits ^ ((bits as i32 >> 31) as u32 | 1 << 31)) << 32 | u64::from(centroid.tag)
    });
    let (first, second) = centroids.split_at_mut(middle);
    let (mut parts, more) =
        rayon::join(|| split(first, count / 2), || split(second, count - count / 2));
    parts.extend(more);
    parts
}

pub(super) fn bounds_of(positions: impl Iterator<Item = Vec3A>) -> [Vec3A; 2] {
    let empty = [Vec3A::INFINITY, Vec3A::NEG_INFINITY];
    positions.fold(empty, |[low, high], at| [low.min(at), high.max(at)])
}
