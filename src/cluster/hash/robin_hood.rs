//! A Robin Hood hash table, after García, Lefebvre, Hornus and Lasram, *Coherent parallel hashing*.
//!
//! Its hash functions only translate a key, so neighbouring cells stay neighbours in memory. A
//! key's *age* is the number of slots that it has probed. The older of two keys gets a slot, by an
//! atomic maximum, and the other probes on.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{HashScheme, hash_to_range};
use crate::parallel::CHUNK;

/// A build fails if a key needs more probes than this. Chosen by hand: fewer fail more builds at
/// high loads, and more allow slower searches.
const MAX_AGE: usize = 32;

pub(super) struct RobinHood {
    /// `age << 32 | index of the key`. An empty slot is zero.
    slots: Vec<AtomicU64>,
    /// For each slot, the greatest age among the keys that start there. It cuts searches short.
    max_ages: Vec<AtomicU8>,
    /// For each probe, its distance from the key's first slot.
    offsets: [usize; MAX_AGE],
}

impl RobinHood {
    /// Returns `None` if a key passes [`MAX_AGE`]. Seeds count from 1.
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        // Keys with the same first slot have the same probes, so each seed takes another prime.
        let size = (slots..).filter(|&size| is_prime(size)).nth(seed as usize - 1)?;
        let all = || (0..size).into_par_iter().with_min_len(CHUNK);
        let table = Self {
            slots: all().map(|_| 0.into()).collect(),
            max_ages: all().map(|_| 0.into()).collect(),
            offsets: std::array::from_fn(|age| {
                if age == 0 { 0 } else { hash_to_range(seed, age as u64, size) }
            }),
        };
        let indices = (0..keys.len() as u32).into_par_iter().with_min_len(CHUNK);
        indices.try_for_each(|index| table.insert(keys, index))?;
        Some(table)
    }

    #[inline]
    fn start_of(&self, key: u64) -> usize {
        (key % self.slots.len() as u64) as usize
    }

    /// The slot at `(start + offset) % size`, found without a division.
    #[inline]
    fn slot(&self, start: usize, offset: usize) -> &AtomicU64 {
        let sum = start + offset;
        &self.slots[sum.min(sum.wrapping_sub(self.slots.len()))]
    }

    fn insert(&self, keys: &[u64], index: u32) -> Option<()> {
        const AGE_UNIT: u64 = 1 << 32;
        let key_of = |entry: u64| keys[entry as u32 as usize];
        let mut entry = AGE_UNIT | u64::from(index);
        let mut start = self.start_of(key_of(entry));
        loop {
            let age = (entry / AGE_UNIT) as usize;
            let other = self.slot(start, *self.offsets.get(age - 1)?).fetch_max(entry, Relaxed);
            if other < entry && usize::from(self.max_ages[start].load(Relaxed)) < age {
                self.max_ages[start].fetch_max(age as u8, Relaxed);
            }
            if other == 0 || key_of(other) == key_of(entry) {
                return Some(());
            } else if other < entry {
                (entry, start) = (other, self.start_of(key_of(other)));
            }
            entry += AGE_UNIT;
        }
    }
}

impl HashScheme for RobinHood {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let start = self.start_of(key);
        let offsets = &self.offsets[..self.max_ages[start].load(Relaxed).into()];
        let mut indices =
            offsets.iter().map(|&offset| self.slot(start, offset).load(Relaxed) as u32);
        indices.find(|&index| keys[index as usize] == key)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.max_ages.len()
    }
}

fn is_prime(number: usize) -> bool {
    number > 1 && (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}
