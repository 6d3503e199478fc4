//! The triangles round eight points, one of each at a time.
//!
//! The eight never wait for each other's results, so this is far faster than a [`Fan`](super::Fan)
//! after a fan.

use super::{OppositeEdge, Point};
use crate::simd::*;

/// A block takes a longer row to be empty.
pub(crate) const MAX_RING_LEN: usize = 32;

/// The slots beyond a row hold other wedges, which can be read safely.
pub(crate) struct OneRingx8<'a, S: Simd> {
    pub points: [u32; LANES],
    pub(super) one_ring: [&'a [OppositeEdge; MAX_RING_LEN]; LANES],
    pub lens: u32x8<S>,
    pub is_high_valence: mask32x8<S>,
}

impl<S: Simd> OneRingx8<'_, S> {
    #[inline(always)]
    pub fn slots(&self) -> std::ops::Range<usize> {
        0..(self.lens.reduce_max() as usize).min(MAX_RING_LEN)
    }

    /// The rows that reach this slot.
    #[inline(always)]
    pub fn active(&self, slot: usize) -> mask32x8<S> {
        self.lens.cast_signed().simd_gt(slot as i32)
    }

    #[inline(always)]
    pub fn next(&self, slot: usize, lane: usize) -> usize {
        self.one_ring[lane][slot].next as usize
    }

    /// Where its own points are, and their tags.
    #[inline(always)]
    pub fn centres(&self, points: &[Point]) -> (Vec3x8<S>, u32x8<S>) {
        Vec3x8::with_tags(self.lens.simd, points, |lane| self.points[lane] as usize)
    }

    #[inline(always)]
    pub fn nexts(&self, slot: usize, points: &[Point]) -> Vec3x8<S> {
        Vec3x8::gather(self.lens.simd, points, |lane| self.next(slot, lane))
    }

    /// From `centres` to the other two corners.
    #[inline(always)]
    pub fn sides(
        &self,
        slot: usize,
        points: &[Point],
        centres: Vec3x8<S>,
    ) -> (Vec3x8<S>, Vec3x8<S>) {
        let previous = |lane: usize| self.one_ring[lane][slot].previous as usize;
        (
            self.nexts(slot, points) - centres,
            Vec3x8::gather(self.lens.simd, points, previous) - centres,
        )
    }
}
