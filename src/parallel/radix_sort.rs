//! A stable parallel radix sort on 32-bit keys.
//!
//! One shared counting pass on the most significant digit (MSD) leaves buckets that each thread
//! then finishes in its own cache, least significant digit (LSD) first.

use bytemuck::Pod;
use rayon::prelude::*;

use super::{CHUNK, SharedSlice, split};

/// Bits in the top digit, at most. A lower digit may have one more, to save a pass. Chosen by hand,
/// not tuned. Narrower digits need more passes; wider ones scatter to more places than the cache
/// holds.
const TOP_DIGIT_BITS: u32 = 10;
/// A bucket with fewer values is sorted by comparison. Chosen by hand, not tuned. Lower, and
/// clearing the counters outweighs the sorting; higher, and the comparisons do.
const MIN_RADIX_BUCKET: usize = 128;

/// Sorts by a key below `2^bits`. Values with equal keys keep their order.
pub(crate) fn radix_sort<T: Pod + Send + Sync>(
    values: &[T],
    bits: u32,
    key: impl Fn(&T) -> u32 + Sync,
) -> Vec<T> {
    // A short input gets a narrower top digit, so that the mean bucket holds 64 values or more.
    let top_bits = bits.min(TOP_DIGIT_BITS).min(values.len().max(1).ilog2().saturating_sub(6));
    let low_bits = bits - top_bits;
    let bucket = |value: &T| (u64::from(key(value)) >> low_bits) as usize;

    // A histogram for each task. Its prefix sum, bucket by bucket, gives the write cursors.
    let task_len = values.len().div_ceil(4 * rayon::current_num_threads()).max(8 * CHUNK);
    let mut cursors: Vec<Vec<u32>> = values
        .par_chunks(task_len)
        .map(|values| {
            let mut counts = vec![0; 1 << top_bits];
            values.iter().for_each(|value| counts[bucket(value)] += 1);
            counts
        })
        .collect();
    let mut sizes = vec![0; 1 << top_bits];
    let mut total = 0;
    for (bucket, size) in sizes.iter_mut().enumerate() {
        for cursors in &mut cursors {
            *size += cursors[bucket] as usize;
            total += std::mem::replace(&mut cursors[bucket], total);
        }
    }

    let mut sorted: Vec<T> = bytemuck::zeroed_vec(values.len());
    let slots = SharedSlice::new(&mut sorted);
    values.par_chunks(task_len).zip(cursors).for_each(|(values, mut cursors)| {
        for value in values {
            let cursor = &mut cursors[bucket(value)];
            slots.set(*cursor, *value);
            *cursor += 1;
        }
    });

    // The low bits are divided evenly among as few passes as possible.
    let digit_bits = low_bits.div_ceil(low_bits.div_ceil(TOP_DIGIT_BITS + 1).max(1)).max(1);
    split(&mut sorted, sizes.into_iter()).into_par_iter().for_each_init(
        Vec::new,
        |scratch, values| {
            if values.len() < MIN_RADIX_BUCKET {
                return values.sort_by_key(&key);
            }
            for shift in (0..low_bits).step_by(digit_bits as usize) {
                let digit = |value: &T| (key(value) >> shift) as usize & ((1 << digit_bits) - 1);
                let mut cursors = [0u32; 2 << TOP_DIGIT_BITS];
                values.iter().for_each(|value| cursors[digit(value)] += 1);
                let mut total = 0;
                for cursor in &mut cursors[..1 << digit_bits] {
                    total += std::mem::replace(cursor, total);
                }
                scratch.clear();
                scratch.extend_from_slice(values);
                for value in scratch.iter() {
                    let cursor = &mut cursors[digit(value)];
                    values[*cursor as usize] = *value;
                    *cursor += 1;
                }
            }
        },
    );
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::{scrambled, tabulate};

    #[test]
    fn radix_sort_matches_a_stable_sort() {
        for (count, bits) in [(0, 5), (1, 1), (100, 30), (5_000, 3), (70_000, 17), (300_000, 30)] {
            let mut values = tabulate(count, |index| [scrambled(index) >> (32 - bits), index]);
            let sorted = radix_sort(&values, bits, |value| value[0]);
            values.sort_by_key(|value| value[0]);
            assert!(sorted == values, "{count} keys of {bits} bits");
        }
    }
}
