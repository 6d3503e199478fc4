//! SIMD access to the one-ring of a single point, with one triangle in each of eight lanes.
//! [`OneRingx8`](super::OneRingx8) is the other layout, with one point in each lane.

use super::{OppositeEdge, Point};
use crate::simd::{LANES, Simd, Vec3x8, first_lanes, mask32x8};

/// Up to eight triangles of one point's one-ring.
#[derive(Clone, Copy)]
pub(crate) struct RingSlice<'a> {
    /// Their opposite edges. Lanes from `len` on hold other edges, which are safe to gather from.
    pub one_ring: &'a [OppositeEdge; LANES],
    /// The triangles left in the one-ring, from lane 0 on. It may exceed eight.
    pub len: usize,
}

impl RingSlice<'_> {
    /// The lanes that belong to the one-ring.
    #[inline(always)]
    pub fn active<S: Simd>(&self, simd: S) -> mask32x8<S> {
        first_lanes(simd, self.len)
    }

    /// The position of each triangle's `next` point.
    #[inline(always)]
    pub fn next_positions<S: Simd>(&self, simd: S, points: &[Point]) -> Vec3x8<S> {
        Vec3x8::gather(simd, points, |lane| self.one_ring[lane].next as usize)
    }

    /// Each triangle's edge vectors from `centre` to its `next` and `previous` points.
    #[inline(always)]
    pub fn sides<S: Simd>(&self, points: &[Point], centre: Vec3x8<S>) -> (Vec3x8<S>, Vec3x8<S>) {
        let simd = centre.x.simd;
        let previous = Vec3x8::gather(simd, points, |lane| self.one_ring[lane].previous as usize);
        (self.next_positions(simd, points) - centre, previous - centre)
    }
}
