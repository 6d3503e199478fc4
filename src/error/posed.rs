//! The largest distance from one mesh to another while both move.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use crate::{
    parallel::CHUNK,
    spatial::{IndexedDraft, Match, SurfacePoint, sampler::grid_nodes},
};

/// Which triangles of a mesh to sample, and how.
pub(crate) struct PosedSweep<'a, Filter> {
    pub mesh: &'a IndexedDraft,
    /// Takes the tag of a triangle's points.
    pub includes: Filter,
    /// Along each side of a triangle. With one, only its corners are sampled.
    pub cells: u32,
    /// The leading channels, each a displacement that the mesh is also measured under.
    pub poses: usize,
}

impl<Filter: Fn(u32) -> bool + Sync> PosedSweep<'_, Filter> {
    /// The largest squared distance from a sample to `other`, or `floor` if that is more.
    ///
    /// A sample keeps one partner through all poses, so sliding along the surface counts too.
    pub fn farthest(&self, other: &IndexedDraft, floor: f32) -> f32 {
        let mesh = &self.mesh.mesh;
        let count = mesh.triangles.len();
        // Each run keeps its own maximum, so that the result does not depend on timing.
        let of_run = |run: usize| {
            let (mut largest, mut last) = (floor, SurfacePoint::default());
            let mut displacements = vec![Vec3A::ZERO; self.poses];
            let mut recent = [u32::MAX; 256];
            for triangle in run * CHUNK..count.min((run + 1) * CHUNK) {
                let triangle = triangle as u32;
                if !(self.includes)(mesh.corners(triangle)[0].tag) {
                    continue;
                }
                for barycentrics in grid(self.cells) {
                    if barycentrics.max_element() == 1.0 {
                        let vertex = mesh.triangles[triangle as usize][barycentrics.max_position()];
                        if std::mem::replace(&mut recent[vertex as usize % 256], vertex) == vertex {
                            continue;
                        }
                    }
                    let sample = SurfacePoint { triangle, barycentrics };
                    for (pose, displacement) in displacements.iter_mut().enumerate() {
                        *displacement = Vec3A::from_vec4(sample.channel(mesh, pose));
                    }
                    let cost = |spot: &SurfacePoint, gap: Vec3A| {
                        let posed = displacements.iter().enumerate().map(|(pose, own)| {
                            (gap + own - Vec3A::from_vec4(spot.channel(&other.mesh, pose)))
                                .length_squared()
                        });
                        posed.fold(gap.length_squared(), f32::max)
                    };
                    let known = Match { cost: f32::MAX, point: last };
                    let position = self.mesh.query().position(&sample);
                    let found = other.query().best_match(position, known, largest, cost);
                    (largest, last) = (largest.max(found.cost), found.point);
                }
            }
            largest
        };
        (0..count.div_ceil(CHUNK)).into_par_iter().map(of_run).reduce(|| floor, f32::max)
    }
}

fn grid(cells: u32) -> impl Iterator<Item = Vec3> {
    let nodes = grid_nodes(cells).map(move |[column, row]| [cells - row - column, column, row]);
    let nodes = nodes.map(move |node| Vec3::from(node.map(|steps| steps as f32)) / cells as f32);
    nodes.chain((cells > 1).then_some(Vec3::splat(1.0 / 3.0)))
}
