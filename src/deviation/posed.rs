//! The largest distance from one mesh to another while both move.

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::{Match, Matcher, Spot};
use crate::{mesh::Draft, parallel::CHUNK};

/// Which triangles of a mesh to sample, and how.
pub(crate) struct Sweep<'a, Filter> {
    pub mesh: &'a Draft,
    /// Takes the tag of a triangle's points.
    pub includes: Filter,
    /// Along each side of a triangle. With one, only its corners are sampled.
    pub cells: u32,
    /// The leading lanes, each a displacement that the mesh is also measured under.
    pub poses: usize,
}

impl<Filter: Fn(u32) -> bool + Sync> Sweep<'_, Filter> {
    /// The largest squared distance from a sample to `other`, or `floor` if that is more.
    ///
    /// A sample keeps one partner through all poses, so sliding along the surface counts too.
    pub fn farthest(&self, other: &Matcher, floor: f32) -> f32 {
        let count = self.mesh.triangles.len();
        // Each run keeps its own maximum, so that the result does not depend on timing.
        let of_run = |run: usize| {
            let (mut largest, mut last) = (floor, Spot::default());
            let mut displacements = vec![Vec3A::ZERO; self.poses];
            let mut recent = [u32::MAX; 256];
            for triangle in run * CHUNK..count.min((run + 1) * CHUNK) {
                let triangle = triangle as u32;
                if !(self.includes)(self.mesh.corners(triangle)[0].tag) {
                    continue;
                }
                for weights in grid(self.cells) {
                    if weights.max_element() == 1.0 {
                        let vertex = self.mesh.triangles[triangle as usize][weights.max_position()];
                        if std::mem::replace(&mut recent[vertex as usize % 256], vertex) == vertex {
                            continue;
                        }
                    }
                    let sample = Spot { triangle, weights };
                    for (pose, displacement) in displacements.iter_mut().enumerate() {
                        *displacement = Vec3A::from_vec4(sample.lane(self.mesh, pose));
                    }
                    let cost = |spot: &Spot, gap: Vec3A| {
                        let posed = displacements.iter().enumerate().map(|(pose, own)| {
                            (gap + own - Vec3A::from_vec4(spot.lane(&other.mesh, pose)))
                                .length_squared()
                        });
                        posed.fold(gap.length_squared(), f32::max)
                    };
                    let known = Match { cost: f32::MAX, spot: last };
                    let found = other.best(sample.position(self.mesh), known, largest, cost);
                    (largest, last) = (largest.max(found.cost), found.spot);
                }
            }
            largest
        };
        (0..count.div_ceil(CHUNK)).into_par_iter().map(of_run).reduce(|| floor, f32::max)
    }
}

fn grid(cells: u32) -> impl Iterator<Item = Vec3> {
    let nodes = (0..=cells).flat_map(move |row| {
        (0..=cells - row).map(move |column| [cells - row - column, column, row])
    });
    let nodes = nodes.map(move |node| Vec3::from(node.map(|steps| steps as f32)) / cells as f32);
    nodes.chain((cells > 1).then_some(Vec3::splat(1.0 / 3.0)))
}
