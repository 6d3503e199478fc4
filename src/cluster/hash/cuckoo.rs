//! Alcantara's single-level cuckoo table: each key has a few slots anywhere in the table, and those
//! that find none go to a small stash.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::{Layout, most_evictions, scatter};
use crate::{mesh::NONE, parallel::CHUNK};

const STASH: usize = 101;
/// Times the usual evictions. With only those, a load of 95% stashes a dozen keys of a million, and
/// two of them are likely to meet, which fails the build.
const PATIENCE: u32 = 2;

pub(super) struct Cuckoo {
    slots: Vec<AtomicU32>,
    stash: Vec<AtomicU32>,
    has_stash: bool,
    /// Its hash functions. The one after them is the stash's.
    functions: std::ops::Range<u64>,
}

impl Cuckoo {
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        let count = match keys.len() as f32 / slots as f32 {
            ..0.87 => 4,
            ..0.91 => 5,
            _ => 6,
        };
        let empty =
            |slots: usize| (0..slots).into_par_iter().with_min_len(CHUNK).map(|_| NONE.into());
        let mut table = Self {
            slots: empty(slots).collect(),
            stash: empty(STASH).collect(),
            has_stash: false,
            functions: 8 * seed..8 * seed + count,
        };
        let places = (0..keys.len() as u32).into_par_iter().with_min_len(CHUNK);
        places.try_for_each(|place| table.insert(keys, place))?;
        table.has_stash = table.stash.iter().any(|slot| slot.load(Relaxed) != NONE);
        Some(table)
    }

    #[inline]
    fn slots_of(&self, key: u64) -> impl Iterator<Item = usize> {
        self.functions.clone().map(move |function| scatter(key, function, self.slots.len()))
    }

    fn stashed(&self, key: u64) -> &AtomicU32 {
        &self.stash[scatter(key, self.functions.end, STASH)]
    }

    fn insert(&self, keys: &[u64], mut place: u32) -> Option<()> {
        let key_at = |place: u32| keys[place as usize];
        if self.find(keys, key_at(place)).is_some() {
            return Some(());
        }
        let mut slot = self.slots_of(key_at(place)).next()?;
        for _ in 0..PATIENCE * most_evictions(keys.len()) {
            let evicted = self.slots[slot].swap(place, Relaxed);
            if evicted == NONE || key_at(evicted) == key_at(place) {
                return Some(());
            }
            place = evicted;
            // It goes on to the function after the one that put it here.
            let mut onward = self.slots_of(key_at(place)).skip_while(|&own| own != slot);
            let next = onward.find(|&own| own != slot);
            slot = next.or_else(|| self.slots_of(key_at(place)).next())?;
        }
        let evicted = self.stashed(key_at(place)).swap(place, Relaxed);
        (evicted == NONE || key_at(evicted) == key_at(place)).then_some(())
    }
}

impl Layout for Cuckoo {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let holds = |place: &u32| keys.get(*place as usize) == Some(&key);
        // A key only passes over slots that are taken, but may reach the stash from any of them.
        let places = self.slots_of(key).map(|slot| self.slots[slot].load(Relaxed));
        (places.take_while(|&place| place != NONE).find(holds))
            .or_else(|| self.has_stash.then(|| self.stashed(key).load(Relaxed)).filter(holds))
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + size_of_val(&self.stash[..])
    }
}
