//! The nearest spots of triangles to a sample. All distances are squared.

use glam::{Vec3, Vec3A};

use crate::{
    mesh::{NONE, Point, Rows, Wedge},
    wide::*,
};

/// A spot whose weights add up to more lies on the far side of its triangle.
pub(super) const INSIDE: f32 = 0.999;

/// Spots on eight triangles, as weights of their two sides.
pub(super) struct Feet<S: Simd> {
    pub distance: f32x8<S>,
    pub first: f32x8<S>,
    pub second: f32x8<S>,
}

impl<S: Simd> Feet<S> {
    /// The nearest spot where `offset` lies over the triangle, and otherwise a near one on its rim.
    #[inline(always)]
    pub fn near(offset: Wide<S>, first_side: Wide<S>, second_side: Wide<S>) -> Self {
        let normal = first_side.cross(second_side);
        let across = normal.cross(offset);
        let (first, second) =
            (across.dot(second_side).max(0.0), (-across.dot(first_side)).max(0.0));
        let share = (first + second).max(normal.length_squared() + f32::MIN_POSITIVE).recip();
        let (first, second) = (first * share, second * share);
        let distance = (offset - first_side * first - second_side * second).length_squared();
        Self { distance, first, second }
    }

    /// The nearest spots. At a corner the weights are exact.
    #[inline(always)]
    pub fn nearest(sample: Wide<S>, [a, b, c]: [Wide<S>; 3]) -> Self {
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
    fn improve(&mut self, other: Self) -> mask32x8<S> {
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
    pub fn weights(&self, place: usize) -> Vec3 {
        let (first, second) = (self.first[place], self.second[place]);
        Vec3::new((1.0 - first - second).max(0.0), first, second)
    }
}

/// The distances from segments, and how far along each the nearest spot lies.
#[inline(always)]
fn on_segments<S: Simd>(offset: Wide<S>, side: Wide<S>) -> (f32x8<S>, f32x8<S>) {
    let along = (offset.dot(side) / (side.length_squared() + f32::MIN_POSITIVE)).max(0.0).min(1.0);
    ((offset - side * along).length_squared(), along)
}

/// The corners of the first eight triangles. The last stands in for any that are missing.
#[inline(always)]
pub(super) fn corners_of<S: Simd>(
    simd: S,
    points: &[Point],
    triangles: &[[u32; 3]],
) -> [Wide<S>; 3] {
    let triangles = padded(triangles);
    [
        Wide::gather(simd, points, |place| triangles[place][0] as usize),
        Wide::gather(simd, points, |place| triangles[place][1] as usize),
        Wide::gather(simd, points, |place| triangles[place][2] as usize),
    ]
}

/// The nearest spot that a walk has seen.
#[derive(Clone, Copy)]
pub(super) struct Foot {
    pub distance: f32,
    /// None at first.
    pub points: [u32; 3],
    /// The weights of the last two.
    pub first: f32,
    pub second: f32,
}

impl Foot {
    pub const NONE: Self = Self { distance: f32::MAX, points: [NONE; 3], first: 0.0, second: 0.0 };

    /// The heavier of its last two points.
    #[inline(always)]
    pub fn onward(&self) -> u32 {
        std::hint::select_unpredictable(self.first > self.second, self.points[1], self.points[2])
    }

    pub fn weights(&self) -> Vec3 {
        Vec3::new(1.0 - self.first - self.second, self.first, self.second)
    }
}

/// Points and the triangles round them, to walk over.
#[derive(Clone, Copy)]
pub(super) struct Ground<'a> {
    pub points: &'a [Point],
    pub rows: &'a Rows,
}

impl Ground<'_> {
    /// A walk passes over such a point.
    #[inline(always)]
    pub fn is_crowded(&self, point: u32) -> bool {
        self.rows.wedges(point).len() > super::WALK_WEDGES as usize
    }

    /// Follows edges from `point` for as long as that gets nearer to `sample`.
    #[inline(always)]
    pub fn descend<S: Simd>(&self, simd: S, sample: Vec3A, mut point: u32) -> u32 {
        let mut best = rounded_down(self.points[point as usize].at().distance_squared(sample));
        if self.is_crowded(point) {
            return point;
        }
        for _ in 0..super::DESCENT_STEPS {
            let mut onward = point;
            for fan in self.rows.fans(point) {
                let distances =
                    (fan.nexts(simd, self.points) - Wide::splat(simd, sample)).length_squared();
                let (distance, place) = least(distances, fan.live(simd));
                if distance < best {
                    (best, onward) = (distance, fan.wedges[place].next);
                }
            }
            if onward == point || self.is_crowded(onward) {
                break;
            }
            point = onward;
        }
        point
    }

    /// As [`Self::descend`], for eight. Returns the nearest spot round each point then, and its slot.
    #[inline(always)]
    pub fn approach<S: Simd>(
        &self,
        samples: Wide<S>,
        points: &mut [u32; WIDTH],
    ) -> (Feet<S>, u32x8<S>) {
        let simd = samples.x.simd;
        let mut block = self.rows.block(simd, *points);
        let mut best = (block.centres(self.points).0 - samples).length_squared();
        for _ in 0..super::DESCENT_STEPS {
            let here = u32x8::load_array(simd, block.points);
            let (mut onward, was_free) = (here, !block.is_crowded);
            for slot in block.slots() {
                let distances = (block.nexts(slot, self.points) - samples).length_squared();
                let is_nearer = block.live(slot) & distances.simd_lt(best);
                best = is_nearer.select(distances, best);
                onward =
                    is_nearer.select(words(simd, |place| block.next(slot, place) as u32), onward);
            }
            if onward.simd_eq(here).all_true() {
                break;
            }
            block = self.rows.block(simd, *onward);
            let is_barred = block.is_crowded & was_free;
            if is_barred.any_true() {
                best = only(best, !is_barred);
                block = self.rows.block(simd, *is_barred.select(here, onward));
            }
        }
        *points = block.points;
        let (centres, zero) = (block.centres(self.points).0, f32x8::splat(simd, 0.0));
        let (mut feet, mut slots) =
            (Feet { distance: zero + f32::MAX, first: zero, second: zero }, zero.to_bits());
        for slot in block.slots() {
            let (first, second) = block.sides(slot, self.points, centres);
            let mut found = Feet::near(samples - centres, first, second);
            found.distance = block.live(slot).select(found.distance, zero + f32::INFINITY);
            slots = feet.improve(found).select(u32x8::splat(simd, slot as u32), slots);
        }
        (feet, slots)
    }

    /// Moves `foot` to a triangle round `point` if that is nearer, and returns whether it did.
    #[inline(always)]
    pub fn step<S: Simd>(&self, simd: S, sample: Vec3A, point: u32, foot: &mut Foot) -> bool {
        let (centre, before) = (self.points[point as usize].at(), foot.distance);
        if self.is_crowded(point) {
            return false;
        }
        for fan in self.rows.fans(point) {
            let (first, second) = fan.sides(self.points, Wide::splat(simd, centre));
            let feet = Feet::near(Wide::splat(simd, sample - centre), first, second);
            let (distance, place) = least(feet.distance, fan.live(simd));
            if distance < foot.distance {
                let Wedge { next, previous } = fan.wedges[place];
                let (first, second) = (feet.first[place], feet.second[place]);
                *foot = Foot { distance, points: [point, next, previous], first, second };
            }
        }
        foot.distance < before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distance(sample: Vec3A, corners: [Vec3A; 3]) -> f32 {
        let points = corners.map(|at| Point::new(at, 0));
        widely!(simd => Feet::nearest(Wide::splat(simd, sample), corners_of(simd, &points, &[[0, 1, 2]])).distance[0])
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
