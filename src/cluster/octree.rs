//! The octree: built once, and cut at any error.
//!
//! Points are sorted along a Morton curve, so each node is a run of them. A node splits along one
//! axis at a time, which adds the halves and quarters of each cube to choose from. Every node then
//! owns the one gap between two points at which it splits, and a cut opens the dearest gaps.

use rayon::prelude::*;

use super::grid::{AXIS_BITS, Grid};
use crate::{
    mesh::Point,
    parallel::{SharedSlice, Subset, for_each_index, tabulate},
};

/// Welding has all but sorted the points along the curve of this grid.
const RESOLUTION: f32 = 1023.0 * 1024.0;
/// The low bits of an error give way to chance, so that a cut through equal nodes is even.
const CHANCE_BITS: u32 = 10;

/// The shape of the tree.
pub(super) struct Curve {
    /// The points, in order.
    pub order: Vec<u32>,
    codes: Vec<u64>,
}

impl Curve {
    pub fn through(points: &[Point], grid: &Grid) -> Self {
        let lattice = grid.by_resolution(RESOLUTION);
        let mut codes = tabulate(points.len(), |point| {
            let cell = lattice.cell_of(&points[point as usize]).to_array().map(spread_bits);
            [cell[0] | cell[1] << 1 | cell[2] << 2, point.into()]
        });
        codes.par_sort();
        Self {
            order: tabulate(codes.len(), |slot| codes[slot as usize][1] as u32),
            codes: tabulate(codes.len(), |slot| codes[slot as usize][0]),
        }
    }

    /// The height of the lowest node that holds two different slots. Points with one code are
    /// told apart by their slots.
    #[inline]
    pub fn height(&self, first: usize, second: usize) -> u32 {
        match (self.codes[first] ^ self.codes[second]).checked_ilog2() {
            Some(bit) => u32::BITS + bit,
            None => (first ^ second).ilog2(),
        }
    }
}

pub(super) struct Octree {
    /// For each point, its place along the curve.
    leaf_of: Vec<u32>,
    /// For the gap after each leaf, the rank of its node's error.
    keys: Vec<u32>,
    /// The same, in any order.
    shuffled: Vec<u32>,
}

impl Octree {
    pub fn new(curve: &Curve, errors: &[f32]) -> Self {
        let mut leaf_of = vec![0; curve.order.len()];
        let slots = SharedSlice::new(&mut leaf_of);
        for_each_index(curve.order.len(), |leaf| slots.set(curve.order[leaf as usize], leaf));
        let keys = tabulate(errors.len(), |gap| {
            let chance = gap.wrapping_mul(0x9e37_79b1) >> (u32::BITS - CHANCE_BITS);
            (errors[gap as usize].abs().to_bits() >> CHANCE_BITS << CHANCE_BITS | chance) + 1
        });
        Self { leaf_of, shuffled: keys.clone(), keys }
    }

    /// The key above which about `fineness` gaps lie.
    pub fn tolerance(&mut self, fineness: f64) -> u32 {
        match self.keys.len().checked_sub((fineness as usize).saturating_add(1)) {
            Some(closed) => *self.shuffled.select_nth_unstable(closed).1,
            None => 0,
        }
    }

    /// Each point's cell.
    pub fn cut(&self, tolerance: u32) -> Vec<u32> {
        let starts_cell = |leaf: u32| leaf == 0 || self.keys[leaf as usize - 1] > tolerance;
        let cells = Subset::new(self.keys.len() + 1, starts_cell).ranks();
        tabulate(self.leaf_of.len(), |point| cells[self.leaf_of[point as usize] as usize])
    }

    /// The tree above a cut, over the clusters that have these first points.
    pub fn pruned(&self, tolerance: u32, firsts: &[u32]) -> Self {
        let (cells, key) = (self.cut(tolerance), |gap: u32| self.keys[gap as usize]);
        let keys = Subset::new(self.keys.len(), |gap| key(gap) > tolerance).gather(key);
        let leaf_of = tabulate(firsts.len(), |cluster| cells[firsts[cluster as usize] as usize]);
        Self { leaf_of, shuffled: keys.clone(), keys }
    }
}

/// Puts two zero bits after each.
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
