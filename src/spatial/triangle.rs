//! The closest point on a triangle to a sample, as barycentrics, for eight triangles at once.
//!
//! It is branch-free: project the sample on to the triangle's plane and on to its three edges, and
//! keep the nearest. Distances are squared. The WGSL twins are `project`, `segment_distance` and
//! `triangle_distance` in `shaders/spatial/warm_start.wgsl`.

use glam::Vec3;

use crate::{mesh::Point, simd::*};

/// A point with `u + v` of this or more counts as lying on the edge `bc`. Chosen by hand. At 1,
/// rounding would let points that were clamped to that edge pass as interior; a lower value only
/// makes more walks take another step.
pub(super) const MAX_INTERIOR_SUM: f32 = 0.999;

/// Closest points on eight triangles `abc`, each at `a + u (b - a) + v (c - a)`.
pub(super) struct ClosestPointx8<S: Simd> {
    /// The squared distance from the sample.
    pub distance: f32x8<S>,
    pub u: f32x8<S>,
    pub v: f32x8<S>,
}

impl<S: Simd> ClosestPointx8<S> {
    /// Projects the sample `a + offset` on to the triangles, and clamps the barycentrics. That
    /// gives the closest point if the sample lies over the triangle. Otherwise it gives a nearby
    /// point on the boundary, so the distance is an upper bound.
    #[inline(always)]
    pub fn project(offset: Vec3x8<S>, ab: Vec3x8<S>, ac: Vec3x8<S>) -> Self {
        let normal = ab.cross(ac);
        let across = normal.cross(offset);
        let (u, v) = (across.dot(ac).max(0.0), (-across.dot(ab)).max(0.0));
        let scale = (u + v).max(normal.length_squared() + f32::MIN_POSITIVE).recip();
        let (u, v) = (u * scale, v * scale);
        let distance = (offset - ab * u - ac * v).length_squared();
        Self { distance, u, v }
    }

    /// The true closest points. At a corner the barycentrics are exactly 0 and 1.
    #[inline(always)]
    pub fn exact(sample: Vec3x8<S>, [a, b, c]: [Vec3x8<S>; 3]) -> Self {
        let zero = f32x8::splat(sample.x.simd, 0.0);
        let mut closest = Self::project(sample - a, b - a, c - a);
        let (distance, along) = segment_distance(sample - a, b - a);
        closest.keep_nearer(Self { distance, u: along, v: zero });
        let (distance, along) = segment_distance(sample - b, c - b);
        closest.keep_nearer(Self { distance, u: -along + 1.0, v: along });
        let (distance, along) = segment_distance(sample - a, c - a);
        closest.keep_nearer(Self { distance, u: zero, v: along });
        closest
    }

    /// Takes `other` in the lanes where it is at least as near, and returns those lanes.
    #[inline(always)]
    pub fn keep_nearer(&mut self, other: Self) -> mask32x8<S> {
        let is_nearer = other.distance.simd_le(self.distance);
        self.distance = is_nearer.select(other.distance, self.distance);
        self.u = is_nearer.select(other.u, self.u);
        self.v = is_nearer.select(other.v, self.v);
        is_nearer
    }

    /// The lanes whose point is inside its triangle and not on an edge. The sample then lies right
    /// over the triangle, so no neighbouring triangle is likely to be nearer.
    #[inline(always)]
    pub fn is_interior(&self) -> mask32x8<S> {
        self.u.simd_gt(0.0) & self.v.simd_gt(0.0) & (self.u + self.v).simd_lt(MAX_INTERIOR_SUM)
    }

    /// The barycentrics `(1 - u - v, u, v)` of one lane.
    #[inline(always)]
    pub fn barycentrics(&self, lane: usize) -> Vec3 {
        let (u, v) = (self.u[lane], self.v[lane]);
        Vec3::new((1.0 - u - v).max(0.0), u, v)
    }
}

/// The squared distance from `offset` to the segment from the origin to `edge`, and the closest
/// point's parameter along it, from 0 to 1.
#[inline(always)]
fn segment_distance<S: Simd>(offset: Vec3x8<S>, edge: Vec3x8<S>) -> (f32x8<S>, f32x8<S>) {
    let along = (offset.dot(edge) / (edge.length_squared() + f32::MIN_POSITIVE)).max(0.0).min(1.0);
    ((offset - edge * along).length_squared(), along)
}

/// Gathers the corners of the first eight triangles. If there are fewer, the last fills the
/// remaining lanes.
#[inline(always)]
pub(super) fn corners_of<S: Simd>(
    simd: S,
    points: &[Point],
    triangles: &[[u32; 3]],
) -> [Vec3x8<S>; 3] {
    let triangles = padded(triangles);
    [
        Vec3x8::gather(simd, points, |lane| triangles[lane][0] as usize),
        Vec3x8::gather(simd, points, |lane| triangles[lane][1] as usize),
        Vec3x8::gather(simd, points, |lane| triangles[lane][2] as usize),
    ]
}

#[cfg(test)]
mod tests {
    use glam::Vec3A;

    use super::*;

    fn squared_distance(sample: Vec3A, corners: [Vec3A; 3]) -> f32 {
        let points = corners.map(|at| Point::new(at, 0));
        simd_dispatch!(simd => {
            let corners = corners_of(simd, &points, &[[0, 1, 2]]);
            ClosestPointx8::exact(Vec3x8::splat(simd, sample), corners).distance[0]
        })
    }

    #[test]
    fn distances_to_a_face_an_edge_a_corner_and_a_collapsed_triangle() {
        let triangle = [Vec3A::ZERO, Vec3A::X * 4.0, Vec3A::Y * 4.0];
        assert_eq!(squared_distance(Vec3A::new(1.0, 1.0, 3.0), triangle), 9.0);
        assert_eq!(squared_distance(Vec3A::new(4.0, 2.0, 0.0), triangle), 2.0);
        assert_eq!(squared_distance(Vec3A::new(-3.0, -4.0, 0.0), triangle), 25.0);
        assert_eq!(
            squared_distance(Vec3A::new(1.0, 2.0, 0.0), [triangle[0], triangle[0], triangle[1]]),
            4.0
        );
    }
}
