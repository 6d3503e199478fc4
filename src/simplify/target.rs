//! How far to simplify: to a count, a ratio, an error or a grid resolution, and their valid ranges.

use super::{Method, SimplifyError};
use crate::cluster::MAX_CELLS;

/// How far to simplify.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::simplify::target")]
#[non_exhaustive]
pub enum Target {
    /// At most this many triangles.
    Triangles(usize),
    /// At most this many vertices, counting those that seams double.
    Vertices(usize),
    /// At most this fraction of the source's triangles: above 0, and up to 1.
    Ratio(f64),
    /// As few triangles as keep the surface within this distance of the source, in its units.
    MaxError(f32),
    /// For [`Method::Grid`] alone: this many cells along the mesh's longest side, up to 1,048,576.
    Resolution(u32),
}

impl Target {
    /// `max(1, floor(triangles × ratio))`, with a margin so that 0.1 of 30 is 3 despite rounding.
    pub(super) fn fraction_of(triangles: usize, ratio: f64) -> usize {
        ((triangles as f64 * ratio + 1e-6) as usize).max(1)
    }

    pub(super) fn check(self, method: Method) -> Result<(), SimplifyError> {
        let problem = match self {
            Self::Triangles(0) | Self::Vertices(0) => {
                "the target count must be at least 1".to_owned()
            }
            Self::Ratio(ratio) if !(ratio > 0.0 && ratio <= 1.0) => {
                format!("the ratio must be above 0 and at most 1, not {ratio}")
            }
            Self::MaxError(error) if !(0.0..f32::INFINITY).contains(&error) => {
                format!("the largest error must be finite and not negative, not {error}")
            }
            Self::Resolution(_) if method != Method::Grid => {
                "only the grid method takes a resolution".to_owned()
            }
            Self::Resolution(cells) if !(1..=MAX_CELLS).contains(&cells) => {
                format!("the resolution must be from 1 to {MAX_CELLS}, not {cells}")
            }
            _ => return Ok(()),
        };
        Err(SimplifyError::Setting(problem))
    }
}
