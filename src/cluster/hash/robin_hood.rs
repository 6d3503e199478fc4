//! The coherent table of García, Lefebvre, Hornus and Lasram. Its hash functions only translate a
//! key, so neighbouring cells stay neighbours. A key's *age* is the number of slots that it has
//! tried, and the older of two keys gets the slot.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{Layout, scatter};
use crate::parallel::CHUNK;

const OLDEST: usize = 32;

pub(super) struct RobinHood {
    /// The age, and then the key's place. An empty slot is zero.
    slots: Vec<AtomicU64>,
    /// The greatest age among the keys that start at each slot, which ends most searches at once.
    ages: Vec<AtomicU8>,
    offsets: [usize; OLDEST],
}

impl RobinHood {
    pub fn build(keys: &[u64], slots: usize, seed: u64) -> Option<Self> {
        // Keys that share a first slot share them all, so a new try needs a new size too.
        let size = (slots..).filter(|&size| is_prime(size)).nth(seed as usize - 1)?;
        let all = || (0..size).into_par_iter().with_min_len(CHUNK);
        let table = Self {
            slots: all().map(|_| 0.into()).collect(),
            ages: all().map(|_| 0.into()).collect(),
            offsets: std::array::from_fn(|age| {
                if age == 0 { 0 } else { scatter(seed, age as u64, size) }
            }),
        };
        let places = (0..keys.len() as u32).into_par_iter().with_min_len(CHUNK);
        places.try_for_each(|place| table.insert(keys, place))?;
        Some(table)
    }

    #[inline]
    fn start_of(&self, key: u64) -> usize {
        (key % self.slots.len() as u64) as usize
    }

    #[inline]
    fn slot(&self, start: usize, offset: usize) -> &AtomicU64 {
        let sum = start + offset;
        &self.slots[sum.min(sum.wrapping_sub(self.slots.len()))]
    }

    fn insert(&self, keys: &[u64], place: u32) -> Option<()> {
        const A_YEAR: u64 = 1 << 32;
        let key_of = |entry: u64| keys[entry as u32 as usize];
        let mut entry = A_YEAR | u64::from(place);
        let mut start = self.start_of(key_of(entry));
        loop {
            let age = (entry / A_YEAR) as usize;
            let other = self.slot(start, *self.offsets.get(age - 1)?).fetch_max(entry, Relaxed);
            if other < entry && usize::from(self.ages[start].load(Relaxed)) < age {
                self.ages[start].fetch_max(age as u8, Relaxed);
            }
            if other == 0 || key_of(other) == key_of(entry) {
                return Some(());
            } else if other < entry {
                (entry, start) = (other, self.start_of(key_of(other)));
            }
            entry += A_YEAR;
        }
    }
}

impl Layout for RobinHood {
    #[inline]
    fn find(&self, keys: &[u64], key: u64) -> Option<u32> {
        let start = self.start_of(key);
        let offsets = &self.offsets[..self.ages[start].load(Relaxed).into()];
        let mut places =
            offsets.iter().map(|&offset| self.slot(start, offset).load(Relaxed) as u32);
        places.find(|&place| keys[place as usize] == key)
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + self.ages.len()
    }
}

fn is_prime(number: usize) -> bool {
    number > 1 && (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}
