//! Computes the error of each octree node, by summing quadrics (QEM) from the leaves up.
//!
//! The tree is a binary radix tree over Morton codes, in which internal node `i` separates leaves
//! `i` and `i + 1`. A node's error says how much would be lost if all its points became one.

use glam::Vec3A;

use crate::{
    cluster::{
        backend::PlaneSums,
        octree::MortonOrder,
        tuning::{MIN_POINT_DISTANCE_WEIGHT, POINT_DISTANCE_WEIGHT},
    },
    mesh::Point,
    parallel::CHUNK,
    quadric::Quadric,
};

/// The summed quadrics of a node's points: `cost(x) = min_cost + quadric.cost(x - minimiser)`.
struct OctreeNode {
    quadric: Quadric,
    minimiser: Vec3A,
    min_cost: f32,
    /// `min_cost / √area`, or a child's error if that is higher.
    error: f32,
}

/// The error of each internal node.
pub(super) fn node_errors(
    points: &[Point],
    plane_sums: &[PlaneSums],
    morton: &MortonOrder,
) -> Vec<f32> {
    let mut errors = vec![0.0; morton.points.len() - 1];
    sum_subtree(points, plane_sums, morton, 0, &mut errors);
    errors
}

/// Returns the node over the leaves `first..=first + errors.len()`, and writes the errors of its
/// subtree's internal nodes.
fn sum_subtree(
    points: &[Point],
    plane_sums: &[PlaneSums],
    morton: &MortonOrder,
    first: usize,
    errors: &mut [f32],
) -> OctreeNode {
    if errors.is_empty() {
        let index = morton.points[first] as usize;
        let (point, quadric) = (&points[index], plane_sums[index].quadric);
        let weight =
            POINT_DISTANCE_WEIGHT * quadric.area() * point.importance() + MIN_POINT_DISTANCE_WEIGHT;
        return OctreeNode {
            quadric: quadric.regularised(weight),
            minimiser: point.xyz(),
            min_cost: 0.0,
            error: 0.0,
        };
    }

    // Bisect for the last leaf of the left child, counted from `first`.
    let (node_count, height) = (errors.len(), morton.ancestor_height(first, first + errors.len()));
    let (mut last_left, mut first_right) = (0, node_count);
    while first_right - last_left > 1 {
        let middle = last_left.midpoint(first_right);
        let is_left = morton.ancestor_height(first, first + middle) < height;
        *if is_left { &mut last_left } else { &mut first_right } = middle;
    }
    let (left_errors, rest) = errors.split_at_mut(last_left);
    let (own, right_errors) = rest.split_at_mut(1);
    let mut left = || sum_subtree(points, plane_sums, morton, first, left_errors);
    let mut right = || sum_subtree(points, plane_sums, morton, first + last_left + 1, right_errors);
    let (left, right) =
        if node_count > CHUNK { rayon::join(left, right) } else { (left(), right()) };

    // Both vectors start at the left child's minimiser.
    let (quadric, to_right) = (left.quadric + right.quadric, right.minimiser - left.minimiser);
    let offset = quadric.solve(right.quadric.times(to_right));
    let offset = if offset.is_finite() { offset } else { to_right * 0.5 };
    let added = left.quadric.cost(offset) + right.quadric.cost(offset - to_right);
    let min_cost = left.min_cost + right.min_cost + added.max(0.0);
    // The plain cost would give up small sharp features, and `cost / area` would favour them.
    own[0] = (min_cost / quadric.area().sqrt()).max(left.error).max(right.error);
    OctreeNode { quadric, minimiser: left.minimiser + offset, min_cost, error: own[0] }
}
