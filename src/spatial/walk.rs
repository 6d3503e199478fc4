//! A local closest-point search that walks over a mesh's one-rings, with no BVH.
//!
//! Greedy descent moves from point to neighbouring point while that gets nearer to the sample. The
//! triangles of the one-ring there are then tested. A walk can stop in a local minimum, so its
//! squared distance is an upper bound. The WGSL twins are `descend` and the loop of
//! `distance_from`, in `shaders/spatial/warm_start.wgsl`.

use glam::{Vec3, Vec3A};

use super::triangle::ClosestPointx8;
use crate::{
    mesh::{Adjacency, NONE, OppositeEdge, Point},
    simd::*,
};

/// The closest point that a walk has found so far.
#[derive(Clone, Copy)]
pub(super) struct WalkHit {
    /// The squared distance from the sample.
    pub distance: f32,
    /// The triangle, starting with the centre of the one-ring in which it was found. All are `NONE`
    /// until one is found.
    pub points: [u32; 3],
    /// The barycentric coordinate of `points[1]`.
    pub u: f32,
    /// The barycentric coordinate of `points[2]`.
    pub v: f32,
}

impl WalkHit {
    pub const NONE: Self = Self { distance: f32::MAX, points: [NONE; 3], u: 0.0, v: 0.0 };

    /// The point whose one-ring to search next: whichever of the triangle's two outer corners has
    /// the larger barycentric coordinate.
    #[inline(always)]
    pub fn next_point(&self) -> u32 {
        std::hint::select_unpredictable(self.u > self.v, self.points[1], self.points[2])
    }

    pub fn barycentrics(&self) -> Vec3 {
        Vec3::new(1.0 - self.u - self.v, self.u, self.v)
    }
}

/// A mesh to walk over: its points and their one-rings.
#[derive(Clone, Copy)]
pub(super) struct SurfaceWalk<'a> {
    pub points: &'a [Point],
    pub adjacency: &'a Adjacency,
}

impl SurfaceWalk<'_> {
    /// Whether the point has too many triangles for a walk to enter or leave it.
    #[inline(always)]
    pub fn is_high_valence(&self, point: u32) -> bool {
        self.adjacency.one_ring(point).len() > super::MAX_WALK_VALENCE as usize
    }

    /// Greedy descent: moves from `point` to its neighbour nearest to `sample`, until none is
    /// nearer. It stops short of a high-valence point.
    #[inline(always)]
    pub fn descend<S: Simd>(&self, simd: S, sample: Vec3A, mut point: u32) -> u32 {
        // Rounded as `min_lane` rounds, so that a tie does not count as nearer.
        let mut best = rounded_down(self.points[point as usize].xyz().distance_squared(sample));
        if self.is_high_valence(point) {
            return point;
        }
        for _ in 0..super::MAX_DESCENT_STEPS {
            let mut nearest = point;
            for slice in self.adjacency.ring_slices(point) {
                let distances = (slice.next_positions(simd, self.points)
                    - Vec3x8::splat(simd, sample))
                .length_squared();
                let (distance, lane) = min_lane(distances, slice.active(simd));
                if distance < best {
                    (best, nearest) = (distance, slice.one_ring[lane].next);
                }
            }
            if nearest == point || self.is_high_valence(nearest) {
                break;
            }
            point = nearest;
        }
        point
    }

    /// [`Self::descend`] for eight samples, which moves `points` in place. Returns the closest
    /// point in the one-ring where each lane stops, and its triangle's slot in that one-ring. The
    /// distance is `f32::MAX` for a lane that starts at a high-valence point.
    #[inline(always)]
    pub fn descend_x8<S: Simd>(
        &self,
        samples: Vec3x8<S>,
        points: &mut [u32; LANES],
    ) -> (ClosestPointx8<S>, u32x8<S>) {
        let simd = samples.x.simd;
        let mut rings = self.adjacency.one_rings(simd, *points);
        let mut best = (rings.centres(self.points).0 - samples).length_squared();
        for _ in 0..super::MAX_DESCENT_STEPS {
            let here = u32x8::load_array(simd, rings.points);
            let (mut nearest, was_walkable) = (here, !rings.is_high_valence);
            for slot in rings.slots() {
                let distances =
                    (rings.next_positions(slot, self.points) - samples).length_squared();
                let is_nearer = rings.active(slot) & distances.simd_lt(best);
                best = is_nearer.select(distances, best);
                nearest = is_nearer
                    .select(u32x8_from_fn(simd, |lane| rings.next(slot, lane) as u32), nearest);
            }
            if nearest.simd_eq(here).all_true() {
                break;
            }
            rings = self.adjacency.one_rings(simd, *nearest);
            let is_blocked = rings.is_high_valence & was_walkable;
            if is_blocked.any_true() {
                // These lanes step back, and a best distance of zero keeps them there.
                best = masked(best, !is_blocked);
                rings = self.adjacency.one_rings(simd, *is_blocked.select(here, nearest));
            }
        }
        *points = rings.points;
        let (centres, zero) = (rings.centres(self.points).0, f32x8::splat(simd, 0.0));
        let (mut closest, mut slots) =
            (ClosestPointx8 { distance: zero + f32::MAX, u: zero, v: zero }, zero.to_bits());
        for slot in rings.slots() {
            let (ab, ac) = rings.sides(slot, self.points, centres);
            let mut found = ClosestPointx8::project(samples - centres, ab, ac);
            found.distance = rings.active(slot).select(found.distance, zero + f32::INFINITY);
            slots = closest.keep_nearer(found).select(u32x8::splat(simd, slot as u32), slots);
        }
        (closest, slots)
    }

    /// Moves `hit` to the nearest triangle in the one-ring of `point`, if that is nearer. Returns
    /// whether it moved.
    #[inline(always)]
    pub fn search_one_ring<S: Simd>(
        &self,
        simd: S,
        sample: Vec3A,
        point: u32,
        hit: &mut WalkHit,
    ) -> bool {
        let (centre, before) = (self.points[point as usize].xyz(), hit.distance);
        if self.is_high_valence(point) {
            return false;
        }
        for slice in self.adjacency.ring_slices(point) {
            let (ab, ac) = slice.sides(self.points, Vec3x8::splat(simd, centre));
            let closest = ClosestPointx8::project(Vec3x8::splat(simd, sample - centre), ab, ac);
            let (distance, lane) = min_lane(closest.distance, slice.active(simd));
            if distance < hit.distance {
                let OppositeEdge { next, previous } = slice.one_ring[lane];
                let (u, v) = (closest.u[lane], closest.v[lane]);
                *hit = WalkHit { distance, points: [point, next, previous], u, v };
            }
        }
        hit.distance < before
    }
}
