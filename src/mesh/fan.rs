//! The triangles round a point, eight at a time.

use super::{Point, Wedge};
use crate::wide::{Simd, WIDTH, Wide, first_places, mask32x8};

/// Up to eight wedges of one row. The places beyond them hold others, which can be read safely.
#[derive(Clone, Copy)]
pub(crate) struct Fan<'a> {
    pub wedges: &'a [Wedge; WIDTH],
    /// Wedges of the row from here on.
    pub len: usize,
}

impl Fan<'_> {
    /// The places that belong to the row.
    #[inline(always)]
    pub fn live<S: Simd>(&self, simd: S) -> mask32x8<S> {
        first_places(simd, self.len)
    }

    #[inline(always)]
    pub fn nexts<S: Simd>(&self, simd: S, points: &[Point]) -> Wide<S> {
        Wide::gather(simd, points, |place| self.wedges[place].next as usize)
    }

    /// From `centre` to the other two corners.
    #[inline(always)]
    pub fn sides<S: Simd>(&self, points: &[Point], centre: Wide<S>) -> (Wide<S>, Wide<S>) {
        let simd = centre.x.simd;
        let previous = Wide::gather(simd, points, |place| self.wedges[place].previous as usize);
        (self.nexts(simd, points) - centre, previous - centre)
    }
}
