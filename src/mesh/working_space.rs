//! *Working units*: the model's coordinates, normalised to a size and position at which `f32`
//! serves quadrics best. The scale is a power of two and the shift is made only where it is exact,
//! so a point that never moves returns to model units bit for bit.

use glam::{DMat4, DVec3, Vec3};
use rayon::prelude::*;

use super::Point;
use crate::parallel::CHUNK;

/// The transform `working = model * scale - shift`.
#[derive(Clone, Copy)]
pub(crate) struct WorkingSpace {
    /// Working units in one model unit: a power of two.
    pub scale: f32,
    /// In working units.
    shift: Vec3,
}

impl WorkingSpace {
    /// The scale that makes this AABB 512 to 1024 units across, where a product of eight lengths
    /// still fits an `f32`. It is smaller if a coordinate would otherwise exceed 2⁶⁰.
    pub(super) fn scale_for(low: Vec3, high: Vec3) -> f32 {
        let extent = (high.as_dvec3() - low.as_dvec3()).max_element();
        let max_coordinate = f64::from(low.abs().max(high.abs()).max_element());
        let exponent = (10.0 - extent.log2().ceil()).min(60.0 - max_coordinate.log2().ceil());
        2f32.powi(exponent.clamp(-120.0, 120.0) as i32)
    }

    /// Shifts scaled points so that `low`, the AABB's minimum in model units, lies at the origin.
    /// An axis is shifted only if that is exact for every point, as it always is for a mesh far
    /// from the origin.
    pub(super) fn shift_to_origin(points: &mut [Point], scale: f32, low: Vec3) -> Self {
        let shift = low * scale;
        let shift = Vec3::from(std::array::from_fn(|axis| {
            let round_trips = |point: &Point| {
                point.position[axis] - shift[axis] + shift[axis] == point.position[axis]
            };
            let is_exact = points.par_chunks(CHUNK).all(|points| points.iter().all(round_trips));
            if is_exact { shift[axis] } else { 0.0 }
        }));
        if shift != Vec3::ZERO {
            points.par_iter_mut().with_min_len(CHUNK).for_each(|point| point.position -= shift);
        }
        Self { scale, shift }
    }

    /// Converts a distance in model units to a squared distance in working units, capped to stay
    /// finite.
    pub fn squared(self, distance: f32) -> f32 {
        (distance * self.scale).powi(2).min(1e30)
    }

    pub fn to_model(self, position: Vec3) -> [f32; 3] {
        ((position + self.shift) / self.scale).into()
    }

    /// [`Self::to_model`], in double precision.
    pub fn to_model_matrix(self) -> DMat4 {
        DMat4::from_scale(DVec3::splat(f64::from(self.scale).recip()))
            * DMat4::from_translation(self.shift.into())
    }

    pub fn to_working(self, position: [f32; 3]) -> Vec3 {
        Vec3::from(position) * self.scale - self.shift
    }

    /// The squared distance, in working units, by which [`Self::to_model`] rounds this position.
    pub fn rounding(self, position: Vec3) -> f32 {
        (position + self.shift - self.shift).distance_squared(position)
    }
}
