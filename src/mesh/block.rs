//! The triangles round eight points, one of each at a time.
//!
//! The eight never wait for each other's results, so this is far faster than a [`Fan`](super::Fan)
//! after a fan.

use super::{Point, Wedge};
use crate::wide::*;

/// A block takes a longer row to be empty.
pub(crate) const LONGEST_ROW: usize = 32;

/// The slots beyond a row hold other wedges, which can be read safely.
pub(crate) struct Block<'a, S: Simd> {
    pub points: [u32; WIDTH],
    pub(super) wedges: [&'a [Wedge; LONGEST_ROW]; WIDTH],
    pub lens: u32x8<S>,
    pub is_crowded: mask32x8<S>,
}

impl<S: Simd> Block<'_, S> {
    #[inline(always)]
    pub fn slots(&self) -> std::ops::Range<usize> {
        0..(self.lens.reduce_max() as usize).min(LONGEST_ROW)
    }

    /// The rows that reach this slot.
    #[inline(always)]
    pub fn live(&self, slot: usize) -> mask32x8<S> {
        self.lens.cast_signed().simd_gt(slot as i32)
    }

    #[inline(always)]
    pub fn next(&self, slot: usize, place: usize) -> usize {
        self.wedges[place][slot].next as usize
    }

    /// Where its own points are, and their tags.
    #[inline(always)]
    pub fn centres(&self, points: &[Point]) -> (Wide<S>, u32x8<S>) {
        Wide::with_tags(self.lens.simd, points, |place| self.points[place] as usize)
    }

    #[inline(always)]
    pub fn nexts(&self, slot: usize, points: &[Point]) -> Wide<S> {
        Wide::gather(self.lens.simd, points, |place| self.next(slot, place))
    }

    /// From `centres` to the other two corners.
    #[inline(always)]
    pub fn sides(&self, slot: usize, points: &[Point], centres: Wide<S>) -> (Wide<S>, Wide<S>) {
        let previous = |place: usize| self.wedges[place][slot].previous as usize;
        (
            self.nexts(slot, points) - centres,
            Wide::gather(self.lens.simd, points, previous) - centres,
        )
    }
}
