//! The constraint planes of a point's quadric, after Garland and Heckbert, *Surface simplification
//! using quadric error metrics*. Each contains a border, seam or fold edge and is perpendicular to
//! its triangle, which holds that edge's line in place.
//!
//! Winding plays no part, and an edge may have any number of triangles: each triangle is judged by
//! the one that continues it best. The twin is in `shaders/common/point_quadric.wgsl`.

use glam::Vec3A;

use super::{
    BORDER_WEIGHT, FOLD_WEIGHT, MIN_SEAM_FRACTION, Quadric, SEAM_WEIGHT, SLIVER_RATIO,
    WeightedChannels, sides,
};
use crate::mesh::{MAX_RING_LEN, Surface};

/// The sum of the planes on the edges of `point`, which must not be high-valence. `seam_tolerance`
/// is that of [`Salience`](super::Salience).
#[inline(never)]
pub(super) fn constraint_planes(
    surface: &Surface,
    channels: &WeightedChannels,
    seam_tolerance: f32,
    point: u32,
) -> Quadric {
    // Each triangle has two edges at the point. `ends` has their far ends, and `inwards` each edge
    // turned by 90° into its triangle.
    let (ends, mut inwards) =
        (surface.adjacency.neighbours(point), [Vec3A::ZERO; 2 * MAX_RING_LEN]);
    let mut squared_areas = [0.0; MAX_RING_LEN];
    for (slot, opposite) in surface.adjacency.one_ring(point).iter().enumerate() {
        let (first, second) = sides(surface, point, opposite);
        let normal = first.cross(second).normalize_or_zero();
        inwards.as_chunks_mut().0[slot] = [normal.cross(first), second.cross(normal)];
        squared_areas[slot] = first.cross(second).length_squared();
    }
    let vertex = |edge: usize| match surface.has_attributes() {
        true => surface.adjacency.vertices(point)[edge / 2][0],
        false => 0,
    };
    let mut quadric = Quadric::default();
    for (edge, (&end, &inward)) in ends.iter().zip(&inwards).enumerate() {
        let weight_beside = |other: usize| {
            // A triangle with next to no area continues nothing, and may hide a border or a crease.
            if squared_areas[other / 2] < SLIVER_RATIO * squared_areas[edge / 2] {
                return BORDER_WEIGHT;
            }
            let cosine = inward.dot(inwards[other]) / (inward.length_squared() + f32::MIN_POSITIVE);
            let fold = FOLD_WEIGHT * cosine.max(0.0).powi(2);
            if vertex(edge) == vertex(other) {
                return fold;
            }
            let jump = channels.squared_jump(vertex(edge), vertex(other)) + f32::MIN_POSITIVE;
            fold.max(SEAM_WEIGHT * (jump / (jump + seam_tolerance)).max(MIN_SEAM_FRACTION))
        };
        let others = (0..ends.len()).filter(|&other| ends[other] == end && other != edge);
        let weight = others.map(weight_beside).reduce(f32::min).unwrap_or(BORDER_WEIGHT);
        quadric += Quadric::plane(inward, weight);
    }
    quadric
}
