//! What an affine transform does to lengths and to boxes.

use glam::{DMat3, DMat4, DVec3, Vec3};
use rstar::AABB;

/// The least and the greatest factor by which a transform changes a length: its extreme singular
/// values. Under shear, as with a turned node below a stretched one, no axis has either.
pub(crate) fn stretch_range(transform: &DMat4) -> [f64; 2] {
    // They are the roots of the eigenvalues of the symmetric `G = AᵀA`. After Smith, *Eigenvalues of
    // a symmetric 3 × 3 matrix*, those are `mean + 2 spread × cos(angle + 2πk / 3)`.
    let linear = DMat3::from_mat4(*transform);
    let gram = linear.transpose() * linear;
    let diagonal = DVec3::new(gram.x_axis.x, gram.y_axis.y, gram.z_axis.z);
    let shear = DVec3::new(gram.x_axis.y, gram.x_axis.z, gram.y_axis.z).length_squared();
    let mean = diagonal.element_sum() / 3.0;
    if shear <= (f64::EPSILON * mean).powi(2) {
        return [diagonal.min_element().sqrt(), diagonal.max_element().sqrt()];
    }
    let spread = (((diagonal - mean).length_squared() + 2.0 * shear) / 6.0).sqrt();
    let deviation = (gram - DMat3::from_diagonal(DVec3::splat(mean))) / spread;
    let angle = (deviation.determinant() / 2.0).clamp(-1.0, 1.0).acos() / 3.0;
    let root = |angle: f64| (mean + 2.0 * spread * angle.cos()).max(0.0).sqrt();
    [root(angle + std::f64::consts::TAU / 3.0), root(angle)]
}

/// An axis-aligned bounding box in double precision.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub low: DVec3,
    pub high: DVec3,
}

impl Bounds {
    const EMPTY: Self = Self { low: DVec3::MAX, high: DVec3::MIN };

    pub fn of(positions: &[[f32; 3]]) -> Self {
        let points = positions.iter().map(|&at| Vec3::from(at).as_dvec3());
        Self::around(points.map(|at| Self { low: at, high: at }))
    }

    pub fn around(boxes: impl Iterator<Item = Self>) -> Self {
        boxes.fold(Self::EMPTY, |a, b| Self { low: a.low.min(b.low), high: a.high.max(b.high) })
    }

    /// The box around this one after the transform.
    pub fn transformed(&self, by: &DMat4) -> Self {
        let centre = by.transform_point3(self.centre());
        let half_size = DMat3::from_mat4(*by).abs() * (self.high - self.low) / 2.0;
        Self { low: centre - half_size, high: centre + half_size }
    }

    pub fn grown(&self, margin: f64) -> Self {
        Self { low: self.low - margin, high: self.high + margin }
    }

    pub fn centre(&self) -> DVec3 {
        self.low.midpoint(self.high)
    }

    pub fn diagonal(&self) -> f64 {
        self.low.distance(self.high)
    }

    pub fn largest_coordinate(&self) -> f64 {
        self.low.abs().max(self.high.abs()).max_element()
    }

    /// For an R-tree.
    pub fn envelope(&self) -> AABB<[f64; 3]> {
        AABB::from_corners(finite_point(self.low), finite_point(self.high))
    }
}

/// A point for an R-tree, which panics on a NaN, even one that arises in a volume.
pub(crate) fn finite_point(point: DVec3) -> [f64; 3] {
    point.to_array().map(|at| if at.is_nan() { 0.0 } else { at.clamp(-1e80, 1e80) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stretches_survive_rotations_on_both_sides() {
        let turns = [DMat4::IDENTITY, DMat4::from_rotation_y(0.8) * DMat4::from_rotation_x(2.0)];
        for scale in [[5.0, 1.0, 1.0], [2.0, -3.0, 0.5], [4.0; 3], [1.0, 0.0, 7.0], [0.0; 3]] {
            let scale = DVec3::from(scale);
            for (before, after) in turns.iter().flat_map(|a| turns.iter().map(move |b| (*a, *b))) {
                let [least, most] = stretch_range(&(after * DMat4::from_scale(scale) * before));
                assert!((least - scale.abs().min_element()).abs() < 1e-6, "{least} for {scale}");
                assert!((most - scale.abs().max_element()).abs() < 1e-6, "{most} for {scale}");
            }
        }
    }
}
