//! The triangles round each of eight points, one vertex of each point at a time.

use glam::Vec4;

use crate::{
    mesh::{MAX_RING_LEN, OneRingx8, Surface},
    simd::*,
};

pub(crate) struct PointVerticesx8<'a, S: Simd> {
    vertices: [&'a [[u32; 3]; MAX_RING_LEN]; LANES],
    /// The vertex of each point, which is its last one once it has no more.
    pub owns: u32x8<S>,
    /// A bit for each slot of each row: those with that vertex, and those that are yet to come.
    held: u32x8<S>,
    waiting: u32x8<S>,
    longest: usize,
}

impl<'a, S: Simd> PointVerticesx8<'a, S> {
    /// At the first vertex of each point.
    #[inline(always)]
    pub fn new(surface: &'a Surface, block: &OneRingx8<S>) -> Self {
        let (simd, zero) = (block.lens.simd, u32x8::splat(block.lens.simd, 0));
        let whole = block
            .active(0)
            .select(!zero >> (u32x8::splat(simd, u32::BITS) - block.lens.max(1)), zero);
        let vertices = surface.adjacency.vertices_of_block(block.points);
        let mut charts =
            Self { vertices, owns: zero, held: zero, waiting: whole, longest: block.slots().end };
        charts.take(u32x8_from_fn(simd, |lane| vertices[lane][0][0]));
        charts
    }

    #[inline(always)]
    fn take(&mut self, owns: u32x8<S>) {
        let (simd, mut held) = (owns.simd, u32x8::splat(owns.simd, 0));
        for slot in 0..self.longest.min(MAX_RING_LEN) {
            let is_own = u32x8_from_fn(simd, |lane| self.vertices[lane][slot][0]).simd_eq(owns);
            held = is_own.select(held | 1 << slot, held);
        }
        (self.owns, self.held, self.waiting) = (owns, held & self.waiting, self.waiting & !held);
    }

    /// Goes on to the next vertex of each point, unless none has one.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        if self.on_seam().all_false() {
            return false;
        }
        let (waiting, owns) = (*self.waiting, *self.owns);
        self.take(u32x8_from_fn(self.owns.simd, |lane| {
            let next = self.vertices[lane].get(waiting[lane].trailing_zeros() as usize);
            next.map_or(owns[lane], |vertices| vertices[0])
        }));
        true
    }

    /// The points that have a further vertex.
    #[inline(always)]
    pub fn on_seam(&self) -> mask32x8<S> {
        self.waiting.simd_ne(0)
    }

    /// The points that have not run out of vertices.
    #[inline(always)]
    pub fn active(&self) -> mask32x8<S> {
        self.held.simd_ne(0)
    }

    /// The points whose triangle in this slot has their present vertex.
    #[inline(always)]
    pub fn holds(&self, slot: usize) -> mask32x8<S> {
        (self.held & 1 << slot).simd_ne(0)
    }

    /// The values at the other two corners of those triangles. A vertex has one in every `width`.
    #[inline(always)]
    pub fn ends(&self, slot: usize, values: &[Vec4], width: usize) -> [[f32x8<S>; 4]; 2] {
        let simd = self.owns.simd;
        [
            gather(simd, values, |lane| self.vertices[lane][slot][1] as usize * width),
            gather(simd, values, |lane| self.vertices[lane][slot][2] as usize * width),
        ]
    }
}
