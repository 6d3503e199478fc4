//! Rounds positions to `f32`, and detects when that loses precision, as it does for survey
//! coordinates far from the origin.

use glam::DVec3;

/// The fraction of a model's extent by which rounding may move a position without a warning. Chosen
/// by hand, not tuned. Near `f32::EPSILON` ordinary models would get the warning; a much higher
/// value would hide rounding as large as a fine level's error.
const MAX_RELATIVE_ROUNDING: f64 = 1e-5;

/// Accumulates the extent and the rounding error of some positions.
#[derive(Default)]
pub(super) struct PositionRounder {
    /// What is subtracted from each position before it is rounded.
    origin: DVec3,
    first: Option<DVec3>,
    /// The largest offset of any position from the first, along any axis.
    extent: f64,
    /// The largest change of any coordinate in rounding to `f32`.
    rounding: f64,
}

impl PositionRounder {
    pub fn relative_to(origin: DVec3) -> Self {
        Self { origin, ..Self::default() }
    }

    pub fn round(&mut self, position: DVec3) -> [f32; 3] {
        let offset = position - *self.first.get_or_insert(position);
        self.extent = self.extent.max(offset.abs().max_element());
        let exact = position - self.origin;
        let rounded = exact.as_vec3();
        self.rounding = self.rounding.max((rounded.as_dvec3() - exact).abs().max_element());
        rounded.into()
    }

    /// If precision is being lost, an origin near the positions.
    pub fn better_origin(&self) -> Option<DVec3> {
        self.first.filter(|_| self.rounding > MAX_RELATIVE_ROUNDING * self.extent)
    }

    /// Describes the loss of precision, if it is large enough for a warning.
    pub fn loss(&self) -> Option<String> {
        self.better_origin().map(|_| {
            format!(
                "precision: 32-bit floats move its positions by up to {:.1e}, beyond the reported \
                 error; move the model nearer to the origin",
                self.rounding
            )
        })
    }
}
