//! The triangles round each point, as compressed rows: count, scan, fill.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::{Fan, MAX_RING_LEN, OneRingx8};
use crate::{
    parallel::{CHUNK, exclusive_sums, fill, reuse, split},
    simd::*,
};

/// Triangles that a task either visits or skips together.
const BLOCK: usize = 32;

/// A triangle seen from one of its points: the other two, in winding order.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct OppositeEdge {
    pub next: u32,
    pub previous: u32,
}

/// Each row is in triangle order.
#[derive(Clone, Default)]
pub(crate) struct Adjacency {
    starts: Vec<u32>,
    /// With enough zeros after the last row to read a whole [`Fan`] or [`OneRingx8`] there.
    one_ring: Vec<OppositeEdge>,
    /// The vertices of each wedge's triangle, starting with its own. Only attributes have them.
    vertices: Vec<[u32; 3]>,
}

impl Adjacency {
    #[inline]
    fn range(&self, point: u32) -> Range<usize> {
        self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize
    }

    #[inline]
    pub fn one_ring(&self, point: u32) -> &[OppositeEdge] {
        &self.one_ring[self.range(point)]
    }

    #[inline]
    pub fn vertices(&self, point: u32) -> &[[u32; 3]] {
        &self.vertices[self.range(point)]
    }

    #[inline(always)]
    pub fn fans(&self, point: u32) -> impl Iterator<Item = Fan<'_>> {
        let Range { start: mut slot, end } = self.range(point);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let len = end.checked_sub(slot).filter(|&len| len > 0)?;
                let fan = Fan { one_ring: self.one_ring[slot..].first_chunk()?, len };
                slot += LANES;
                Some(fan)
            },
        )
    }

    #[inline(always)]
    pub fn one_rings<S: Simd>(&self, simd: S, points: [u32; LANES]) -> OneRingx8<'_, S> {
        let lens = u32x8_from_fn(simd, |lane| {
            let Range { start, end } = self.range(points[lane]);
            (end - start) as u32
        });
        let is_high_valence = lens.simd_gt(MAX_RING_LEN as u32);
        let one_ring = self.longest_rows(&self.one_ring, points);
        OneRingx8 {
            points,
            one_ring,
            lens: is_high_valence.select(u32x8::splat(lens.simd, 0), lens),
            is_high_valence,
        }
    }

    #[inline(always)]
    pub fn vertices_of_block(&self, points: [u32; LANES]) -> [&[[u32; 3]; MAX_RING_LEN]; LANES] {
        self.longest_rows(&self.vertices, points)
    }

    #[inline(always)]
    fn longest_rows<'a, T>(
        &self,
        all: &'a [T],
        points: [u32; LANES],
    ) -> [&'a [T; MAX_RING_LEN]; LANES] {
        let row = |lane: usize| {
            let row = all[self.starts[points[lane] as usize] as usize..].first_chunk();
            row.expect("the last row is padded")
        };
        [row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)]
    }

    /// Where each row starts, the wedges, and their vertices.
    #[cfg(feature = "gpu")]
    pub fn arrays(&self) -> (&[u32], &[OppositeEdge], &[[u32; 3]]) {
        let count = self.one_ring.len() - MAX_RING_LEN;
        (&self.starts, &self.one_ring[..count], &self.vertices[..count.min(self.vertices.len())])
    }

    /// How many triangles share the edge from `point` to `neighbour`.
    pub fn triangles_on(&self, point: u32, neighbour: u32) -> u32 {
        self.one_ring(point)
            .iter()
            .filter(|opposite| opposite.next == neighbour || opposite.previous == neighbour)
            .count() as u32
    }

    /// Whether the edge has one triangle on each side, and they are wound alike.
    pub fn is_plain_edge(&self, point: u32, neighbour: u32) -> bool {
        let count = |end: fn(&OppositeEdge) -> u32| {
            self.one_ring(point).iter().filter(|opposite| end(opposite) == neighbour).count()
        };
        count(|opposite| opposite.next) == 1 && count(|opposite| opposite.previous) == 1
    }

    /// Both other points of each triangle round `point`, so most come twice.
    pub fn neighbours(&self, point: u32) -> &[u32] {
        bytemuck::cast_slice(self.one_ring(point))
    }

    /// Each task owns a run of points and visits only the blocks of triangles that touch it.
    /// That needs no atomics and no sorting, and wastes little since both are in spatial order.
    /// `vertices` is empty, or has those of each triangle.
    pub fn rebuild(&mut self, point_count: usize, triangles: &[[u32; 3]], vertices: &[[u32; 3]]) {
        let wanted_runs = (4 * rayon::current_num_threads()).min(u64::BITS as usize);
        let run_len = point_count.div_ceil(wanted_runs).max(CHUNK).next_power_of_two();
        let shift = run_len.ilog2();
        let mut runs_of_block = Vec::new();
        fill(&mut runs_of_block, triangles.len().div_ceil(BLOCK), |block| {
            block_of(triangles, block as usize)
                .as_flattened()
                .iter()
                .fold(0u64, |runs, point| runs | 1 << (point >> shift))
        });
        let blocks_of_run = |run: usize| {
            let touching =
                runs_of_block.iter().enumerate().filter(move |(_, runs)| *runs >> run & 1 == 1);
            touching.map(|(block, _)| (block * BLOCK, block_of(triangles, block)))
        };

        reuse(&mut self.starts, point_count + 1);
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

        let count = triangles.len() * 3;
        reuse(&mut self.one_ring, count + MAX_RING_LEN);
        reuse(&mut self.vertices, if vertices.is_empty() { 0 } else { count + MAX_RING_LEN });
        self.one_ring[count..].fill(OppositeEdge::zeroed());
        self.vertices.get_mut(count..).unwrap_or_default().fill([0; 3]);
        let runs = (
            cursors.par_chunks_mut(run_len),
            split(&mut self.one_ring, totals.iter().copied()),
            split(&mut self.vertices, totals.iter().copied()),
            exclusive_sums(totals.iter().copied()),
        );
        runs.into_par_iter().enumerate().for_each(|(run, (cursors, one_ring, corners, base))| {
            let lowest = run * run_len;
            for (first, block) in blocks_of_run(run) {
                for (triangle, &[a, b, c]) in (first..).zip(block) {
                    // All cursors are read before any is written, which saves waiting.
                    let places = [a, b, c].map(|point| (point as usize).wrapping_sub(lowest));
                    let mut slots = places
                        .map(|lane| cursors.get(lane).map_or(usize::MAX, |&slot| slot as usize));
                    // A line has its second point twice.
                    slots[2] = slots[2].saturating_add(usize::from(b == c));
                    let mut add = |side: usize, next, previous| {
                        if let Some((cursor, opposite)) =
                            cursors.get_mut(places[side]).zip(one_ring.get_mut(slots[side]))
                        {
                            (*cursor, *opposite) =
                                (slots[side] as u32 + 1, OppositeEdge { next, previous });
                        }
                    };
                    add(0, b, c);
                    add(1, c, a);
                    add(2, a, b);
                    if let Some(&[u, v, w]) = vertices.get(triangle) {
                        for (slot, turned) in
                            slots.into_iter().zip([[u, v, w], [v, w, u], [w, u, v]])
                        {
                            corners.get_mut(slot).into_iter().for_each(|corner| *corner = turned);
                        }
                    }
                }
            }
            // Each cursor now ends its row, which is where the next row starts.
            cursors.iter_mut().for_each(|cursor| *cursor += base as u32);
        });
    }
}

fn block_of(triangles: &[[u32; 3]], block: usize) -> &[[u32; 3]] {
    &triangles[block * BLOCK..triangles.len().min((block + 1) * BLOCK)]
}
