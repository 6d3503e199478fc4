//! The nearest spots of triangles to a sample. All distances are squared.

use glam::Vec3;

use crate::{mesh::Point, simd::*};

/// A spot whose weights add up to more lies on the far side of its triangle.
pub(super) const INSIDE: f32 = 0.999;

/// Spots on eight triangles, as weights of their two sides.
pub(super) struct ClosestPointx8<S: Simd> {
    pub distance: f32x8<S>,
    pub first: f32x8<S>,
    pub second: f32x8<S>,
}

impl<S: Simd> ClosestPointx8<S> {
    /// The nearest spot where `offset` lies over the triangle, and otherwise a near one on its rim.
    #[inline(always)]
    pub fn near(offset: Vec3x8<S>, first_side: Vec3x8<S>, second_side: Vec3x8<S>) -> Self {
        let normal = first_side.cross(second_side);
        let across = normal.cross(offset);
        let (first, second) =
            (across.dot(second_side).max(0.0), (-across.dot(first_side)).max(0.0));
        let fraction = (first + second).max(normal.length_squared() + f32::MIN_POSITIVE).recip();
        let (first, second) = (first * fraction, second * fraction);
        let distance = (offset - first_side * first - second_side * second).length_squared();
        Self { distance, first, second }
    }

    /// The nearest spots. At a corner the weights are exact.
    #[inline(always)]
    pub fn nearest(sample: Vec3x8<S>, [a, b, c]: [Vec3x8<S>; 3]) -> Self {
        let zero = f32x8::splat(sample.x.simd, 0.0);
        let mut feet = Self::near(sample - a, b - a, c - a);
        let (distance, along) = on_segments(sample - a, b - a);
        feet.improve(Self { distance, first: along, second: zero });
        let (distance, along) = on_segments(sample - b, c - b);
        feet.improve(Self { distance, first: -along + 1.0, second: along });
        let (distance, along) = on_segments(sample - a, c - a);
        feet.improve(Self { distance, first: zero, second: along });
        feet
    }

    #[inline(always)]
    pub fn improve(&mut self, other: Self) -> mask32x8<S> {
        let is_better = other.distance.simd_le(self.distance);
        self.distance = is_better.select(other.distance, self.distance);
        self.first = is_better.select(other.first, self.first);
        self.second = is_better.select(other.second, self.second);
        is_better
    }

    /// Those that lie right under their samples, so that no neighbouring triangle is likely to be nearer.
    #[inline(always)]
    pub fn are_inside(&self) -> mask32x8<S> {
        self.first.simd_gt(0.0)
            & self.second.simd_gt(0.0)
            & (self.first + self.second).simd_lt(INSIDE)
    }

    /// One for each corner.
    #[inline(always)]
    pub fn weights(&self, lane: usize) -> Vec3 {
        let (first, second) = (self.first[lane], self.second[lane]);
        Vec3::new((1.0 - first - second).max(0.0), first, second)
    }
}

/// The distances from segments, and how far along each the nearest spot lies.
#[inline(always)]
fn on_segments<S: Simd>(offset: Vec3x8<S>, side: Vec3x8<S>) -> (f32x8<S>, f32x8<S>) {
    let along = (offset.dot(side) / (side.length_squared() + f32::MIN_POSITIVE)).max(0.0).min(1.0);
    ((offset - side * along).length_squared(), along)
}

/// The corners of the first eight triangles. The last stands in for any that are missing.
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

    fn distance(sample: Vec3A, corners: [Vec3A; 3]) -> f32 {
        let points = corners.map(|at| Point::new(at, 0));
        simd_dispatch!(simd => ClosestPointx8::nearest(Vec3x8::splat(simd, sample), corners_of(simd, &points, &[[0, 1, 2]])).distance[0])
    }

    #[test]
    fn distances_to_a_face_an_edge_a_corner_and_a_collapsed_triangle() {
        let triangle = [Vec3A::ZERO, Vec3A::X * 4.0, Vec3A::Y * 4.0];
        assert_eq!(distance(Vec3A::new(1.0, 1.0, 3.0), triangle), 9.0);
        assert_eq!(distance(Vec3A::new(4.0, 2.0, 0.0), triangle), 2.0);
        assert_eq!(distance(Vec3A::new(-3.0, -4.0, 0.0), triangle), 25.0);
        assert_eq!(
            distance(Vec3A::new(1.0, 2.0, 0.0), [triangle[0], triangle[0], triangle[1]]),
            4.0
        );
    }
}
