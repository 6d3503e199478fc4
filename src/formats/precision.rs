//! Detects files whose positions lose precision when rounded to `f32`, as survey coordinates far
//! from the origin do.

use glam::DVec3;

/// The fraction of a model's extent by which rounding may move a position without a warning. Chosen
/// by hand, not tuned. Near `f32::EPSILON` ordinary models would get the warning; a much higher
/// value would hide rounding as large as a fine level's error.
const MAX_RELATIVE_ROUNDING: f64 = 1e-5;

/// Accumulates the extent and the rounding error of a file's positions, in the file's units.
#[derive(Default)]
pub(super) struct RoundingTracker {
    first: Option<DVec3>,
    /// The largest offset of any position from the first, along any axis.
    extent: f64,
    /// The largest change of any coordinate in rounding to `f32`.
    rounding: f64,
}

impl RoundingTracker {
    pub fn note(&mut self, position: DVec3) {
        let offset = position - *self.first.get_or_insert(position);
        self.extent = self.extent.max(offset.abs().max_element());
        let rounding = position.as_vec3().as_dvec3() - position;
        self.rounding = self.rounding.max(rounding.abs().max_element());
    }

    /// Describes the loss of precision, if it is large enough for a warning.
    pub fn loss(&self) -> Option<String> {
        (self.rounding > MAX_RELATIVE_ROUNDING * self.extent).then(|| {
            format!(
                "precision: 32-bit floats move its positions by up to {:.1e}, beyond the reported \
                 error; move the model nearer to the origin",
                self.rounding
            )
        })
    }
}
