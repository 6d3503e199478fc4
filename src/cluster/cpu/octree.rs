//! Sums the quadrics of the octree's nodes, from the leaves up.

use glam::Vec3A;

use super::Stage;
use crate::{
    cluster::{
        octree::Curve,
        stage::{MIN_SPREAD, SPREAD_WEIGHT},
    },
    parallel::CHUNK,
    quadric::Quadric,
};

/// The summed quadrics of a node, about their lowest point, and their value there.
struct Node {
    quadric: Quadric,
    best: Vec3A,
    sum: f32,
    /// Never below a child's.
    error: f32,
}

impl Stage {
    pub(super) fn node_errors(&self, curve: &Curve) -> Vec<f32> {
        let mut errors = vec![0.0; curve.order.len() - 1];
        self.sum_up(curve, 0, &mut errors);
        errors
    }

    /// Fills in the errors of the gaps from slot `first` on, and returns their node.
    fn sum_up(&self, curve: &Curve, first: usize, errors: &mut [f32]) -> Node {
        if errors.is_empty() {
            let index = curve.order[first] as usize;
            let (point, quadric) = (&self.base.points[index], self.masses()[index].quadric);
            let spread = SPREAD_WEIGHT * quadric.area() * point.importance() + MIN_SPREAD;
            return Node {
                quadric: quadric.stiffened(spread),
                best: point.xyz(),
                sum: 0.0,
                error: 0.0,
            };
        }
        let (gaps, height) = (errors.len(), curve.height(first, first + errors.len()));
        let (mut gap, mut beyond) = (0, gaps);
        while beyond - gap > 1 {
            let middle = gap.midpoint(beyond);
            *if curve.height(first, first + middle) < height { &mut gap } else { &mut beyond } =
                middle;
        }
        let (low_errors, rest) = errors.split_at_mut(gap);
        let (own, high_errors) = rest.split_at_mut(1);
        let mut low = || self.sum_up(curve, first, low_errors);
        let mut high = || self.sum_up(curve, first + gap + 1, high_errors);
        let (low, high) = if gaps > CHUNK { rayon::join(low, high) } else { (low(), high()) };

        let (quadric, apart) = (low.quadric + high.quadric, high.best - low.best);
        let shift = quadric.solve(high.quadric.times(apart));
        let shift = if shift.is_finite() { shift } else { apart * 0.5 };
        let added = low.quadric.cost(shift) + high.quadric.cost(shift - apart);
        let sum = low.sum + high.sum + added.max(0.0);
        // The plain sum would give up small sharp features, and the mean would favour them.
        own[0] = (sum / quadric.area().sqrt()).max(low.error).max(high.error);
        Node { quadric, best: low.best + shift, sum, error: own[0] }
    }
}
