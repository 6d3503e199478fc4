//! The mesh that vertex clustering reads and makes: the source, or a level made from it.
//!
//! A level keeps the summed quadrics (QEM) and attribute means of the source's triangles. These add
//! up, so a level made from the last is as good as one made from the source, and each coarser level
//! takes less work.

use std::sync::Arc;

use super::{
    backend::{MergedClusters, PlaneSums},
    fold_overs::without_fins,
    labels::{compose, first_members},
    lines::find_lines,
    vertices::ClusterVertices,
};
use crate::{
    mesh::{Point, Source},
    parallel::{Subset, tabulate},
};

pub(super) struct ClusterMesh {
    pub source: Arc<Source>,
    /// Includes points that have lost all their triangles. A locked point merges with no other.
    pub points: Vec<Point>,
    /// The source's surface area, in squared working units.
    pub source_area: f32,
    /// `None` if the source has no attributes.
    pub vertices: Option<ClusterVertices>,
    /// `None` if this mesh is the source.
    pub level: Option<ClusteredLevel>,
}

/// What a level stores beyond its points and vertices. The source has its own triangles.
pub(super) struct ClusteredLevel {
    /// One for each point.
    pub plane_sums: Vec<PlaneSums>,
    /// Point indices, with flipped triangles not yet mended. Lines come last, as `[a, b, b]`.
    triangles: Vec<[u32; 3]>,
    /// The vertex indices of each triangle. Empty without attributes.
    corner_vertices: Vec<[u32; 3]>,
    /// For each source point, the point that it has merged into.
    pub source_to_level: Vec<u32>,
    /// For each point, the first source point that merged into it.
    pub level_to_source: Vec<u32>,
}

impl ClusterMesh {
    /// With `keeps_map`, levels record which vertex each source vertex has merged into.
    pub fn of_source(source: Arc<Source>, keeps_map: bool) -> Self {
        let surface = &source.surface;
        let mut points = tabulate(surface.points.len(), |point| *surface.point(point));
        // All the triangles of a locked point could collapse, unless a neighbour is locked too.
        let is_locked = |point: u32| surface.point(point).is(Point::LOCKED);
        for point in Subset::new(points.len(), is_locked).gather(|point| point) {
            if let neighbours @ [first, ..] = surface.adjacency.neighbours(point)
                && !neighbours.iter().any(|&other| points[other as usize].is(Point::LOCKED))
            {
                points[*first as usize].tag |= Point::LOCKED;
            }
        }
        let vertices =
            surface.has_attributes().then(|| ClusterVertices::of_source(&source, keeps_map));
        Self { source_area: surface.area(), source, points, vertices, level: None }
    }

    /// The point indices of each triangle, and then of each line.
    pub fn triangles(&self) -> &[[u32; 3]] {
        self.level.as_ref().map_or(&self.source.surface.triangles, |level| &level.triangles)
    }

    /// The mean area of a point's one-ring. It is never zero, since callers divide by it.
    pub fn mean_one_ring_area(&self) -> f32 {
        (3.0 * self.source_area / self.points.len() as f32).max(1e-12)
    }

    /// The number of triangles, without lines.
    pub fn triangle_count(&self) -> usize {
        self.triangles().partition_point(|[_, b, c]| b != c)
    }

    /// The vertex indices of each triangle. Empty without attributes.
    pub fn corner_vertices(&self) -> &[[u32; 3]] {
        self.level.as_ref().map_or(&self.source.surface.vertices, |level| &level.corner_vertices)
    }

    /// Builds the level that these clusters make. Also returns each cluster's first point.
    pub fn merge(&self, clusters: MergedClusters, keeps_lines: bool) -> (Self, Vec<u32>) {
        let MergedClusters { cluster_of, points, plane_sums, remaining } = clusters;
        let lines = match keeps_lines {
            true => find_lines(self.triangles(), &cluster_of, &remaining),
            false => Vec::new(),
        };
        let previous = self.level.as_ref();
        let source_to_level =
            compose(previous.map(|level| &level.source_to_level[..]), &cluster_of);
        let with_fins = tabulate(remaining.len(), |slot| {
            self.triangles()[remaining[slot as usize] as usize]
                .map(|point| cluster_of[point as usize])
        });
        let source_triangles = &self.source.surface.triangles;
        let remaining =
            without_fins(&with_fins, &points, &plane_sums, source_triangles, &source_to_level)
                .gather(|slot| remaining[slot as usize]);

        // Picks the remaining triangles and the lines out of `all`, and renumbers their corners.
        let remap = |all: &[[u32; 3]], old_to_new: &[u32]| {
            let renumber = |index: u32| old_to_new[index as usize];
            let mut kept = tabulate(remaining.len(), |slot| {
                all[remaining[slot as usize] as usize].map(renumber)
            });
            let corner = |corner: u32| renumber(all.as_flattened()[corner as usize]);
            kept.extend(lines.iter().map(|&[from, to]| [from, to, to].map(corner)));
            kept
        };
        let (vertices, corner_vertices) = (self.vertices.as_ref())
            .map(|vertices| vertices.merge(self, &cluster_of))
            .map(|(vertices, old_to_new)| (vertices, remap(self.corner_vertices(), &old_to_new)))
            .unzip();
        let first_points = first_members(&cluster_of, points.len());
        let level = ClusteredLevel {
            plane_sums,
            triangles: remap(self.triangles(), &cluster_of),
            corner_vertices: corner_vertices.unwrap_or_default(),
            source_to_level,
            level_to_source: match previous {
                Some(level) => compose(Some(&first_points), &level.level_to_source),
                None => first_points.clone(),
            },
        };
        let (source, source_area) = (self.source.clone(), self.source_area);
        (Self { source, points, source_area, vertices, level: Some(level) }, first_points)
    }
}
