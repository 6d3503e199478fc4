//! The distance from a position to a surface. All distances are squared.

use glam::{Vec3, Vec3A};

use super::{
    Bvh, CREEP_STEPS, ClosestPointQuery, NEEDLE, WALK_STEPS,
    triangle::{ClosestPointx8, corners_of},
    walk::{SurfaceWalk, WalkHit},
};
use crate::{
    mesh::{NONE, Point, Surface},
    simd::*,
};

/// The triangles of `surface`, with their corners at `points`.
#[derive(Clone, Copy)]
pub(crate) struct WarmStartQuery<'a> {
    pub surface: &'a Surface,
    pub points: &'a [Point],
    pub bvh: &'a Bvh,
}

impl WarmStartQuery<'_> {
    #[inline]
    pub fn at(&self, point: u32) -> Vec3A {
        self.points[point as usize].xyz()
    }

    #[inline(always)]
    fn ground(&self) -> SurfaceWalk<'_> {
        SurfaceWalk { points: self.points, adjacency: &self.surface.adjacency }
    }

    /// These points, with another of them for any that a walk cannot start from.
    #[inline]
    pub fn starts_among<const COUNT: usize>(&self, points: [u32; COUNT]) -> [u32; COUNT] {
        let is_free = |point: &u32| !self.ground().is_high_valence(*point);
        points.map(|point| {
            if is_free(&point) { point } else { points.into_iter().find(is_free).unwrap_or(point) }
        })
    }

    /// Follows edges from `point` for as long as that gets nearer to `sample`.
    pub fn descend(&self, sample: Vec3A, point: u32) -> u32 {
        simd_dispatch!(simd => self.ground().descend(simd, sample, point))
    }

    /// The distance if it exceeds `enough`, and otherwise some value that does not.
    #[inline]
    pub fn distance(&self, sample: Vec3A, start: u32, enough: f32) -> f32 {
        self.estimate(sample, start, enough, enough)
    }

    /// [`Self::estimate`] for up to eight samples. Each start first descends to its sample.
    pub fn estimates(
        &self,
        samples: &[Vec3A],
        starts: &mut [u32; LANES],
        enough: f32,
        trusted: f32,
    ) -> [f32; LANES] {
        simd_dispatch!(simd => {
            let eight = padded(samples);
            let (feet, _) = self.ground().approach(Vec3x8::gather(simd, &eight, |lane| lane), starts);
            let mut distances = *feet.distance;
            let is_settled = feet.distance.simd_le(enough) | feet.are_inside() & feet.distance.simd_le(trusted);
            for lane in lanes_in(first_lanes(simd, samples.len()) & !is_settled) {
                distances[lane] = self.estimate(eight[lane], starts[lane], enough, trusted);
            }
            distances
        })
    }

    /// As [`Self::distance`], but up to `trusted` it may be too high.
    #[inline(never)]
    fn estimate(&self, sample: Vec3A, start: u32, enough: f32, trusted: f32) -> f32 {
        let (mut foot, mut point) = (WalkHit::NONE, start);
        simd_dispatch!(simd => for _ in 0..WALK_STEPS {
            if !self.ground().step(simd, sample, point, &mut foot) || foot.distance <= enough {
                break;
            }
            point = foot.onward();
        });
        if foot.distance <= trusted {
            return foot.distance;
        }
        let best = foot.distance.min(self.at(start).distance_squared(sample));
        self.creep(sample, start, enough).map_or_else(
            || self.cold().nearest_triangle(sample, best, enough).0,
            |found| found.min(best),
        )
    }

    /// The nearest spot that a short walk from `start` finds: three points and their weights.
    /// A spot beyond `doubt` is checked in the tree. A walk can end on the rim of a plate, far from
    /// the face that the sample lies on.
    pub fn checked_spot(&self, sample: Vec3A, start: u32, doubt: f32) -> Option<([u32; 3], Vec3)> {
        let (mut foot, mut point) = (WalkHit::NONE, start);
        simd_dispatch!(simd => for _ in 0..WALK_STEPS {
            if !self.ground().step(simd, sample, point, &mut foot) || foot.weights().x > 1e-4 {
                break;
            }
            point = foot.onward();
        });
        if foot.points[0] == NONE {
            return None;
        }
        let nearer = (foot.distance > doubt)
            .then(|| self.cold().nearest_triangle(sample, foot.distance / 2.0, 0.0).1);
        Some(match nearer.and_then(|triangle| self.surface.triangles.get(triangle as usize)) {
            Some(&points) => {
                (points, simd_dispatch!(simd => self.feet(simd, sample, &[points]).weights(0)))
            }
            None => (foot.points, foot.weights()),
        })
    }

    #[inline(always)]
    fn feet<S: Simd>(&self, simd: S, sample: Vec3A, triangles: &[[u32; 3]]) -> ClosestPointx8<S> {
        ClosestPointx8::nearest(
            Vec3x8::splat(simd, sample),
            corners_of(simd, self.points, triangles),
        )
    }

    /// Goes from triangle to nearer triangle for as long as they are needles, or lie round a
    /// crowded point. Their boxes all overlap, so the tree would take quadratic time there.
    #[inline(never)]
    fn creep(&self, sample: Vec3A, start: u32, enough: f32) -> Option<f32> {
        let (adjacency, is_high_valence) =
            (&self.surface.adjacency, |point| self.ground().is_high_valence(point));
        let size_if_needle = |points: [u32; 3]| {
            let [a, b, c] = points.map(|point| self.at(point));
            let size = a.distance_squared(b).max(a.distance_squared(c));
            let is_thin = (b - a).cross(c - a).length_squared() < NEEDLE * size * size;
            (is_thin || points.into_iter().any(is_high_valence)).then_some(size)
        };
        let first = adjacency.one_ring(start).first().filter(|_| !is_high_valence(start))?;
        let (mut best, mut nearest) = (f32::MAX, [start, first.next, first.previous]);
        for _ in 0..CREEP_STEPS {
            let (before, size) = (best, size_if_needle(nearest)?);
            for point in nearest.into_iter().filter(|&point| !is_high_valence(point)) {
                for fan in adjacency.fans(point) {
                    let triangles =
                        fan.one_ring.map(|opposite| [point, opposite.next, opposite.previous]);
                    let (distance, lane) = simd_dispatch!(simd => min_lane(self.feet(simd, sample, &triangles).distance, fan.active(simd)));
                    if distance < best {
                        (best, nearest) = (distance, triangles[lane]);
                    }
                }
            }
            if best <= enough {
                return Some(best);
            } else if best == before {
                // A sample that is not close over the needle may lie beyond a hole or a fold.
                return (best <= NEEDLE * size).then_some(best);
            }
        }
        None
    }

    /// The same triangles, for a search that has no point to start from.
    #[inline]
    pub fn cold(&self) -> ClosestPointQuery<'_> {
        ClosestPointQuery { points: self.points, triangles: &self.surface.triangles, bvh: self.bvh }
    }
}
