//! Point-to-triangle adjacency in CSR (compressed sparse row) form: each point's one-ring, the
//! triangles around it, is a slice of one array. Unlike half-edges, this copes with borders and
//! non-manifold input.
//!
//! It is built by a parallel counting sort: count, prefix sum, scatter.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::{MAX_RING_LEN, OneRingx8, RingSlice};
use crate::{
    parallel::{CHUNK, exclusive_prefix_sums, fill, resize_for_overwrite, split},
    simd::*,
};

/// Consecutive triangles that a task of [`Adjacency::rebuild`] either visits or skips together.
/// Chosen by hand, not tuned. Smaller blocks mean more masks to test; larger ones mean more
/// triangles visited in vain.
const BLOCK_TRIANGLES: usize = 32;

/// One triangle of a point's one-ring, as the edge opposite that point. The triangle is
/// `(point, next, previous)` in winding order.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct OppositeEdge {
    pub next: u32,
    pub previous: u32,
}

/// The one-rings of all points. Each is in the order of the triangles' indices, not in order around
/// its point.
#[derive(Clone, Default)]
pub(crate) struct Adjacency {
    /// The CSR offsets: the one-ring of point `p` is `starts[p]..starts[p + 1]`.
    starts: Vec<u32>,
    /// All one-rings in turn, then enough zeros to read a whole [`RingSlice`] or [`OneRingx8`] at
    /// the last.
    opposite_edges: Vec<OppositeEdge>,
    /// For each opposite edge, its triangle's vertices at `[point, next, previous]`. Empty if the
    /// mesh has no attributes.
    vertices: Vec<[u32; 3]>,
}

impl Adjacency {
    #[inline]
    fn range(&self, point: u32) -> Range<usize> {
        self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize
    }

    /// The total length of the one-rings of a run of points.
    pub fn corner_count(&self, points: Range<u32>) -> usize {
        (self.starts[points.end as usize] - self.starts[points.start as usize]) as usize
    }

    /// The opposite edge of each triangle around `point`.
    #[inline]
    pub fn one_ring(&self, point: u32) -> &[OppositeEdge] {
        &self.opposite_edges[self.range(point)]
    }

    /// The vertices of each triangle around `point`, starting with the one at `point`. The mesh
    /// must have attributes.
    #[inline]
    pub fn vertices(&self, point: u32) -> &[[u32; 3]] {
        &self.vertices[self.range(point)]
    }

    /// The one-ring of `point`, cut or filled with other edges to [`MAX_RING_LEN`].
    #[inline(always)]
    pub fn padded_ring(&self, point: u32) -> &[OppositeEdge] {
        &self.opposite_edges[self.starts[point as usize] as usize..][..MAX_RING_LEN]
    }

    /// The one-ring of `point`, eight triangles at a time.
    #[inline(always)]
    pub fn ring_slices(&self, point: u32) -> impl Iterator<Item = RingSlice<'_>> {
        let Range { start: mut slot, end } = self.range(point);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let len = end.checked_sub(slot).filter(|&len| len > 0)?;
                let slice = RingSlice { one_ring: self.opposite_edges[slot..].first_chunk()?, len };
                slot += LANES;
                Some(slice)
            },
        )
    }

    /// The one-rings of eight points, one in each SIMD lane.
    #[inline(always)]
    pub fn one_rings<S: Simd>(&self, simd: S, points: [u32; LANES]) -> OneRingx8<'_, S> {
        let lens = u32x8_from_fn(simd, |lane| {
            let Range { start, end } = self.range(points[lane]);
            (end - start) as u32
        });
        let is_high_valence = lens.simd_gt(MAX_RING_LEN as u32);
        let one_ring = self.padded_rings(&self.opposite_edges, points);
        OneRingx8 {
            points,
            one_ring,
            lens: is_high_valence.select(u32x8::splat(lens.simd, 0), lens),
            is_high_valence,
        }
    }

    /// [`Self::vertices`] for eight points. Slots past the end of a one-ring hold other data.
    #[inline(always)]
    pub fn vertices_x8(&self, points: [u32; LANES]) -> [&[[u32; 3]; MAX_RING_LEN]; LANES] {
        self.padded_rings(&self.vertices, points)
    }

    /// For each point, the [`MAX_RING_LEN`] entries of `all` from the start of its one-ring.
    #[inline(always)]
    fn padded_rings<'a, T>(
        &self,
        all: &'a [T],
        points: [u32; LANES],
    ) -> [&'a [T; MAX_RING_LEN]; LANES] {
        let ring = |lane: usize| {
            let ring = all[self.starts[points[lane] as usize] as usize..].first_chunk();
            ring.expect("the last one-ring is padded")
        };
        [ring(0), ring(1), ring(2), ring(3), ring(4), ring(5), ring(6), ring(7)]
    }

    /// The CSR offsets, the opposite edges and their vertices, without padding, for upload.
    #[cfg(feature = "gpu")]
    pub fn arrays(&self) -> (&[u32], &[OppositeEdge], &[[u32; 3]]) {
        let count = self.opposite_edges.len() - MAX_RING_LEN;
        (
            &self.starts,
            &self.opposite_edges[..count],
            &self.vertices[..count.min(self.vertices.len())],
        )
    }

    /// How many triangles share the edge from `point` to `neighbour`.
    pub fn edge_triangle_count(&self, point: u32, neighbour: u32) -> u32 {
        self.one_ring(point)
            .iter()
            .filter(|opposite| opposite.next == neighbour || opposite.previous == neighbour)
            .count() as u32
    }

    /// Both ends of each opposite edge of `point`, so most neighbours come twice.
    pub fn neighbours(&self, point: u32) -> &[u32] {
        bytemuck::cast_slice(self.one_ring(point))
    }

    /// Builds the adjacency of `triangles`. `vertices` is empty, or has each triangle's vertices.
    ///
    /// Each task owns a *run* of consecutive points, and visits only the blocks of triangles that
    /// touch it. That needs no atomics and no sorting, and wastes little, since points and
    /// triangles are both in Morton order.
    pub fn rebuild(&mut self, point_count: usize, triangles: &[[u32; 3]], vertices: &[[u32; 3]]) {
        let wanted_runs = (4 * rayon::current_num_threads()).min(u64::BITS as usize);
        let run_len = point_count.div_ceil(wanted_runs).max(CHUNK).next_power_of_two();
        let shift = run_len.ilog2();
        // For each block, a bit mask of the runs that it touches.
        let mut runs_of_block = Vec::new();
        fill(&mut runs_of_block, triangles.len().div_ceil(BLOCK_TRIANGLES), |block| {
            block_of(triangles, block as usize)
                .as_flattened()
                .iter()
                .fold(0u64, |runs, point| runs | 1 << (point >> shift))
        });
        let blocks_of_run = |run: usize| {
            let touching =
                runs_of_block.iter().enumerate().filter(move |(_, runs)| *runs >> run & 1 == 1);
            touching.map(|(block, _)| (block * BLOCK_TRIANGLES, block_of(triangles, block)))
        };

        // Count each point's triangles, and take the prefix sum within each run.
        resize_for_overwrite(&mut self.starts, point_count + 1);
        self.starts[0] = 0;
        let cursors = &mut self.starts[1..];
        let count_run = |(run, counts): (usize, &mut [u32])| {
            counts.fill(0);
            for (_, block) in blocks_of_run(run) {
                for &point in block.as_flattened() {
                    if let Some(count) =
                        counts.get_mut((point as usize).wrapping_sub(run * run_len))
                    {
                        *count += 1;
                    }
                }
            }
            counts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total))
                as usize
        };
        let totals: Vec<usize> =
            cursors.par_chunks_mut(run_len).enumerate().map(count_run).collect();

        // Scatter each triangle to the one-rings of its three points.
        let count = triangles.len() * 3;
        resize_for_overwrite(&mut self.opposite_edges, count + MAX_RING_LEN);
        resize_for_overwrite(
            &mut self.vertices,
            if vertices.is_empty() { 0 } else { count + MAX_RING_LEN },
        );
        self.opposite_edges[count..].fill(OppositeEdge::zeroed());
        self.vertices.get_mut(count..).unwrap_or_default().fill([0; 3]);
        let runs = (
            cursors.par_chunks_mut(run_len),
            split(&mut self.opposite_edges, totals.iter().copied()),
            split(&mut self.vertices, totals.iter().copied()),
            exclusive_prefix_sums(totals.iter().copied()),
        );
        runs.into_par_iter().enumerate().for_each(|(run, (cursors, one_ring, corners, base))| {
            let lowest = run * run_len;
            for (first, block) in blocks_of_run(run) {
                for (triangle, &[a, b, c]) in (first..).zip(block) {
                    // All three cursors are read before any is written, so that no load waits on a
                    // store.
                    let in_run = [a, b, c].map(|point| (point as usize).wrapping_sub(lowest));
                    let mut slots = in_run
                        .map(|index| cursors.get(index).map_or(usize::MAX, |&slot| slot as usize));
                    // A line is stored as a triangle with `b == c`, which takes two slots of that
                    // point.
                    slots[2] = slots[2].saturating_add(usize::from(b == c));
                    let mut add = |corner: usize, next, previous| {
                        if let Some((cursor, opposite)) =
                            cursors.get_mut(in_run[corner]).zip(one_ring.get_mut(slots[corner]))
                        {
                            (*cursor, *opposite) =
                                (slots[corner] as u32 + 1, OppositeEdge { next, previous });
                        }
                    };
                    add(0, b, c);
                    add(1, c, a);
                    add(2, a, b);
                    if let Some(&[u, v, w]) = vertices.get(triangle) {
                        for (slot, rotated) in
                            slots.into_iter().zip([[u, v, w], [v, w, u], [w, u, v]])
                        {
                            corners.get_mut(slot).into_iter().for_each(|stored| *stored = rotated);
                        }
                    }
                }
            }
            // Each cursor has reached the end of its one-ring, which is where the next starts.
            cursors.iter_mut().for_each(|cursor| *cursor += base as u32);
        });
    }
}

fn block_of(triangles: &[[u32; 3]], block: usize) -> &[[u32; 3]] {
    &triangles[block * BLOCK_TRIANGLES..triangles.len().min((block + 1) * BLOCK_TRIANGLES)]
}
