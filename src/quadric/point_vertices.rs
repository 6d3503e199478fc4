//! Steps through the vertices of eight points at once, one point in each SIMD lane. A point on an
//! attribute seam has several vertices, and each is used by some triangles of its one-ring.

use glam::Vec4;

use crate::{
    mesh::{MAX_RING_LEN, OneRingx8, Surface},
    simd::*,
};

/// A cursor over the vertices of eight points.
pub(crate) struct PointVerticesx8<'a, S: Simd> {
    /// For each lane and slot, the triangle's vertices, starting with the one at the lane's point.
    vertices: [&'a [[u32; 3]; MAX_RING_LEN]; LANES],
    /// The current vertex of each point. A point that has run out keeps its last one.
    pub current_vertices: u32x8<S>,
    /// A bit mask of the one-ring slots whose triangles use the current vertex.
    current_slots: u32x8<S>,
    /// A bit mask of the slots whose vertices are yet to come.
    remaining_slots: u32x8<S>,
    /// The length of the longest one-ring.
    max_len: usize,
}

impl<'a, S: Simd> PointVerticesx8<'a, S> {
    /// Starts at the first vertex of each point.
    #[inline(always)]
    pub fn new(surface: &'a Surface, rings: &OneRingx8<S>) -> Self {
        let (simd, zero) = (rings.lens.simd, u32x8::splat(rings.lens.simd, 0));
        let all_slots = rings
            .active(0)
            .select(!zero >> (u32x8::splat(simd, u32::BITS) - rings.lens.max(1)), zero);
        let vertices = surface.adjacency.vertices_x8(rings.points);
        let mut cursor = Self {
            vertices,
            current_vertices: zero,
            current_slots: zero,
            remaining_slots: all_slots,
            max_len: rings.slots().end,
        };
        cursor.set_current(u32x8_from_fn(simd, |lane| vertices[lane][0][0]));
        cursor
    }

    /// Makes `current_vertices` the current vertices.
    #[inline(always)]
    fn set_current(&mut self, current_vertices: u32x8<S>) {
        let (simd, mut current_slots) =
            (current_vertices.simd, u32x8::splat(current_vertices.simd, 0));
        for slot in 0..self.max_len.min(MAX_RING_LEN) {
            let is_own =
                u32x8_from_fn(simd, |lane| self.vertices[lane][slot][0]).simd_eq(current_vertices);
            current_slots = is_own.select(current_slots | 1 << slot, current_slots);
        }
        (self.current_vertices, self.current_slots, self.remaining_slots) = (
            current_vertices,
            current_slots & self.remaining_slots,
            self.remaining_slots & !current_slots,
        );
    }

    /// Moves to the next vertex of each point. Returns false if no point has one.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        if self.on_seam().all_false() {
            return false;
        }
        let (remaining_slots, current_vertices) = (*self.remaining_slots, *self.current_vertices);
        self.set_current(u32x8_from_fn(self.current_vertices.simd, |lane| {
            let next = self.vertices[lane].get(remaining_slots[lane].trailing_zeros() as usize);
            next.map_or(current_vertices[lane], |vertices| vertices[0])
        }));
        true
    }

    /// The lanes whose point has a further vertex.
    #[inline(always)]
    pub fn on_seam(&self) -> mask32x8<S> {
        self.remaining_slots.simd_ne(0)
    }

    /// The lanes whose point has not run out of vertices.
    #[inline(always)]
    pub fn active(&self) -> mask32x8<S> {
        self.current_slots.simd_ne(0)
    }

    /// The lanes whose triangle in this slot uses the current vertex.
    #[inline(always)]
    pub fn holds(&self, slot: usize) -> mask32x8<S> {
        (self.current_slots & 1 << slot).simd_ne(0)
    }

    /// A channel's values at the `next` and `previous` corners of the triangles in this slot. The
    /// value of a vertex is `values[vertex * stride]`.
    #[inline(always)]
    pub fn ends(&self, slot: usize, values: &[Vec4], stride: usize) -> [[f32x8<S>; 4]; 2] {
        let simd = self.current_vertices.simd;
        [
            gather(simd, values, |lane| self.vertices[lane][slot][1] as usize * stride),
            gather(simd, values, |lane| self.vertices[lane][slot][2] as usize * stride),
        ]
    }
}
