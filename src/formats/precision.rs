//! Survey coordinates far from the origin need more than an `f32` has.

use glam::DVec3;

/// The share of a model's size by which rounding may move it unannounced.
const TOLERANCE: f64 = 1e-5;

#[derive(Default)]
pub(super) struct Precision {
    first: Option<DVec3>,
    extent: f64,
    rounding: f64,
}

impl Precision {
    pub fn note(&mut self, position: DVec3) {
        let reach = position - *self.first.get_or_insert(position);
        self.extent = self.extent.max(reach.abs().max_element());
        let rounding = position.as_vec3().as_dvec3() - position;
        self.rounding = self.rounding.max(rounding.abs().max_element());
    }

    /// What a result leaves out, if that matters.
    pub fn loss(&self) -> Option<String> {
        (self.rounding > TOLERANCE * self.extent).then(|| {
            format!(
                "precision: 32-bit floats move its positions by up to {:.1e}, beyond the reported \
                 error; move the model nearer to the origin",
                self.rounding
            )
        })
    }
}
