//! The closest-point query: a branch-and-bound search of the BVH, eight triangles at a time.
//!
//! A caller may add its own cost to the distance, such as a difference in attributes. By position
//! alone, a sample beside a seam or between closed lips often matches the wrong side. Distances are
//! squared. Only `nearest_triangle` has a WGSL twin, in `shaders/spatial/warm_start.wgsl`.

use glam::{Vec3, Vec3A, Vec4};

use super::{
    BVH_ARITY, Bvh, RELATIVE_ROUNDING,
    triangle::{ClosestPointx8, corners_of},
};
use crate::{
    mesh::{Draft, NONE, Point, sampler::AreaSample},
    simd::*,
};

/// The most leaves that [`ClosestPointQuery::best_match`] opens. The nearest come first, so the
/// rest seldom matter. Chosen by hand: fewer would miss matches among overlapping triangles, and
/// more would take longer there.
const MAX_MATCH_LEAVES: u32 = 256;

/// A point on a mesh: a triangle and barycentric coordinates in it.
#[derive(Clone, Copy, Default)]
pub(crate) struct SurfacePoint {
    pub triangle: u32,
    pub barycentrics: Vec3,
}

impl From<AreaSample> for SurfacePoint {
    fn from(AreaSample { triangle, uv }: AreaSample) -> Self {
        Self { triangle, barycentrics: Vec3::new(1.0 - uv.x - uv.y, uv.x, uv.y) }
    }
}

impl SurfacePoint {
    /// The attribute channel of `mesh`, interpolated at this point.
    pub fn channel(&self, mesh: &Draft, channel: usize) -> Vec4 {
        let corners = mesh.triangles[self.triangle as usize];
        let [a, b, c] = corners.map(|vertex| mesh.channels_of(vertex)[channel]);
        a * self.barycentrics.x + b * self.barycentrics.y + c * self.barycentrics.z
    }
}

/// A candidate for the best match of a sample.
#[derive(Clone, Copy)]
pub(crate) struct SurfaceMatch {
    /// The squared distance from the sample, plus whatever the caller adds.
    pub cost: f32,
    pub point: SurfacePoint,
}

impl SurfaceMatch {
    /// Worse than any real match, and on no triangle.
    pub const NONE: Self =
        Self { cost: f32::MAX, point: SurfacePoint { triangle: NONE, barycentrics: Vec3::ZERO } };
}

/// The result of [`ClosestPointQuery::nearest_triangle`].
pub(crate) struct NearestTriangle {
    /// The squared distance, or the search's bound if it found nothing within that.
    pub distance: f32,
    /// The triangle's index, or `NONE`.
    pub triangle: u32,
    /// False if the search reached its limit on leaves, so that a nearer triangle may exist.
    pub is_certain: bool,
}

/// Triangles, and a BVH that was built over them.
#[derive(Clone, Copy)]
pub(crate) struct ClosestPointQuery<'a> {
    pub points: &'a [Point],
    pub triangles: &'a [[u32; 3]],
    pub bvh: &'a Bvh,
}

impl ClosestPointQuery<'_> {
    pub fn corners(&self, triangle: u32) -> [Vec3A; 3] {
        self.triangles[triangle as usize].map(|point| self.points[point as usize].xyz())
    }

    pub fn position(&self, point: &SurfacePoint) -> Vec3A {
        let [a, b, c] = self.corners(point.triangle);
        a * point.barycentrics.x + b * point.barycentrics.y + c * point.barycentrics.z
    }

    /// The nearest triangle within `bound`, or the first one that is found within `early_out`. The
    /// search opens at most `max_leaves` leaves.
    #[inline(never)]
    pub fn nearest_triangle(
        &self,
        sample: Vec3A,
        bound: f32,
        early_out: f32,
        max_leaves: u32,
    ) -> NearestTriangle {
        let mut best = (bound, NONE);
        let is_certain = simd_dispatch!(simd => self.visit_leaves(
            simd,
            sample,
            (bound, early_out),
            max_leaves,
            #[inline(always)]
            |leaf| {
                let (closest, active) = self.closest_in_leaf(simd, leaf, sample);
                let (distance, lane) = min_lane(closest.distance, active);
                if distance < best.0 {
                    best = (distance, leaf * BVH_ARITY + lane as u32);
                }
                best.0
            },
        ));
        NearestTriangle { distance: best.0, triangle: best.1, is_certain }
    }

    /// The distance from `sample` to a triangle, with each coordinate of the offset first reduced
    /// by its possible rounding error. It tells a small step out of a large flat face from the
    /// noise within that face.
    pub fn distance_beyond_rounding(&self, sample: Vec3A, triangle: [u32; 3]) -> f32 {
        let barycentrics = self.closest_barycentrics(sample, triangle);
        let [a, b, c] = triangle.map(|point| self.points[point as usize].xyz());
        let offset = sample - a - (b - a) * barycentrics.y - (c - a) * barycentrics.z;
        let rounding = a.abs().max(b.abs()).max(c.abs()) * RELATIVE_ROUNDING;
        (offset.abs() - rounding).max(Vec3A::ZERO).length_squared()
    }

    /// The point of one triangle that is closest to `sample`.
    pub fn closest_on(&self, triangle: u32, sample: Vec3A) -> SurfacePoint {
        let barycentrics = self.closest_barycentrics(sample, self.triangles[triangle as usize]);
        SurfacePoint { triangle, barycentrics }
    }

    fn closest_barycentrics(&self, sample: Vec3A, triangle: [u32; 3]) -> Vec3 {
        simd_dispatch!(simd => {
            let corners = corners_of(simd, self.points, &[triangle]);
            ClosestPointx8::exact(Vec3x8::splat(simd, sample), corners).barycentrics(0)
        })
    }

    /// The closest point to `sample`, or the first that is found within `early_out`.
    pub fn closest_point(&self, sample: Vec3A, early_out: f32) -> SurfaceMatch {
        self.best_match(sample, SurfaceMatch::NONE, early_out, |_, offset| offset.length_squared())
    }

    /// The cheapest match, or the first that costs no more than `early_out`, or else `known`.
    ///
    /// Each triangle offers its closest point, and those in the leaf of `known` are tried first.
    /// `cost` takes a point and `offset = sample - point`, and must return at least `|offset|²`.
    pub fn best_match(
        &self,
        sample: Vec3A,
        known: SurfaceMatch,
        early_out: f32,
        cost: impl Fn(&SurfacePoint, Vec3A) -> f32,
    ) -> SurfaceMatch {
        let (mut best, first_leaf) = (known, known.point.triangle / BVH_ARITY);
        simd_dispatch!(simd => {
            if known.point.triangle != NONE {
                self.match_in_leaf(simd, first_leaf, sample, &mut best, &cost);
            }
            if best.cost > early_out {
                self.visit_leaves(
                    simd,
                    sample,
                    (best.cost, early_out),
                    MAX_MATCH_LEAVES,
                    #[inline(always)]
                    |leaf| {
                        if leaf != first_leaf {
                            self.match_in_leaf(simd, leaf, sample, &mut best, &cost);
                        }
                        best.cost
                    },
                );
            }
        });
        // With nothing found, the point must still be one that can be looked up.
        best.point.triangle = best.point.triangle.min(self.triangles.len() as u32 - 1);
        best
    }

    /// Visits the leaves within `bound` of `sample`, until the bound is down to `early_out`.
    /// `visit` returns the new bound. Returns false if `max_leaves` were not enough.
    #[inline(always)]
    fn visit_leaves<S: Simd>(
        &self,
        simd: S,
        sample: Vec3A,
        (mut bound, early_out): (f32, f32),
        max_leaves: u32,
        mut visit: impl FnMut(u32) -> f32,
    ) -> bool {
        let mut traversal = self.bvh.traversal(simd, sample);
        for _ in 0..max_leaves {
            let Some(leaf) = traversal.next_within(bound) else { return true };
            bound = visit(leaf);
            if bound <= early_out {
                return true;
            }
        }
        false
    }

    /// The closest point on each triangle of a leaf, and the lanes that hold a triangle.
    #[inline(always)]
    fn closest_in_leaf<S: Simd>(
        &self,
        simd: S,
        leaf: u32,
        sample: Vec3A,
    ) -> (ClosestPointx8<S>, mask32x8<S>) {
        let triangles = &self.triangles[(leaf * BVH_ARITY) as usize..];
        let corners = corners_of(simd, self.points, triangles);
        let closest = ClosestPointx8::exact(Vec3x8::splat(simd, sample), corners);
        (closest, first_lanes(simd, triangles.len()))
    }

    /// Evaluates `cost` on a leaf's triangles, nearest first, while they can still beat `best`.
    #[inline(always)]
    fn match_in_leaf<S: Simd>(
        &self,
        simd: S,
        leaf: u32,
        sample: Vec3A,
        best: &mut SurfaceMatch,
        cost: &impl Fn(&SurfacePoint, Vec3A) -> f32,
    ) {
        let (closest, active) = self.closest_in_leaf(simd, leaf, sample);
        let mut waiting = active & closest.distance.simd_lt(best.cost);
        while waiting.any_true() {
            let lane = min_lane(closest.distance, waiting).1;
            let triangle = leaf * BVH_ARITY + lane as u32;
            let point = SurfacePoint { triangle, barycentrics: closest.barycentrics(lane) };
            let cost = cost(&point, sample - self.position(&point));
            if cost < best.cost {
                *best = SurfaceMatch { cost, point };
            }
            waiting &=
                lane_indices(simd).simd_ne(lane as u32) & closest.distance.simd_lt(best.cost);
        }
    }
}

/// A [`Draft`], which is a mesh over vertices with their attributes, and its BVH.
pub(crate) struct IndexedDraft {
    pub mesh: Draft,
    bvh: Bvh,
}

impl IndexedDraft {
    pub fn new(mesh: Draft) -> Self {
        Self { bvh: Bvh::build(&mesh.triangles, [&mesh.points]), mesh }
    }

    pub fn query(&self) -> ClosestPointQuery<'_> {
        let Draft { points, triangles, .. } = &self.mesh;
        ClosestPointQuery { points, triangles, bvh: &self.bvh }
    }
}
