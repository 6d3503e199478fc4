//! Where the points of a tree should meet, and what that costs.

use glam::Vec3A;

use crate::{
    collapse::state::{BULGE, STIFFNESS},
    quadric::Quadric,
};

/// The summed quadrics of a tree about its root, and the best place for its point.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    pub quadric: Quadric,
    pull: Vec3A,
    cost_at_root: f32,
    offset: Vec3A,
    pub cost: f32,
}

impl Sum {
    #[inline]
    pub fn of(quadric: Quadric) -> Self {
        Self { quadric, pull: Vec3A::ZERO, cost_at_root: 0.0, offset: Vec3A::ZERO, cost: 0.0 }
    }

    /// The mean squared distance of its point from its planes.
    #[inline]
    pub fn mean_cost(&self) -> f32 {
        self.cost / self.quadric.area().max(f32::MIN_POSITIVE)
    }

    #[inline]
    pub fn with(&self, quadric: &Quadric, offset: Vec3A, locked: bool) -> Self {
        let own_pull = quadric.times(offset);
        let (quadric, pull) = (self.quadric + *quadric, self.pull + own_pull);
        let cost_at_root = self.cost_at_root + own_pull.dot(offset);
        let offset = if locked { Vec3A::ZERO } else { quadric.solve(pull) };
        Self { quadric, pull, cost_at_root, offset, cost: (cost_at_root - pull.dot(offset)).abs() }
    }

    /// The final offset, given those of the other members. Where the planes meet exactly, as at a
    /// corner, it stays there.
    pub fn refined(&self, offsets: impl Iterator<Item = Vec3A>) -> Vec3A {
        let (total, spread, count) =
            offsets.fold((Vec3A::ZERO, 0.0, 1.0), |(total, spread, count), offset| {
                (total + offset, spread + offset.length_squared(), count + 1.0)
            });
        let trace = self.quadric.diagonal.truncate().element_sum();
        let rise = self.quadric.times(self.offset - total / count) / trace;
        // Part of the cost is only stiffness, and no distance from the planes.
        let residual = (self.cost / trace - STIFFNESS * spread).max(0.0);
        let length = rise.length_squared();
        self.offset + rise * (BULGE * (length.min(residual) / (length + f32::MIN_POSITIVE)).sqrt())
    }
}
