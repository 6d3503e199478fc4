//! Parallel loops over a range of indices: for-each and map, scalar or eight SIMD lanes at a time.
//! Each rayon task takes [`CHUNK`] consecutive indices.

use bytemuck::Pod;
use rayon::prelude::*;

use super::CHUNK;

/// Runs `work` on one of rayon's threads. Called from outside the pool, each parallel loop would
/// have to wake a thread and be woken by it, which takes up to a fifth of a small mesh's time.
pub(crate) fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

/// Calls `body` with each index below `count`.
pub(crate) fn for_each_index(count: usize, body: impl Fn(u32) + Sync) {
    (0..count.div_ceil(CHUNK)).into_par_iter().for_each(|chunk| {
        (chunk * CHUNK..count.min((chunk + 1) * CHUNK)).for_each(|index| body(index as u32));
    });
}

/// Resizes `values` to `len` for overwriting. It keeps the allocation if that is large enough, and
/// leaves the contents unspecified.
pub(crate) fn resize_for_overwrite<T: Pod>(values: &mut Vec<T>, len: usize) {
    if len <= values.capacity() {
        values.resize(len, T::zeroed());
    } else {
        // Fresh zero pages are first touched by the threads that fill them.
        *values = bytemuck::zeroed_vec(len);
    }
}

/// Replaces `values` with `value(index)` for each index below `count`.
pub(crate) fn fill<T: Pod + Send>(
    values: &mut Vec<T>,
    count: usize,
    value: impl Fn(u32) -> T + Sync,
) {
    fill_chunks(values, count, |first, slots| {
        for (index, slot) in (first..).zip(slots) {
            *slot = value(index);
        }
    });
}

/// Resizes `values` to `count`, and calls `write(first_index, chunk)` to fill each chunk.
pub(crate) fn fill_chunks<T: Pod + Send>(
    values: &mut Vec<T>,
    count: usize,
    write: impl Fn(u32, &mut [T]) + Sync,
) {
    resize_for_overwrite(values, count);
    let chunks = values.par_chunks_mut(CHUNK).enumerate();
    chunks.for_each(|(chunk, slots)| write((chunk * CHUNK) as u32, slots));
}

/// Like [`fill`], but the closure maps eight indices, one for each SIMD lane, to eight values.
/// Lanes past the end repeat the last index. The optional `state = start` declares scratch state
/// for each task.
macro_rules! fill_simd {
    (
        $values:expr, $count:expr, $($state:ident = $start:expr,)?
        |$simd:ident, $indices:ident| $eight:expr
    ) => {
        $crate::parallel::fill_chunks($values, $count, |first, slots| {
            use $crate::simd::LANES;
            $crate::simd::simd_dispatch!($simd => {
                $(let mut $state = $start;)?
                for (first, slots) in (first..).step_by(LANES).zip(slots.chunks_mut(LANES)) {
                    let last = slots.len() - 1;
                    let $indices: [u32; LANES] =
                        std::array::from_fn(|lane| first + lane.min(last) as u32);
                    let eight: [_; LANES] = $eight;
                    match slots.first_chunk_mut() {
                        Some(slots) => *slots = eight,
                        None => slots.copy_from_slice(&eight[..=last]),
                    }
                }
            })
        })
    };
}
pub(crate) use fill_simd;

/// Collects `value(index)` for each index below `count`.
pub(crate) fn tabulate<T: Pod + Send>(count: usize, value: impl Fn(u32) -> T + Sync) -> Vec<T> {
    let mut values = Vec::new();
    fill(&mut values, count, value);
    values
}
