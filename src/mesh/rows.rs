//! The triangles round each point, as compressed rows: count, scan, fill.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::parallel::{CHUNK, exclusive_sums, fill, reuse, split};

/// Triangles that a task either visits or skips together.
const BLOCK: usize = 32;

/// A triangle seen from one of its points: the other two, in winding order.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Wedge {
    pub next: u32,
    pub previous: u32,
}

/// Each row is in triangle order.
#[derive(Clone, Default)]
pub(crate) struct Rows {
    starts: Vec<u32>,
    wedges: Vec<Wedge>,
    /// Each wedge's place in the index list. Only attributes need it.
    corners: Vec<u32>,
}

impl Rows {
    #[inline]
    fn range(&self, point: u32) -> Range<usize> {
        self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize
    }

    #[inline]
    pub fn wedges(&self, point: u32) -> &[Wedge] {
        &self.wedges[self.range(point)]
    }

    #[inline]
    pub fn corners(&self, point: u32) -> &[u32] {
        &self.corners[self.range(point)]
    }

    /// Where each row starts, the wedges, and their corners.
    #[cfg(feature = "gpu")]
    pub fn arrays(&self) -> (&[u32], &[Wedge], &[u32]) {
        (&self.starts, &self.wedges, &self.corners)
    }

    /// How many triangles share the edge from `point` to `neighbour`.
    pub fn triangles_on(&self, point: u32, neighbour: u32) -> u32 {
        self.wedges(point)
            .iter()
            .filter(|wedge| wedge.next == neighbour || wedge.previous == neighbour)
            .count() as u32
    }

    /// Whether the edge has one triangle on each side, and they are wound alike.
    pub fn is_plain_edge(&self, point: u32, neighbour: u32) -> bool {
        let count = |end: fn(&Wedge) -> u32| {
            self.wedges(point).iter().filter(|wedge| end(wedge) == neighbour).count()
        };
        count(|wedge| wedge.next) == 1 && count(|wedge| wedge.previous) == 1
    }

    /// Both other points of each triangle round `point`, so most come twice.
    pub fn ends(&self, point: u32) -> &[u32] {
        bytemuck::cast_slice(self.wedges(point))
    }

    /// Each task owns a run of points and visits only the blocks of triangles that touch it.
    /// That needs no atomics and no sorting, and wastes little since both are in spatial order.
    pub fn rebuild(&mut self, point_count: usize, triangles: &[[u32; 3]], with_corners: bool) {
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

        reuse(&mut self.wedges, triangles.len() * 3);
        reuse(&mut self.corners, if with_corners { triangles.len() * 3 } else { 0 });
        let runs = (
            cursors.par_chunks_mut(run_len),
            split(&mut self.wedges, totals.iter().copied()),
            split(&mut self.corners, totals.iter().copied()),
            exclusive_sums(totals.iter().copied()),
        );
        runs.into_par_iter().enumerate().for_each(|(run, (cursors, wedges, corners, base))| {
            for (first, block) in blocks_of_run(run) {
                for (triangle, &[a, b, c]) in (first as u32..).zip(block) {
                    let mut add = |side: u32, point: u32, next, previous| {
                        if let Some(cursor) =
                            cursors.get_mut((point as usize).wrapping_sub(run * run_len))
                        {
                            let slot = *cursor as usize;
                            *cursor += 1;
                            wedges[slot] = Wedge { next, previous };
                            if let Some(corner) = corners.get_mut(slot) {
                                *corner = triangle * 3 + side;
                            }
                        }
                    };
                    add(0, a, b, c);
                    add(1, b, c, a);
                    add(2, c, a, b);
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
