//! The octree of adaptive vertex clustering: built once, and cut at any error threshold.
//!
//! It is stored as a binary radix tree over sorted Morton codes. The leaves are the points, and a
//! node is a range of them. A node splits along one axis at a time, which adds the halves and
//! quarters of each cube to choose from. Internal node `i` is the one that separates leaves `i` and
//! `i + 1`. Errors never fall towards the root, so a *cut* just splits every node above a
//! threshold, and the ranges that are left are the cells.

use rayon::prelude::*;

use super::grid::{AXIS_BITS, BoundingCube};
use crate::{
    mesh::Point,
    parallel::{SharedSlice, Subset, for_each_index, tabulate},
};

/// The cells along a side of the Morton grid. Welding leaves the points almost in this grid's
/// Morton order, which makes the sort fast.
const MORTON_RESOLUTION: f32 = 1023.0 * 1024.0;
/// The low bits of an error that are replaced by a hash, so that a cut through nodes of equal error
/// is spread evenly. Chosen by hand: more blur real differences, and fewer leave more ties.
const TIE_BREAK_BITS: u32 = 10;

/// The points sorted by Morton code, which fixes the shape of the tree.
pub(super) struct MortonOrder {
    /// Each leaf's point.
    pub points: Vec<u32>,
    /// Each leaf's Morton code.
    codes: Vec<u64>,
}

impl MortonOrder {
    pub fn new(points: &[Point], cube: &BoundingCube) -> Self {
        let grid = cube.grid_with_resolution(MORTON_RESOLUTION);
        let mut pairs = tabulate(points.len(), |point| {
            let cell = grid.cell_of(&points[point as usize]).to_array().map(spread_bits);
            [cell[0] | cell[1] << 1 | cell[2] << 2, point.into()]
        });
        pairs.par_sort();
        Self {
            points: tabulate(pairs.len(), |leaf| pairs[leaf as usize][1] as u32),
            codes: tabulate(pairs.len(), |leaf| pairs[leaf as usize][0]),
        }
    }

    /// The height of the lowest common ancestor of two different leaves: the highest bit in which
    /// they differ. Each leaf's index is appended to its code, to tell equal codes apart.
    #[inline]
    pub fn ancestor_height(&self, first: usize, second: usize) -> u32 {
        match (self.codes[first] ^ self.codes[second]).checked_ilog2() {
            Some(bit) => u32::BITS + bit,
            None => (first ^ second).ilog2(),
        }
    }
}

pub(super) struct Octree {
    /// Each point's leaf. In a pruned tree, the subcells of one cell have the same leaf.
    leaf_of: Vec<u32>,
    /// For each internal node, an integer above 0 that sorts as its error does.
    error_keys: Vec<u32>,
    /// A copy of `error_keys` for quickselect to reorder.
    scratch_keys: Vec<u32>,
}

impl Octree {
    /// `errors` has an entry for each internal node.
    pub fn new(morton: &MortonOrder, errors: &[f32]) -> Self {
        let mut leaf_of = vec![0; morton.points.len()];
        let shared = SharedSlice::new(&mut leaf_of);
        for_each_index(morton.points.len(), |leaf| shared.set(morton.points[leaf as usize], leaf));
        let error_keys = tabulate(errors.len(), |node| {
            // Fibonacci hashing.
            let tie_break = node.wrapping_mul(0x9e37_79b1) >> (u32::BITS - TIE_BREAK_BITS);
            let error_bits = errors[node as usize].abs().to_bits();
            (error_bits >> TIE_BREAK_BITS << TIE_BREAK_BITS | tie_break) + 1
        });
        Self { leaf_of, scratch_keys: error_keys.clone(), error_keys }
    }

    /// The error key that about `cells` nodes exceed, so that a cut there has about as many cells.
    pub fn threshold_for(&mut self, cells: f64) -> u32 {
        match self.error_keys.len().checked_sub((cells as usize).saturating_add(1)) {
            Some(rank) => *self.scratch_keys.select_nth_unstable(rank).1,
            None => 0,
        }
    }

    /// Each point's cell, once every node above `threshold` is split.
    pub fn cut(&self, threshold: u32) -> Vec<u32> {
        let starts_cell = |leaf: u32| leaf == 0 || self.error_keys[leaf as usize - 1] > threshold;
        let cell_of_leaf = Subset::new(self.error_keys.len() + 1, starts_cell).ranks();
        tabulate(self.leaf_of.len(), |point| cell_of_leaf[self.leaf_of[point as usize] as usize])
    }

    /// The tree above a cut, with the cut's cells as its leaves. Its points are the clusters that
    /// have these first points.
    pub fn pruned(&self, threshold: u32, first_points: &[u32]) -> Self {
        let (cells, key) = (self.cut(threshold), |node: u32| self.error_keys[node as usize]);
        let error_keys =
            Subset::new(self.error_keys.len(), |node| key(node) > threshold).gather(key);
        let leaf_of =
            tabulate(first_points.len(), |cluster| cells[first_points[cluster as usize] as usize]);
        Self { leaf_of, scratch_keys: error_keys.clone(), error_keys }
    }
}

/// Moves bit `i` to bit `3 * i`, for interleaving into a Morton code.
fn spread_bits(value: u32) -> u64 {
    const _: () = assert!(AXIS_BITS <= 21);
    let steps = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    steps
        .into_iter()
        .fold(value.into(), |bits, (shift, mask): (u32, u64)| (bits | bits << shift) & mask)
}
