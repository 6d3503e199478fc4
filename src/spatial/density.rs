//! How densely triangles are sampled in the search for the largest distance between two surfaces.
//! The CPU and the shaders share these constants.

use super::{Prober, WarmStartQuery};
use crate::mesh::{Point, Surface};

/// The most grid cells along a side of any triangle, in a thorough measurement.
pub(crate) const THOROUGH_CELLS: u32 = 20;
/// An edge of the source is sampled if its length times the level's slope, squared, passes this
/// share of the squared error. What the others hide is under 0.5 of the error.
pub(crate) const HIDDEN_FRACTION: f32 = 1.0;
/// Above this squared slope a level may be no height field, and its own triangles are sampled.
pub(crate) const STEEP: f32 = 0.09;
/// In a level of fewer triangles, all count as steep: too few points speak for them.
pub(crate) const FEW_TRIANGLES: u32 = 2048;

/// How closely triangles are sampled.
pub(crate) struct SamplingDensity {
    /// A triangle is sampled on a grid once a first sample passes this share of the squared error.
    pub grid_fraction: f32,
    /// The most grid cells along a side: of a triangle that stands out, and of one at a border.
    pub grid_cells: u32,
    pub border_cells: u32,
    /// A grid sample past this share of the squared error is followed uphill to its peak.
    pub climb_fraction: f32,
    pub climb_steps: u32,
    /// A source triangle or edge is sampled if its squared size reaches this share of the level's there.
    pub large_fraction: f32,
}

/// For a level's error.
pub(crate) const QUICK: SamplingDensity = SamplingDensity {
    grid_fraction: 0.3,
    grid_cells: 3,
    border_cells: 6,
    climb_fraction: 0.55,
    climb_steps: 3,
    large_fraction: 0.25,
};
/// Under an error limit.
pub(crate) const CLOSE: SamplingDensity = SamplingDensity {
    grid_fraction: 0.16,
    grid_cells: 6,
    border_cells: 10,
    climb_fraction: 0.45,
    climb_steps: 4,
    large_fraction: 0.06,
};

/// How closely triangles are sampled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SamplingMode {
    /// For a level's error.
    Quick,
    /// For a pass under an error limit.
    Limited,
    /// For the result of an error limit, which is a promise.
    Thorough,
}

impl SamplingMode {
    pub fn density(self) -> &'static SamplingDensity {
        if self == Self::Quick { &QUICK } else { &CLOSE }
    }

    pub fn prober<'a>(self, other: &'a WarmStartQuery, error: f32) -> Prober<'a> {
        Prober { other, density: self.density(), error }
    }

    /// See [`Probe::cells`](super::Probe::cells). Distance rises steeply into a hole, so a few samples could miss it.
    #[inline]
    pub fn cells(self, surface: &Surface, points: [u32; 3]) -> u32 {
        let flags = points.iter().fold(0, |flags, &point| flags | surface.point(point).tag);
        match self {
            Self::Thorough => THOROUGH_CELLS,
            _ if flags & Point::OPEN != 0 => self.density().border_cells,
            _ => 0,
        }
    }
}
