//! Alcantara's two-level cuckoo table: keys go to buckets, and each bucket is a small cuckoo table
//! of three parts, with a seed of its own.

use rayon::prelude::*;

use super::{Layout, most_evictions, scatter};
use crate::{
    mesh::NONE,
    parallel::{radix_sort, tabulate},
};

/// The largest of the thesis's sizes, which reaches the highest load.
const PART: usize = 761;
const PARTS: usize = 3;
const BUCKET: usize = PARTS * PART;
const MAX_KEYS: usize = 2048;
/// Seeds that a bucket tries before the whole build fails.
const SEEDS: u8 = 16;

pub(super) struct TwoLevel {
    slots: Vec<u32>,
    seeds: Vec<u8>,
    /// The hash function that picks a bucket.
    function: u64,
}

impl TwoLevel {
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        let (buckets, function) = (slots.div_ceil(BUCKET), seed << 16);
        let entries = tabulate(keys.len(), |place| {
            [scatter(keys[place as usize], function, buckets) as u32, place]
        });
        let entries = radix_sort(&entries, buckets.next_power_of_two().ilog2(), |entry| entry[0]);
        let start_of =
            |bucket: usize| entries.partition_point(|entry| (entry[0] as usize) < bucket);

        let mut slots = vec![0; buckets * BUCKET];
        let seeds = slots.par_chunks_mut(BUCKET).enumerate().map(|(bucket, slots)| {
            let entries = &entries[start_of(bucket)..start_of(bucket + 1)];
            (0..SEEDS).find(|&seed| fill(slots, keys, entries, seed).is_some())
        });
        let seeds = seeds.collect::<Option<_>>()?;
        Some(Self { slots, seeds, function })
    }
}

#[inline]
fn slot_of(key: u64, seed: u8, part: usize) -> usize {
    part * PART + scatter(key, (usize::from(seed) * PARTS + part) as u64, PART)
}

#[inline]
fn find_in(slots: &[u32], keys: &[u64], key: u64, seed: u8) -> Option<u32> {
    let mut places = (0..PARTS).map(|part| slots[slot_of(key, seed, part)]);
    places.find(|&place| keys.get(place as usize) == Some(&key))
}

fn fill(slots: &mut [u32], keys: &[u64], entries: &[[u32; 2]], seed: u8) -> Option<()> {
    slots.fill(NONE);
    let mut count = 0;
    for &[_, mut place] in entries {
        if find_in(slots, keys, keys[place as usize], seed).is_some() {
            continue;
        }
        count += 1;
        // A free slot in any part comes before an eviction.
        for round in 0..3 * most_evictions(BUCKET) as usize {
            let own: [usize; PARTS] =
                std::array::from_fn(|part| slot_of(keys[place as usize], seed, part));
            let slot = own.into_iter().find(|&slot| slots[slot] == NONE);
            std::mem::swap(&mut slots[slot.unwrap_or(own[round % PARTS])], &mut place);
            if place == NONE {
                break;
            }
        }
        (place == NONE && count <= MAX_KEYS).then_some(())?;
    }
    Some(())
}

impl Layout for TwoLevel {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let bucket = scatter(key, self.function, self.seeds.len());
        find_in(&self.slots[bucket * BUCKET..][..BUCKET], keys, key, self.seeds[bucket])
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.seeds.len()
    }
}
