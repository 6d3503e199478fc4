//! How densely triangles are sampled in the search for the Hausdorff distance.
//!
//! Every value trades time against the risk of missing a peak between samples, which would
//! understate the error. Unless they say otherwise, they were chosen on the scans and CAD parts of
//! the benchmark corpus. *The error* is the largest squared distance found at the meshes' points,
//! or else the squared error limit. The shaders get these constants under the same names, and a
//! field as, say, `QUICK_GRID_CELLS`.

use super::{FarthestPointSearch, WarmStartQuery};
use crate::mesh::{Point, Surface};

/// The most grid cells along an edge of any triangle in [`SamplingMode::Thorough`]: up to 231
/// samples. With fewer, a broken error limit is likelier to go unnoticed; time grows with the
/// square.
pub(crate) const THOROUGH_CELLS: u32 = 20;
/// A source edge is sampled if `length² × squared slope > EDGE_CULL_FRACTION × error`, with the
/// level's slope at its ends. An edge can hide a distance of `length × slope / 2`, so at 1 the
/// others hide under half of the unsquared error. A higher value hides more, and a lower one
/// samples more edges.
pub(crate) const EDGE_CULL_FRACTION: f32 = 1.0;
/// A level's triangle is sampled if the squared slope at a corner exceeds this, since the level may
/// not be a height field there. The slope is the sine of an edge's angle to the tangent plane, so
/// this is 17°. A higher value misses peaks at creases, and a lower one samples smooth regions.
pub(crate) const STEEP_SQUARED_SLOPE: f32 = 0.09;
/// In a level with fewer triangles nothing is culled by slope, since its points are too sparse to
/// stand for the surface. A lower value understates the error of coarse levels. A higher one slows
/// down small meshes, where measuring already takes a third to a half of the time.
pub(crate) const MIN_TRIANGLES_TO_CULL: u32 = 2048;

/// The thresholds and sizes of the search for a triangle's farthest point: a few coarse samples,
/// then a grid, then hill climbing.
pub(crate) struct SamplingDensity {
    /// A triangle gets a grid if a coarse sample exceeds `grid_fraction × error`. A higher value
    /// misses peaks that lie off the coarse samples, and a lower one pays for more grids.
    pub grid_fraction: f32,
    /// The most cells along an edge of that grid. Fewer miss narrow peaks; time grows with the
    /// square.
    pub grid_cells: u32,
    /// As `grid_cells`, for a triangle at an open border, which always gets a grid. It is finer
    /// because distance rises steeply into a hole.
    pub border_cells: u32,
    /// Hill climbing starts from the farthest grid sample if that exceeds `climb_fraction × error`.
    /// A higher value leaves peaks unclimbed, and a lower one climbs many that do not matter.
    pub climb_fraction: f32,
    /// Hill-climbing steps. Each halves the stride and costs six samples; too few stop short of the
    /// peak.
    pub climb_steps: u32,
    /// A source triangle or edge is sampled only if its squared size is at least this fraction of
    /// that of its image in the level. The corners stand for a smaller one. A higher value misses
    /// peaks inside large source triangles, and a lower one samples much of a dense source.
    pub large_fraction: f32,
}

/// The density for a level's reported error. Every level pays for it, so it favours speed.
pub(crate) const QUICK: SamplingDensity = SamplingDensity {
    grid_fraction: 0.3,
    grid_cells: 3,
    border_cells: 6,
    climb_fraction: 0.55,
    climb_steps: 3,
    large_fraction: 0.25,
};
/// The density under an error limit. It is finer, since a miss in a pass can restart the job, and a
/// miss in the result breaks the limit.
pub(crate) const FINE: SamplingDensity = SamplingDensity {
    grid_fraction: 0.16,
    grid_cells: 6,
    border_cells: 10,
    climb_fraction: 0.45,
    climb_steps: 4,
    large_fraction: 0.06,
};

/// What a measurement is for, which decides how densely it samples.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SamplingMode {
    /// A level's reported error: [`QUICK`], and only where the level's slope could hide a peak.
    Quick,
    /// The check of a collapse pass against an error limit: [`FINE`].
    Limited,
    /// The final check of an error limit, which is a promise: [`FINE`], with a grid on every
    /// triangle.
    Thorough,
}

impl SamplingMode {
    pub fn density(self) -> &'static SamplingDensity {
        if self == Self::Quick { &QUICK } else { &FINE }
    }

    /// A search for the points farthest from `surface`, at this mode's density.
    pub fn farthest_point_search<'a>(
        self,
        surface: &'a WarmStartQuery,
        error: f32,
    ) -> FarthestPointSearch<'a> {
        FarthestPointSearch { surface, density: self.density(), error }
    }

    /// [`TriangleProbe::forced_cells`](super::TriangleProbe::forced_cells) for the triangle with
    /// these points. One at an open border always gets a grid: distance rises steeply into a hole,
    /// so the coarse samples could miss it.
    #[inline]
    pub fn forced_cells(self, surface: &Surface, points: [u32; 3]) -> u32 {
        let flags = points.iter().fold(0, |flags, &point| flags | surface.point(point).tag);
        match self {
            Self::Thorough => THOROUGH_CELLS,
            _ if flags & Point::OPEN != 0 => self.density().border_cells,
            _ => 0,
        }
    }
}
