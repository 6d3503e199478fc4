//! Greedy walks over a mesh's one-rings towards a sample: a local closest-point search.

use glam::{Vec3, Vec3A};

use super::triangle::ClosestPointx8;
use crate::{
    mesh::{Adjacency, NONE, OppositeEdge, Point},
    simd::*,
};

/// The nearest spot that a walk has seen.
#[derive(Clone, Copy)]
pub(super) struct WalkHit {
    pub distance: f32,
    /// None at first.
    pub points: [u32; 3],
    /// The weights of the last two.
    pub first: f32,
    pub second: f32,
}

impl WalkHit {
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
pub(super) struct SurfaceWalk<'a> {
    pub points: &'a [Point],
    pub adjacency: &'a Adjacency,
}

impl SurfaceWalk<'_> {
    /// A walk passes over such a point.
    #[inline(always)]
    pub fn is_high_valence(&self, point: u32) -> bool {
        self.adjacency.one_ring(point).len() > super::MAX_WALK_VALENCE as usize
    }

    /// Follows edges from `point` for as long as that gets nearer to `sample`.
    #[inline(always)]
    pub fn descend<S: Simd>(&self, simd: S, sample: Vec3A, mut point: u32) -> u32 {
        let mut best = rounded_down(self.points[point as usize].xyz().distance_squared(sample));
        if self.is_high_valence(point) {
            return point;
        }
        for _ in 0..super::DESCENT_STEPS {
            let mut onward = point;
            for fan in self.adjacency.fans(point) {
                let distances =
                    (fan.nexts(simd, self.points) - Vec3x8::splat(simd, sample)).length_squared();
                let (distance, lane) = min_lane(distances, fan.active(simd));
                if distance < best {
                    (best, onward) = (distance, fan.one_ring[lane].next);
                }
            }
            if onward == point || self.is_high_valence(onward) {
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
        samples: Vec3x8<S>,
        points: &mut [u32; LANES],
    ) -> (ClosestPointx8<S>, u32x8<S>) {
        let simd = samples.x.simd;
        let mut block = self.adjacency.one_rings(simd, *points);
        let mut best = (block.centres(self.points).0 - samples).length_squared();
        for _ in 0..super::DESCENT_STEPS {
            let here = u32x8::load_array(simd, block.points);
            let (mut onward, was_free) = (here, !block.is_high_valence);
            for slot in block.slots() {
                let distances = (block.nexts(slot, self.points) - samples).length_squared();
                let is_nearer = block.active(slot) & distances.simd_lt(best);
                best = is_nearer.select(distances, best);
                onward = is_nearer
                    .select(u32x8_from_fn(simd, |lane| block.next(slot, lane) as u32), onward);
            }
            if onward.simd_eq(here).all_true() {
                break;
            }
            block = self.adjacency.one_rings(simd, *onward);
            let is_barred = block.is_high_valence & was_free;
            if is_barred.any_true() {
                best = masked(best, !is_barred);
                block = self.adjacency.one_rings(simd, *is_barred.select(here, onward));
            }
        }
        *points = block.points;
        let (centres, zero) = (block.centres(self.points).0, f32x8::splat(simd, 0.0));
        let (mut feet, mut slots) = (
            ClosestPointx8 { distance: zero + f32::MAX, first: zero, second: zero },
            zero.to_bits(),
        );
        for slot in block.slots() {
            let (first, second) = block.sides(slot, self.points, centres);
            let mut found = ClosestPointx8::near(samples - centres, first, second);
            found.distance = block.active(slot).select(found.distance, zero + f32::INFINITY);
            slots = feet.improve(found).select(u32x8::splat(simd, slot as u32), slots);
        }
        (feet, slots)
    }

    /// Moves `foot` to a triangle round `point` if that is nearer, and returns whether it did.
    #[inline(always)]
    pub fn step<S: Simd>(&self, simd: S, sample: Vec3A, point: u32, foot: &mut WalkHit) -> bool {
        let (centre, before) = (self.points[point as usize].xyz(), foot.distance);
        if self.is_high_valence(point) {
            return false;
        }
        for fan in self.adjacency.fans(point) {
            let (first, second) = fan.sides(self.points, Vec3x8::splat(simd, centre));
            let feet = ClosestPointx8::near(Vec3x8::splat(simd, sample - centre), first, second);
            let (distance, lane) = min_lane(feet.distance, fan.active(simd));
            if distance < foot.distance {
                let OppositeEdge { next, previous } = fan.one_ring[lane];
                let (first, second) = (feet.first[lane], feet.second[lane]);
                *foot = WalkHit { distance, points: [point, next, previous], first, second };
            }
        }
        foot.distance < before
    }
}
