//! SIMD access to the one-rings (the surrounding triangles) of eight points, with one point in each
//! lane. A loop over the *slots* visits the first triangle of every one-ring, then the second, and
//! so on.
//!
//! No lane waits for another's result, so this is far faster than one
//! [`RingSlice`](super::RingSlice) after another, each with its horizontal sums.

use super::{OppositeEdge, Point};
use crate::simd::*;

/// The most triangles in a one-ring that [`OneRingx8`] handles. A longer one is *high-valence*, and
/// counts as empty here. The limit cannot be higher, since sets of slots are 32-bit masks. A lower
/// one would keep more points out of edge collapse passes, which skip high-valence points.
pub(crate) const MAX_RING_LEN: usize = 32;

/// The one-rings of eight points.
pub(crate) struct OneRingx8<'a, S: Simd> {
    pub points: [u32; LANES],
    /// Each lane's triangles, each as the edge opposite the lane's point, which runs from the
    /// `next` to the `previous` point in winding order. Slots past its length hold other edges,
    /// which are safe to gather from.
    pub(super) one_ring: [&'a [OppositeEdge; MAX_RING_LEN]; LANES],
    /// The number of triangles in each one-ring, or zero for a high-valence point.
    pub lens: u32x8<S>,
    pub is_high_valence: mask32x8<S>,
}

impl<S: Simd> OneRingx8<'_, S> {
    /// The slots of the longest one-ring.
    #[inline(always)]
    pub fn slots(&self) -> std::ops::Range<usize> {
        0..(self.lens.reduce_max() as usize).min(MAX_RING_LEN)
    }

    /// The lanes whose one-ring has a triangle in this slot.
    #[inline(always)]
    pub fn active(&self, slot: usize) -> mask32x8<S> {
        self.lens.cast_signed().simd_gt(slot as i32)
    }

    /// The index of one triangle's `next` point.
    #[inline(always)]
    pub fn next(&self, slot: usize, lane: usize) -> usize {
        self.one_ring[lane][slot].next as usize
    }

    /// The positions and tags (flag words) of the eight points themselves.
    #[inline(always)]
    pub fn centres(&self, points: &[Point]) -> (Vec3x8<S>, u32x8<S>) {
        Vec3x8::gather_with_tags(self.lens.simd, points, |lane| self.points[lane] as usize)
    }

    /// The position of the `next` point of each lane's triangle in this slot.
    #[inline(always)]
    pub fn next_positions(&self, slot: usize, points: &[Point]) -> Vec3x8<S> {
        Vec3x8::gather(self.lens.simd, points, |lane| self.next(slot, lane))
    }

    /// The edge vectors from `centres` to the `next` and `previous` points of the triangles in this
    /// slot.
    #[inline(always)]
    pub fn sides(
        &self,
        slot: usize,
        points: &[Point],
        centres: Vec3x8<S>,
    ) -> (Vec3x8<S>, Vec3x8<S>) {
        let previous = |lane: usize| self.one_ring[lane][slot].previous as usize;
        (
            self.next_positions(slot, points) - centres,
            Vec3x8::gather(self.lens.simd, points, previous) - centres,
        )
    }
}
