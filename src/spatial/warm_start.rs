//! Point-to-surface distance, warm-started from a point of the surface that is known to be near.
//!
//! A search walks a few one-rings from that point, and nearly always ends there, at the first
//! triangle within the caller's early-out distance. Otherwise it falls back on the BVH, or among
//! needle triangles, whose boxes all overlap, on a longer walk. All distances are squared, in
//! working units. The WGSL twin is `shaders/spatial/warm_start.wgsl`.

use glam::{Vec3, Vec3A};

use super::{
    Bvh, ClosestPointQuery, MAX_BVH_STEPS, MAX_NEEDLE_STEPS, MAX_WALK_STEPS, NEEDLE_END_FRACTION,
    NEEDLE_THINNESS, NOISE_FLOOR, SHORT_BVH_STEPS,
    triangle::{ClosestPointx8, corners_of},
    walk::{SurfaceWalk, WalkHit},
};
use crate::{
    mesh::{NONE, Point, Surface},
    simd::*,
};

/// A closest point is inside a one-ring, and not on its outer edges, if the centre's barycentric
/// coordinate exceeds this. Chosen by hand. At zero, rounding would end walks on an outer edge; a
/// higher value only costs further steps.
const MIN_CENTRE_BARYCENTRIC: f32 = 1e-4;

/// Distance queries on the triangles of `surface`, with their corners at `points`.
#[derive(Clone, Copy)]
pub(crate) struct WarmStartQuery<'a> {
    pub surface: &'a Surface,
    /// The surface's own points, or where a collapse pass is about to move them.
    pub points: &'a [Point],
    pub bvh: &'a Bvh,
    /// The most BVH leaves that one search opens. If they run out, its result is too high.
    pub max_leaves: u32,
}

impl<'a> WarmStartQuery<'a> {
    /// Queries on the surface's own points.
    pub fn new(surface: &'a Surface, bvh: &'a Bvh) -> Self {
        Self { surface, points: &surface.points, bvh, max_leaves: MAX_BVH_STEPS }
    }

    /// The position of a point.
    #[inline]
    pub fn at(&self, point: u32) -> Vec3A {
        self.points[point as usize].xyz()
    }

    #[inline(always)]
    fn walk(&self) -> SurfaceWalk<'_> {
        SurfaceWalk { points: self.points, adjacency: &self.surface.adjacency }
    }

    /// `points`, with each high-valence one replaced by the first that a walk can start from, if
    /// there is one.
    #[inline]
    pub fn walk_starts<const COUNT: usize>(&self, points: [u32; COUNT]) -> [u32; COUNT] {
        let is_walkable = |point: &u32| !self.walk().is_high_valence(*point);
        points.map(|point| {
            if is_walkable(&point) {
                point
            } else {
                points.into_iter().find(is_walkable).unwrap_or(point)
            }
        })
    }

    /// Greedy descent along edges from `point`, to a point that is locally nearest to `sample`.
    pub fn descend(&self, sample: Vec3A, point: u32) -> u32 {
        simd_dispatch!(simd => self.walk().descend(simd, sample, point))
    }

    /// The distance from `sample` to the surface, searching from the point `start`. Once a triangle
    /// is within `early_out`, the result is only some value up to `early_out`.
    #[inline]
    pub fn distance_from(&self, sample: Vec3A, start: u32, early_out: f32) -> f32 {
        self.approximate_distance(sample, start, early_out, early_out)
    }

    /// [`Self::approximate_distance`] for up to eight samples. Each start is first moved towards
    /// its sample by greedy descent, in place.
    pub fn distances_x8(
        &self,
        samples: &[Vec3A],
        starts: &mut [u32; LANES],
        early_out: f32,
        exact_above: f32,
    ) -> [f32; LANES] {
        simd_dispatch!(simd => {
            let batch = padded(samples);
            let positions = Vec3x8::gather_from(simd, |lane| batch[lane]);
            let (closest, _) = self.walk().descend_x8(positions, starts);
            let mut distances = *closest.distance;
            let is_settled = closest.distance.simd_le(early_out)
                | closest.is_interior() & closest.distance.simd_le(exact_above);
            for lane in lanes_in(first_lanes(simd, samples.len()) & !is_settled) {
                distances[lane] =
                    self.approximate_distance(batch[lane], starts[lane], early_out, exact_above);
            }
            distances
        })
    }

    /// As [`Self::distance_from`], but a walk's result of up to `exact_above` is accepted without
    /// consulting the BVH, so it may be too high.
    #[inline(never)]
    fn approximate_distance(
        &self,
        sample: Vec3A,
        start: u32,
        early_out: f32,
        exact_above: f32,
    ) -> f32 {
        let hit = self.walk_from(sample, start, early_out);
        if hit.distance <= exact_above {
            return hit.distance;
        }
        let best = hit.distance.min(self.at(start).distance_squared(sample));
        let query = self.bvh_query();
        if exact_above < NOISE_FLOOR {
            // Only an error limit asks about distances this small.
            let beyond_rounding = |points| query.distance_beyond_rounding(sample, points);
            let best = if hit.points[0] == NONE { best } else { beyond_rounding(hit.points) };
            if best <= exact_above {
                return best;
            }
            let bound = 2.0 * best.max(NOISE_FLOOR);
            let nearest = query.nearest_triangle(sample, bound, early_out, self.max_leaves);
            let triangle = self.surface.triangles.get(nearest.triangle as usize);
            return triangle.map_or(best, |&points| beyond_rounding(points).min(best));
        }
        let short =
            query.nearest_triangle(sample, best, early_out, SHORT_BVH_STEPS.min(self.max_leaves));
        if short.is_certain {
            return short.distance;
        }
        let (among_needles, is_certain) = self.walk_needles(sample, start, early_out);
        let best = short.distance.min(among_needles);
        match is_certain || best <= exact_above || self.max_leaves == 0 {
            true => best,
            false => query.nearest_triangle(sample, best, early_out, self.max_leaves).distance,
        }
    }

    /// Walks a few one-rings from `start`, or to the first triangle within `early_out`.
    #[inline(always)]
    fn walk_from(&self, sample: Vec3A, start: u32, early_out: f32) -> WalkHit {
        let (mut hit, mut point) = (WalkHit::NONE, start);
        simd_dispatch!(simd => for _ in 0..MAX_WALK_STEPS {
            let is_nearer = self.walk().search_one_ring(simd, sample, point, &mut hit);
            if !is_nearer || hit.distance <= early_out {
                break;
            }
            point = hit.next_point();
        });
        hit
    }

    /// The points of a triangle within `limit` of `sample`, or about that. One that is connected to
    /// `start` is preferred.
    pub fn triangle_within(&self, sample: Vec3A, start: u32, limit: f32) -> Option<[u32; 3]> {
        let hit = self.walk_from(sample, self.descend(sample, start), limit);
        let radius = 2.0 * limit.max(NOISE_FLOOR);
        if hit.distance <= limit {
            return Some(hit.points);
        }
        let nearest = self.bvh_query().nearest_triangle(sample, radius, limit, self.max_leaves);
        self.surface.triangles.get(nearest.triangle as usize).copied()
    }

    /// The closest point that a short walk from `start` finds, as its triangle's points and its
    /// barycentrics, or `None` if no walk can start there.
    ///
    /// A walk can end on the rim of a thin plate, far from the face that the sample lies on. So
    /// past the distance `verify_above`, a triangle from the BVH is preferred if it at least halves
    /// the squared distance.
    pub fn closest_point_from(
        &self,
        sample: Vec3A,
        start: u32,
        verify_above: f32,
    ) -> Option<([u32; 3], Vec3)> {
        let (mut hit, mut point) = (WalkHit::NONE, start);
        simd_dispatch!(simd => for _ in 0..MAX_WALK_STEPS {
            let is_nearer = self.walk().search_one_ring(simd, sample, point, &mut hit);
            if !is_nearer || hit.barycentrics().x > MIN_CENTRE_BARYCENTRIC {
                break;
            }
            point = hit.next_point();
        });
        if hit.points[0] == NONE {
            return None;
        }
        let nearer = (hit.distance > verify_above).then(|| {
            self.bvh_query()
                .nearest_triangle(sample, hit.distance / 2.0, 0.0, self.max_leaves)
                .triangle
        });
        Some(match nearer.and_then(|triangle| self.surface.triangles.get(triangle as usize)) {
            Some(&points) => {
                let barycentrics = simd_dispatch!(simd => {
                    self.closest_on(simd, sample, &[points]).barycentrics(0)
                });
                (points, barycentrics)
            }
            None => (hit.points, hit.barycentrics()),
        })
    }

    #[inline(always)]
    fn closest_on<S: Simd>(
        &self,
        simd: S,
        sample: Vec3A,
        triangles: &[[u32; 3]],
    ) -> ClosestPointx8<S> {
        ClosestPointx8::exact(Vec3x8::splat(simd, sample), corners_of(simd, self.points, triangles))
    }

    /// Greedy descent from triangle to nearer triangle, for as long as they are needles or touch a
    /// high-valence point. Such triangles' AABBs all overlap, so the BVH would take quadratic time
    /// there. Returns the least distance that it found, and whether that can be trusted.
    #[inline(never)]
    fn walk_needles(&self, sample: Vec3A, start: u32, early_out: f32) -> (f32, bool) {
        let (adjacency, is_high_valence) =
            (&self.surface.adjacency, |point| self.walk().is_high_valence(point));
        let needle_length_squared = |points: [u32; 3]| {
            let [a, b, c] = points.map(|point| self.at(point));
            let length_squared = a.distance_squared(b).max(a.distance_squared(c));
            let is_thin = (b - a).cross(c - a).length_squared()
                < NEEDLE_THINNESS * length_squared * length_squared;
            (is_thin || points.into_iter().any(is_high_valence)).then_some(length_squared)
        };
        let Some(first) = adjacency.one_ring(start).first().filter(|_| !is_high_valence(start))
        else {
            return (f32::MAX, false);
        };
        let (mut best, mut nearest) = (f32::MAX, [start, first.next, first.previous]);
        for _ in 0..MAX_NEEDLE_STEPS {
            let (before, Some(length_squared)) = (best, needle_length_squared(nearest)) else {
                break;
            };
            for point in nearest.into_iter().filter(|&point| !is_high_valence(point)) {
                for slice in adjacency.ring_slices(point) {
                    let triangles =
                        slice.one_ring.map(|opposite| [point, opposite.next, opposite.previous]);
                    let (distance, lane) = simd_dispatch!(simd => min_lane(
                        self.closest_on(simd, sample, &triangles).distance,
                        slice.active(simd),
                    ));
                    if distance < best {
                        (best, nearest) = (distance, triangles[lane]);
                    }
                }
            }
            if best <= early_out {
                return (best, true);
            } else if best == before {
                // A local minimum holds only close to the needle, and away from its ends. Another
                // sample may lie beyond a hole or a fold.
                let is_near_end = nearest.into_iter().any(|point| {
                    self.at(point).distance_squared(sample) <= NEEDLE_END_FRACTION * length_squared
                });
                return (best, best <= NEEDLE_THINNESS * length_squared && !is_near_end);
            }
        }
        (best, false)
    }

    /// The same triangles, for a cold search: one that has no point to start from.
    #[inline]
    pub fn bvh_query(&self) -> ClosestPointQuery<'_> {
        ClosestPointQuery { points: self.points, triangles: &self.surface.triangles, bvh: self.bvh }
    }
}
