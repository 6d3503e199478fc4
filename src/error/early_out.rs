//! The Hausdorff early-out for source points: skip one if the one-ring of the level's point that it
//! merged into is already within the maximum so far.
//!
//! Many source points merge into one, so that one-ring's planes and barycentric gradients are
//! cached, and a test is three SIMD dot products. The WGSL twin, which has no cache, is
//! `is_within_one_ring` in `shaders/error/culling.wgsl`.

use glam::Vec3A;

use crate::{
    mesh::NONE,
    simd::*,
    spatial::{NEEDLE_THINNESS, WarmStartQuery},
};

/// Slots of the direct-mapped cache. Both meshes' points are in Morton order, so few one-rings are
/// in use at a time. Chosen by hand. With fewer, bases are recomputed more often; more take room in
/// the L1 cache.
const CACHE_SLOTS: usize = 32;
/// A sample is skipped only within this fraction of the early-out distance, so that rounding here
/// never decides a result. Chosen by hand. Nearer 1 it might; a lower value sends more samples to
/// the full search.
const MARGIN: f32 = 0.95;

/// Eight triangles `abc` that share the corner `a`. Dotted with `sample - a`, the fields give the
/// sample's height above each triangle, and its barycentrics `u` and `v`.
#[derive(Clone, Copy)]
struct TriangleBasisx8<S: Simd> {
    normals: Vec3x8<S>,
    u_gradients: Vec3x8<S>,
    v_gradients: Vec3x8<S>,
}

/// Caches the first eight triangles of the level's one-rings that were tested last.
pub(super) struct OneRingEarlyOut<'a, S: Simd> {
    simd: S,
    level: WarmStartQuery<'a>,
    /// The level's point whose one-ring each slot holds.
    cached_points: [u32; CACHE_SLOTS],
    bases: [TriangleBasisx8<S>; CACHE_SLOTS],
}

impl<'a, S: Simd> OneRingEarlyOut<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, level: WarmStartQuery<'a>) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        let bases =
            [TriangleBasisx8 { normals: zero, u_gradients: zero, v_gradients: zero }; CACHE_SLOTS];
        Self { simd, level, cached_points: [NONE; CACHE_SLOTS], bases }
    }

    /// True only if `sample` lies over a triangle around the level's `point`, within the squared
    /// distance `early_out`. False proves nothing.
    #[inline(always)]
    pub fn is_within_one_ring(&mut self, sample: Vec3A, point: u32, early_out: f32) -> bool {
        let (simd, slot, centre) = (self.simd, point as usize % CACHE_SLOTS, self.level.at(point));
        if self.cached_points[slot] != point {
            let Some(slice) = self.level.surface.adjacency.ring_slices(point).next() else {
                return false;
            };
            let (ab, ac) = slice.sides(self.level.points, Vec3x8::splat(simd, centre));
            let (normal, size) = (ab.cross(ac), ab.dot(ab) + ac.dot(ac));
            let normal_squared = normal.dot(normal);
            // A needle's normal is mostly rounding error. NaN makes it fail every test below.
            let is_usable =
                slice.active(simd) & normal_squared.simd_gt(size * size * NEEDLE_THINNESS);
            let inverse = is_usable.select(normal_squared.recip(), f32x8::splat(simd, f32::NAN));
            let dual = normal * inverse;
            self.cached_points[slot] = point;
            self.bases[slot] = TriangleBasisx8 {
                normals: normal * inverse.sqrt(),
                u_gradients: ac.cross(dual),
                v_gradients: dual.cross(ab),
            };
        }
        let (basis, offset) = (&self.bases[slot], Vec3x8::splat(simd, sample - centre));
        let height = basis.normals.dot(offset);
        let (u, v) = (basis.u_gradients.dot(offset), basis.v_gradients.dot(offset));
        let is_over = u.simd_ge(0.0) & v.simd_ge(0.0) & (u + v).simd_le(1.0);
        (is_over & (height * height).simd_le(MARGIN * early_out)).any_true()
    }
}
