//! Distances between a level and its source, at single points and over single triangles.
//!
//! The Hausdorff distance is the maximum of these, and under an error limit a collapse pass checks
//! them before it commits. Each search is warm-started from the correspondence of the two meshes'
//! points. Distances are squared, in working units. The WGSL twins are
//! `shaders/error/to_level.wgsl` and `to_source.wgsl`.

use glam::Vec3A;

use super::{SamplingMode, TriangleProbe, WarmStartQuery};
use crate::mesh::DROPPED;

/// A level and its source, with the maps that say where to start a search of each.
pub(crate) struct SurfacePair<'a> {
    pub source: WarmStartQuery<'a>,
    pub level: WarmStartQuery<'a>,
    /// For each source point, the level's point that it merged into, or [`DROPPED`] if its
    /// connected component is gone. Dropped points are not measured.
    pub source_to_level: &'a [u32],
    /// For each point of the level, a source point that merged into it.
    pub level_to_source: &'a [u32],
}

impl SurfacePair<'_> {
    /// The distance from a source point to the level, or some value up to `early_out` if it is
    /// within that.
    #[inline]
    pub fn source_point_distance(&self, point: u32, early_out: f32) -> f32 {
        match self.source_to_level[point as usize] {
            DROPPED => 0.0,
            start => self.level.distance_from(self.source.at(point), start, early_out),
        }
    }

    /// The distance from a point of the level to the source, or some value up to `early_out` if it
    /// is within that.
    pub fn level_point_distance(&self, point: u32, early_out: f32) -> f32 {
        let sample = self.level.at(point);
        self.source.distance_from(
            sample,
            self.source.descend(sample, self.level_to_source[point as usize]),
            early_out,
        )
    }

    /// The largest distance from a triangle of the level to the source, and the position that has
    /// it. It is `None` if no sample comes near `limit`.
    pub fn farthest_in_level_triangle(&self, points: [u32; 3], limit: f32) -> Option<(f32, Vec3A)> {
        let mode = SamplingMode::Limited;
        mode.farthest_point_search(&self.source, limit).farthest_point(self.level_probe(
            points,
            self.level_to_source,
            mode,
        ))
    }

    /// The largest distance from a source triangle to the level, and the position that has it. It
    /// is `None` if the triangle is culled, or no sample comes near `limit`.
    pub fn farthest_in_source_triangle(
        &self,
        points: [u32; 3],
        limit: f32,
    ) -> Option<(f32, Vec3A)> {
        let mode = SamplingMode::Limited;
        mode.farthest_point_search(&self.level, limit)
            .farthest_point(self.source_probe(points, mode)?)
    }

    /// The probe of a level's triangle. `nearest_in_source` has a nearby source point for each of
    /// the level's.
    #[inline]
    pub fn level_probe(
        &self,
        points @ [a, b, c]: [u32; 3],
        nearest_in_source: &[u32],
        mode: SamplingMode,
    ) -> TriangleProbe {
        TriangleProbe {
            corners: points.map(|point| self.level.at(point)),
            starts: self.source.walk_starts(points.map(|point| nearest_in_source[point as usize])),
            owned_edges: [a < b, b < c, c < a],
            forced_cells: mode.forced_cells(self.level.surface, points),
        }
    }

    /// The probe of a source triangle, or `None` if it is culled. Away from borders, its corners
    /// stand for it unless it is about as large as its image in the level.
    #[inline]
    pub fn source_probe(&self, points: [u32; 3], mode: SamplingMode) -> Option<TriangleProbe> {
        let merged_into = points.map(|point| self.source_to_level[point as usize]);
        let forced_cells = mode.forced_cells(self.source.surface, points);
        if merged_into.contains(&DROPPED)
            || forced_cells == 0
                && (merged_into[0] == merged_into[1]) & (merged_into[1] == merged_into[2])
        {
            return None;
        }
        let (corners, level_corners) = (
            points.map(|point| self.source.at(point)),
            merged_into.map(|point| self.level.at(point)),
        );
        let squared_size = |[a, b, c]: [Vec3A; 3]| {
            a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a)
        };
        let is_large =
            squared_size(corners) >= mode.density().large_fraction * squared_size(level_corners);
        (forced_cells > 0 || is_large).then(|| self.unculled_source_probe(points, forced_cells))
    }

    /// The probe of a source triangle, whatever its size.
    pub fn unculled_source_probe(&self, points: [u32; 3], forced_cells: u32) -> TriangleProbe {
        TriangleProbe {
            corners: points.map(|point| self.source.at(point)),
            starts: self
                .level
                .walk_starts(points.map(|point| self.source_to_level[point as usize])),
            owned_edges: [true; 3],
            forced_cells,
        }
    }
}
