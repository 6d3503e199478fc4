//! A two-level cuckoo hash table, after Alcantara and others, *Real-time parallel hashing on the
//! GPU*.
//!
//! One hash function deals the keys into buckets. Each bucket is a small cuckoo table of three
//! subtables, with a seed of its own, so buckets are built in parallel and retried one by one.

use rayon::prelude::*;

use super::{HashScheme, hash_to_range, max_evictions};
use crate::{
    mesh::NONE,
    parallel::{radix_sort, tabulate},
};

/// The largest of the sizes in Pasenau's thesis, which reaches the highest load: about 80%.
const SUBTABLE_SLOTS: usize = 761;
/// A key has one candidate slot in each subtable.
const SUBTABLES: usize = 3;
/// The slots in a bucket.
const BUCKET_SLOTS: usize = SUBTABLES * SUBTABLE_SLOTS;
/// The most distinct keys in a bucket of this size, from the same thesis.
const MAX_BUCKET_KEYS: usize = 2048;
/// The seeds that a bucket tries before the whole build fails. Chosen by hand: fewer fail more
/// builds by bad luck, and more spend longer on a bucket that is too full.
const MAX_BUCKET_SEEDS: u8 = 16;
/// The factor on [`max_evictions`]. Chosen by hand: lower tries more seeds, and higher spends
/// longer on a bad one.
const EVICTION_FACTOR: usize = 3;

pub(super) struct TwoLevel {
    /// Indices into the list of keys, or `NONE`, bucket after bucket.
    slots: Vec<u32>,
    /// Each bucket's seed.
    seeds: Vec<u8>,
    /// The hash function that picks a bucket.
    function: u64,
}

impl TwoLevel {
    /// Returns `None` if some bucket cannot be filled with any seed.
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        let (buckets, function) = (slots.div_ceil(BUCKET_SLOTS), seed << 16);
        let entries = tabulate(keys.len(), |index| {
            [hash_to_range(keys[index as usize], function, buckets) as u32, index]
        });
        let entries = radix_sort(&entries, buckets.next_power_of_two().ilog2(), |entry| entry[0]);
        let start_of =
            |bucket: usize| entries.partition_point(|entry| (entry[0] as usize) < bucket);

        let mut slots = vec![0; buckets * BUCKET_SLOTS];
        let seeds = slots.par_chunks_mut(BUCKET_SLOTS).enumerate().map(|(bucket, slots)| {
            let entries = &entries[start_of(bucket)..start_of(bucket + 1)];
            (0..MAX_BUCKET_SEEDS).find(|&seed| fill_bucket(slots, keys, entries, seed).is_some())
        });
        let seeds = seeds.collect::<Option<_>>()?;
        Some(Self { slots, seeds, function })
    }
}

#[inline]
fn slot_of(key: u64, seed: u8, subtable: usize) -> usize {
    subtable * SUBTABLE_SLOTS
        + hash_to_range(key, (usize::from(seed) * SUBTABLES + subtable) as u64, SUBTABLE_SLOTS)
}

#[inline]
fn find_in(slots: &[u32], keys: &[u64], key: u64, seed: u8) -> Option<u32> {
    let mut indices = (0..SUBTABLES).map(|subtable| slots[slot_of(key, seed, subtable)]);
    indices.find(|&index| keys.get(index as usize) == Some(&key))
}

/// Builds one bucket from its `[bucket, index of the key]` entries. Returns `None` if it fails.
fn fill_bucket(slots: &mut [u32], keys: &[u64], entries: &[[u32; 2]], seed: u8) -> Option<()> {
    slots.fill(NONE);
    let mut count = 0;
    for &[_, mut index] in entries {
        if find_in(slots, keys, keys[index as usize], seed).is_some() {
            continue;
        }
        count += 1;
        // A free slot in any subtable comes before an eviction.
        for round in 0..EVICTION_FACTOR * max_evictions(BUCKET_SLOTS) as usize {
            let own: [usize; SUBTABLES] =
                std::array::from_fn(|subtable| slot_of(keys[index as usize], seed, subtable));
            let slot = own.into_iter().find(|&slot| slots[slot] == NONE);
            std::mem::swap(&mut slots[slot.unwrap_or(own[round % SUBTABLES])], &mut index);
            if index == NONE {
                break;
            }
        }
        (index == NONE && count <= MAX_BUCKET_KEYS).then_some(())?;
    }
    Some(())
}

impl HashScheme for TwoLevel {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let bucket = hash_to_range(key, self.function, self.seeds.len());
        find_in(&self.slots[bucket * BUCKET_SLOTS..][..BUCKET_SLOTS], keys, key, self.seeds[bucket])
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.seeds.len()
    }
}
