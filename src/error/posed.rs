//! The one-sided Hausdorff distance between two meshes that deform, by skinning or morph targets.
//!
//! A pose is an attribute channel that holds each vertex's displacement. Triangles are sampled on a
//! barycentric grid, and each sample is matched in the BVH to the point whose largest distance over
//! all poses is smallest.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use crate::{
    mesh::{Point, sampler::grid_nodes},
    parallel::CHUNK,
    spatial::{IndexedDraft, SurfaceMatch, SurfacePoint},
};

/// Slots of the direct-mapped cache that keeps a vertex from being sampled again for each of its
/// triangles. Chosen by hand. Fewer repeat more samples; more gain little, since neighbouring
/// triangles are close in the list.
const RECENT_VERTICES: usize = 256;

/// Which triangles of a mesh to sample, and how.
pub(crate) struct PosedSampler<'a, Filter> {
    pub mesh: &'a IndexedDraft,
    /// Whether to sample a connected component, given its index: the tag of its points.
    pub includes: Filter,
    /// Grid cells along each edge of a triangle. With one, only its corners are sampled.
    pub cells: u32,
    /// How many of the leading channels are poses to measure in, besides the rest pose.
    pub poses: usize,
    /// A factor of 1 or more. A sample counts only if it is over `slack × maximum so far`, so
    /// `slack × result` bounds all samples.
    pub slack: f32,
}

impl<Filter: Fn(u32) -> bool + Sync> PosedSampler<'_, Filter> {
    /// The largest squared distance from a sample to `other`, or `floor` if that is more.
    ///
    /// A sample keeps one match through all poses, so sliding along the surface counts too.
    pub fn max_distance_to(&self, other: &IndexedDraft, floor: f32) -> f32 {
        let mesh = &self.mesh.mesh;
        let count = mesh.triangles.len();
        // Each chunk keeps its own maximum, so that the result does not depend on timing.
        let of_chunk = |chunk: usize| {
            let (mut largest, mut last) =
                (floor, SurfacePoint { triangle: 0, barycentrics: Vec3::X });
            let mut last_position = other.query().position(&last);
            let mut displacements = vec![Vec3A::ZERO; self.poses];
            let mut recent = [u32::MAX; RECENT_VERTICES];
            for triangle in chunk * CHUNK..count.min((chunk + 1) * CHUNK) {
                let triangle = triangle as u32;
                if !(self.includes)(mesh.corners(triangle)[0].tag) {
                    continue;
                }
                // A ball is convex, so one that holds the corners holds the triangle.
                let is_near = |corner: &&Point| {
                    corner.xyz().distance_squared(last_position) <= self.slack * largest
                };
                if self.poses == 0 && mesh.corners(triangle).iter().all(is_near) {
                    continue;
                }
                for barycentrics in grid_samples(self.cells) {
                    if barycentrics.max_element() == 1.0 {
                        let vertex = mesh.triangles[triangle as usize][barycentrics.max_position()];
                        if std::mem::replace(&mut recent[vertex as usize % RECENT_VERTICES], vertex)
                            == vertex
                        {
                            continue;
                        }
                    }
                    let sample = SurfacePoint { triangle, barycentrics };
                    for (pose, displacement) in displacements.iter_mut().enumerate() {
                        *displacement = Vec3A::from_vec4(sample.channel(mesh, pose));
                    }
                    let cost = |point: &SurfacePoint, offset: Vec3A| {
                        let posed = displacements.iter().enumerate().map(|(pose, own)| {
                            (offset + own - Vec3A::from_vec4(point.channel(&other.mesh, pose)))
                                .length_squared()
                        });
                        posed.fold(offset.length_squared(), f32::max)
                    };
                    let position = self.mesh.query().position(&sample);
                    let known =
                        SurfaceMatch { cost: cost(&last, position - last_position), point: last };
                    let bound = self.slack * largest;
                    if known.cost > bound {
                        let found = other.query().best_match(position, known, bound, cost);
                        largest = if found.cost > bound { found.cost } else { largest };
                        last = found.point;
                        last_position = other.query().position(&last);
                    }
                }
            }
            largest
        };
        (0..count.div_ceil(CHUNK)).into_par_iter().map(of_chunk).reduce(|| floor, f32::max)
    }
}

/// The barycentrics of a grid's nodes, and of the centroid unless only corners are wanted.
fn grid_samples(cells: u32) -> impl Iterator<Item = Vec3> {
    let nodes = grid_nodes(cells).map(move |[column, row]| [cells - row - column, column, row]);
    let nodes = nodes.map(move |node| Vec3::from(node.map(|steps| steps as f32)) / cells as f32);
    nodes.chain((cells > 1).then_some(Vec3::splat(1.0 / 3.0)))
}
