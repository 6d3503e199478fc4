//! Data-parallel building blocks on rayon: loops, prefix sums, stream compaction, radix sort and
//! union-find. No result depends on the number of threads.

mod lazy;
mod loops;
mod prefix_sum;
mod radix_sort;
mod shared_slice;
mod subset;
mod union_find;

pub(crate) use lazy::Lazy;
pub(crate) use loops::{
    fill, fill_chunks, fill_simd, for_each_index, in_pool, resize_for_overwrite, tabulate,
};
pub(crate) use prefix_sum::{exclusive_prefix_sums, split};
pub(crate) use radix_sort::radix_sort;
pub(crate) use shared_slice::SharedSlice;
pub(crate) use subset::{Subset, SubsetIter};
pub(crate) use union_find::UnionFind;

/// Elements in one parallel task. Chosen by hand, not tuned. With fewer, scheduling costs more than
/// the work; with more, small meshes use only one thread.
///
/// It must be a multiple of 64, so that each task owns whole words of a [`Subset`]'s bit set. Float
/// sums are grouped by it, so a change alters their rounding.
pub(crate) const CHUNK: usize = 2048;

/// A hash, which gives tests repeatable pseudo-random input.
#[cfg(test)]
fn scrambled(index: u32) -> u32 {
    index.wrapping_mul(0x9e37_79b1).rotate_left(13).wrapping_mul(0x85eb_ca6b)
}
