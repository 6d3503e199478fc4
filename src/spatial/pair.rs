//! Distances between a level and its source, at single points and over single triangles.
//!
//! The Hausdorff distance is the maximum of these. Under an error limit, a collapse pass checks them
//! before it commits.

use glam::Vec3A;

use super::{Probe, SamplingMode, WarmStartQuery};
use crate::mesh::DROPPED;

/// A level and its source, with where to start looking for each in the other.
pub(crate) struct SurfacePair<'a> {
    pub source: WarmStartQuery<'a>,
    pub level: WarmStartQuery<'a>,
    /// For each source point, the level's point that it merged into. Dropped parts are left out.
    pub source_to_level: &'a [u32],
    /// For each point of the level, a source point that merged into it.
    pub level_to_source: &'a [u32],
}

impl SurfacePair<'_> {
    #[inline]
    pub fn source_point(&self, point: u32, enough: f32) -> f32 {
        match self.source_to_level[point as usize] {
            DROPPED => 0.0,
            home => self.level.distance(self.source.at(point), home, enough),
        }
    }

    pub fn level_point(&self, point: u32, enough: f32) -> f32 {
        let sample = self.level.at(point);
        self.source.distance(
            sample,
            self.source.descend(sample, self.level_to_source[point as usize]),
            enough,
        )
    }

    /// Under this limit, the farthest spot of the level's triangle with these points.
    pub fn level_triangle(&self, points: [u32; 3], limit: f32) -> Option<(f32, Vec3A)> {
        let mode = SamplingMode::Limited;
        mode.prober(&self.source, limit).farthest(self.level_probe(
            points,
            self.level_to_source,
            mode,
        ))
    }

    /// The same for one of the source.
    pub fn source_triangle(&self, points: [u32; 3], limit: f32) -> Option<(f32, Vec3A)> {
        let mode = SamplingMode::Limited;
        mode.prober(&self.level, limit).farthest(self.source_probe(points, mode)?)
    }

    #[inline]
    pub fn level_probe(
        &self,
        points @ [a, b, c]: [u32; 3],
        anchors: &[u32],
        mode: SamplingMode,
    ) -> Probe {
        Probe {
            corners: points.map(|point| self.level.at(point)),
            starts: self.source.starts_among(points.map(|point| anchors[point as usize])),
            own_sides: [a < b, b < c, c < a],
            cells: mode.cells(self.level.surface, points),
        }
    }

    /// The corners of an inner source triangle speak for it, unless it is about as large as the
    /// level's there.
    #[inline]
    pub fn source_probe(&self, points: [u32; 3], mode: SamplingMode) -> Option<Probe> {
        let source_to_level = points.map(|point| self.source_to_level[point as usize]);
        let cells = mode.cells(self.source.surface, points);
        if source_to_level[0] == DROPPED
            || cells == 0
                && (source_to_level[0] == source_to_level[1])
                    & (source_to_level[1] == source_to_level[2])
        {
            return None;
        }
        let (corners, there) = (
            points.map(|point| self.source.at(point)),
            source_to_level.map(|point| self.level.at(point)),
        );
        let size = |[a, b, c]: [Vec3A; 3]| {
            a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a)
        };
        let is_large = size(corners) >= mode.density().large_fraction * size(there);
        (cells > 0 || is_large).then(|| self.whole_source_probe(points, cells))
    }

    pub fn whole_source_probe(&self, points: [u32; 3], cells: u32) -> Probe {
        Probe {
            corners: points.map(|point| self.source.at(point)),
            starts: self
                .level
                .starts_among(points.map(|point| self.source_to_level[point as usize])),
            own_sides: [true; 3],
            cells,
        }
    }
}
