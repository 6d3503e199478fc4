//! The distance from a position to a surface. All distances are squared.

use glam::{Vec3, Vec3A};

use super::{
    BRANCHING, Boxes, CREEP_STEPS, NEEDLE, SEARCH_STEPS, WALK_STEPS,
    feet::{Feet, Foot, Ground, corners_of},
};
use crate::{
    mesh::{NONE, Point, Surface},
    wide::*,
};

/// The triangles of `surface`, with their corners at `points`.
#[derive(Clone, Copy)]
pub(crate) struct Searchable<'a> {
    pub surface: &'a Surface,
    pub points: &'a [Point],
    pub boxes: &'a Boxes,
}

impl Searchable<'_> {
    #[inline]
    pub fn at(&self, point: u32) -> Vec3A {
        self.points[point as usize].at()
    }

    #[inline(always)]
    fn ground(&self) -> Ground<'_> {
        Ground { points: self.points, rows: &self.surface.rows }
    }

    /// These points, with another of them for any that a walk cannot start from.
    #[inline]
    pub fn starts_among<const COUNT: usize>(&self, points: [u32; COUNT]) -> [u32; COUNT] {
        let is_free = |point: &u32| !self.ground().is_crowded(*point);
        points.map(|point| {
            if is_free(&point) { point } else { points.into_iter().find(is_free).unwrap_or(point) }
        })
    }

    /// Follows edges from `point` for as long as that gets nearer to `sample`.
    pub fn descend(&self, sample: Vec3A, point: u32) -> u32 {
        widely!(simd => self.ground().descend(simd, sample, point))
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
        starts: &mut [u32; WIDTH],
        enough: f32,
        trusted: f32,
    ) -> [f32; WIDTH] {
        widely!(simd => {
            let eight = padded(samples);
            let (feet, _) = self.ground().approach(Wide::gather(simd, &eight, |place| place), starts);
            let mut distances = *feet.distance;
            let is_settled = feet.distance.simd_le(enough) | feet.are_inside() & feet.distance.simd_le(trusted);
            for place in places_in(first_places(simd, samples.len()) & !is_settled) {
                distances[place] = self.estimate(eight[place], starts[place], enough, trusted);
            }
            distances
        })
    }

    /// As [`Self::distance`], but up to `trusted` it may be too high.
    #[inline(never)]
    fn estimate(&self, sample: Vec3A, start: u32, enough: f32, trusted: f32) -> f32 {
        let (mut foot, mut point) = (Foot::NONE, start);
        widely!(simd => for _ in 0..WALK_STEPS {
            if !self.ground().step(simd, sample, point, &mut foot) || foot.distance <= enough {
                break;
            }
            point = foot.onward();
        });
        if foot.distance <= trusted {
            return foot.distance;
        }
        let best = foot.distance.min(self.at(start).distance_squared(sample));
        self.creep(sample, start, enough)
            .map_or_else(|| self.search(sample, best, enough).0, |found| found.min(best))
    }

    /// The nearest spot that a short walk from `start` finds: three points and their weights.
    /// A spot beyond `doubt` is checked in the tree. A walk can end on the rim of a plate, far from
    /// the face that the sample lies on.
    pub fn checked_spot(&self, sample: Vec3A, start: u32, doubt: f32) -> Option<([u32; 3], Vec3)> {
        let (mut foot, mut point) = (Foot::NONE, start);
        widely!(simd => for _ in 0..WALK_STEPS {
            if !self.ground().step(simd, sample, point, &mut foot) || foot.weights().x > 1e-4 {
                break;
            }
            point = foot.onward();
        });
        if foot.points[0] == NONE {
            return None;
        }
        let nearer =
            (foot.distance > doubt).then(|| self.search(sample, foot.distance / 2.0, 0.0).1);
        Some(match nearer.and_then(|triangle| self.surface.triangles.get(triangle as usize)) {
            Some(&points) => {
                (points, widely!(simd => self.feet(simd, sample, &[points]).weights(0)))
            }
            None => (foot.points, foot.weights()),
        })
    }

    #[inline(always)]
    fn feet<S: Simd>(&self, simd: S, sample: Vec3A, triangles: &[[u32; 3]]) -> Feet<S> {
        Feet::nearest(Wide::splat(simd, sample), corners_of(simd, self.points, triangles))
    }

    /// Goes from triangle to nearer triangle for as long as they are needles, or lie round a
    /// crowded point. Their boxes all overlap, so the tree would take quadratic time there.
    #[inline(never)]
    fn creep(&self, sample: Vec3A, start: u32, enough: f32) -> Option<f32> {
        let (rows, is_crowded) = (&self.surface.rows, |point| self.ground().is_crowded(point));
        let size_if_needle = |points: [u32; 3]| {
            let [a, b, c] = points.map(|point| self.at(point));
            let size = a.distance_squared(b).max(a.distance_squared(c));
            let is_thin = (b - a).cross(c - a).length_squared() < NEEDLE * size * size;
            (is_thin || points.into_iter().any(is_crowded)).then_some(size)
        };
        let first = rows.wedges(start).first().filter(|_| !is_crowded(start))?;
        let (mut best, mut nearest) = (f32::MAX, [start, first.next, first.previous]);
        for _ in 0..CREEP_STEPS {
            let (before, size) = (best, size_if_needle(nearest)?);
            for point in nearest.into_iter().filter(|&point| !is_crowded(point)) {
                for fan in rows.fans(point) {
                    let triangles = fan.wedges.map(|wedge| [point, wedge.next, wedge.previous]);
                    let (distance, place) = widely!(simd => least(self.feet(simd, sample, &triangles).distance, fan.live(simd)));
                    if distance < best {
                        (best, nearest) = (distance, triangles[place]);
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

    /// The nearest triangle within `best` and its distance, or the first one within `enough`.
    #[inline(never)]
    pub fn search(&self, sample: Vec3A, mut best: f32, enough: f32) -> (f32, u32) {
        let (mut nearest, mut steps) = (NONE, 0);
        widely!(simd => {
            let mut descent = self.boxes.descent(simd, sample);
            while let Some(leaf) = descent.next_within(best) && steps < SEARCH_STEPS {
                let first = leaf * BRANCHING;
                let triangles = &self.surface.triangles[first as usize..];
                let distances = self.feet(simd, sample, triangles).distance;
                let (distance, place) = least(distances, first_places(simd, triangles.len()));
                if distance < best {
                    (best, nearest) = (distance, first + place as u32);
                }
                steps += if best <= enough { SEARCH_STEPS } else { 1 };
            }
        });
        (best, nearest)
    }
}
