//! The triangles round a point, eight at a time.

use super::{OppositeEdge, Point};
use crate::simd::{LANES, Simd, Vec3x8, first_lanes, mask32x8};

/// Up to eight wedges of one row. The places beyond them hold others, which can be read safely.
#[derive(Clone, Copy)]
pub(crate) struct Fan<'a> {
    pub one_ring: &'a [OppositeEdge; LANES],
    /// Wedges of the row from here on.
    pub len: usize,
}

impl Fan<'_> {
    /// The places that belong to the row.
    #[inline(always)]
    pub fn active<S: Simd>(&self, simd: S) -> mask32x8<S> {
        first_lanes(simd, self.len)
    }

    #[inline(always)]
    pub fn nexts<S: Simd>(&self, simd: S, points: &[Point]) -> Vec3x8<S> {
        Vec3x8::gather(simd, points, |lane| self.one_ring[lane].next as usize)
    }

    /// From `centre` to the other two corners.
    #[inline(always)]
    pub fn sides<S: Simd>(&self, points: &[Point], centre: Vec3x8<S>) -> (Vec3x8<S>, Vec3x8<S>) {
        let simd = centre.x.simd;
        let previous = Vec3x8::gather(simd, points, |lane| self.one_ring[lane].previous as usize);
        (self.nexts(simd, points) - centre, previous - centre)
    }
}
