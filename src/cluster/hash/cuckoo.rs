//! A single-level cuckoo hash table with a stash, after Alcantara, *Efficient hash tables on the
//! GPU*.
//!
//! Each key has four to six candidate slots anywhere in the table. An insertion evicts the slot's
//! occupant by an atomic swap, and the occupant moves to its own next slot. A key that is still
//! without a slot after many evictions goes to the stash, a small second table.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::{HashScheme, hash_to_range, max_evictions};
use crate::{mesh::NONE, parallel::CHUNK};

/// The size of the stash, as in Alcantara's thesis: enough for about ten keys without a collision.
const STASH_SLOTS: usize = 101;
/// The factor on [`max_evictions`]. At 1, a load of 95% stashes a dozen keys of a million, and two
/// of them are likely to collide, which fails the build. Higher makes a hopeless build slower.
const EVICTION_FACTOR: u32 = 2;

pub(super) struct Cuckoo {
    /// Indices into the list of keys, or `NONE`.
    slots: Vec<AtomicU32>,
    stash: Vec<AtomicU32>,
    /// Whether any key is in the stash.
    has_stash: bool,
    /// The table's hash functions. The one after them is the stash's.
    functions: std::ops::Range<u64>,
}

impl Cuckoo {
    /// Returns `None` if two keys collide in the stash.
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        // Fuller tables need more hash functions. The thresholds are those of Pasenau's thesis.
        let function_count = match keys.len() as f32 / slots as f32 {
            ..0.87 => 4,
            ..0.91 => 5,
            _ => 6,
        };
        let empty =
            |slots: usize| (0..slots).into_par_iter().with_min_len(CHUNK).map(|_| NONE.into());
        let mut table = Self {
            slots: empty(slots).collect(),
            stash: empty(STASH_SLOTS).collect(),
            has_stash: false,
            functions: 8 * seed..8 * seed + function_count,
        };
        let indices = (0..keys.len() as u32).into_par_iter().with_min_len(CHUNK);
        indices.try_for_each(|index| table.insert(keys, index))?;
        table.has_stash = table.stash.iter().any(|slot| slot.load(Relaxed) != NONE);
        Some(table)
    }

    #[inline]
    fn slots_of(&self, key: u64) -> impl Iterator<Item = usize> {
        self.functions.clone().map(move |function| hash_to_range(key, function, self.slots.len()))
    }

    fn stash_slot(&self, key: u64) -> &AtomicU32 {
        &self.stash[hash_to_range(key, self.functions.end, STASH_SLOTS)]
    }

    fn insert(&self, keys: &[u64], mut index: u32) -> Option<()> {
        let key_at = |index: u32| keys[index as usize];
        if self.find(keys, key_at(index)).is_some() {
            return Some(());
        }
        let mut slot = self.slots_of(key_at(index)).next()?;
        for _ in 0..EVICTION_FACTOR * max_evictions(keys.len()) {
            let evicted = self.slots[slot].swap(index, Relaxed);
            if evicted == NONE || key_at(evicted) == key_at(index) {
                return Some(());
            }
            index = evicted;
            // The evicted key goes on to the hash function after the one that put it here.
            let mut onward = self.slots_of(key_at(index)).skip_while(|&own| own != slot);
            let next = onward.find(|&own| own != slot);
            slot = next.or_else(|| self.slots_of(key_at(index)).next())?;
        }
        let evicted = self.stash_slot(key_at(index)).swap(index, Relaxed);
        (evicted == NONE || key_at(evicted) == key_at(index)).then_some(())
    }
}

impl HashScheme for Cuckoo {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let holds = |index: &u32| keys.get(*index as usize) == Some(&key);
        // A key only passes over slots that are taken, but may reach the stash from any of them.
        let indices = self.slots_of(key).map(|slot| self.slots[slot].load(Relaxed));
        (indices.take_while(|&index| index != NONE).find(holds))
            .or_else(|| self.has_stash.then(|| self.stash_slot(key).load(Relaxed)).filter(holds))
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + size_of_val(&self.stash[..])
    }
}
