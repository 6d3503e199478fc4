//! Working units: the model's, scaled and shifted to where `f32` serves them best.

use glam::Vec3;
use rayon::prelude::*;

use super::Point;
use crate::parallel::CHUNK;

/// A point that never moves comes back from working units exactly.
#[derive(Clone, Copy)]
pub(crate) struct WorkingSpace {
    /// Working units in one of the model's: a power of two.
    pub scale: f32,
    /// What was taken from each position after scaling.
    shift: Vec3,
}

impl WorkingSpace {
    /// Brings these bounds to about a thousand units across, where products of eight lengths
    /// still fit an `f32`.
    pub(super) fn scale_for(low: Vec3, high: Vec3) -> f32 {
        let extent = (high.as_dvec3() - low.as_dvec3()).max_element();
        let reach = f64::from(low.abs().max(high.abs()).max_element());
        let exponent = (10.0 - extent.log2().ceil()).min(60.0 - reach.log2().ceil());
        2f32.powi(exponent.clamp(-120.0, 120.0) as i32)
    }

    /// Moves scaled points to the origin along each axis where that loses nothing, as it never
    /// does for a mesh that is far from there.
    pub(super) fn settle(points: &mut [Point], scale: f32, low: Vec3) -> Self {
        let shift = low * scale;
        let shift = Vec3::from(std::array::from_fn(|axis| {
            let returns = |point: &Point| {
                point.position[axis] - shift[axis] + shift[axis] == point.position[axis]
            };
            let is_exact = points.par_chunks(CHUNK).all(|points| points.iter().all(returns));
            if is_exact { shift[axis] } else { 0.0 }
        }));
        if shift != Vec3::ZERO {
            points.par_iter_mut().with_min_len(CHUNK).for_each(|point| point.position -= shift);
        }
        Self { scale, shift }
    }

    /// The square of a distance in the model's units, in working units.
    pub fn squared(self, distance: f32) -> f32 {
        (distance * self.scale).powi(2).min(1e30)
    }

    pub fn to_model(self, position: Vec3) -> [f32; 3] {
        ((position + self.shift) / self.scale).into()
    }

    pub fn to_working(self, position: [f32; 3]) -> Vec3 {
        Vec3::from(position) * self.scale - self.shift
    }

    /// The squared distance that a position is rounded by on its way to the model's units.
    pub fn rounding(self, position: Vec3) -> f32 {
        (position + self.shift - self.shift).distance_squared(position)
    }
}
