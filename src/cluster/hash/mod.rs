//! Spatial hash tables, after chapter 4 of Pasenau's thesis.
//!
//! A table is built once, in parallel, over a list of 64-bit keys, and its slots hold indices into
//! that list. A key may be listed more than once. Which of its places is found can then depend on
//! timing, but it is the same for every query.

mod cuckoo;
mod robin_hood;
mod two_level;

use self::{cuckoo::Cuckoo, robin_hood::RobinHood, two_level::TwoLevel};
use super::HashTable;

/// Builds that are tried at one load, each with other hash functions.
const TRIES: u64 = 3;
/// The load falls by this factor when they all fail.
const RELIEF: f32 = 0.9;

trait Layout: Sync {
    fn find(&self, keys: &[u64], key: u64) -> Option<u32>;
    fn bytes(&self) -> usize;
}

/// Finds a key's place in a list.
pub struct Table<'a> {
    keys: &'a [u64],
    layout: Box<dyn Layout>,
    load: f32,
}

impl<'a> Table<'a> {
    /// Aims to fill the share `load` of the slots. A build that fails is tried again, and then with
    /// more room, so no key is ever lost.
    pub fn new(kind: HashTable, mut load: f32, keys: &'a [u64]) -> Self {
        let mut seed = 0;
        loop {
            seed += 1;
            let slots = (keys.len() as f64 / f64::from(load)).ceil().max(1.0) as usize;
            let layout = match kind {
                HashTable::TwoLevelCuckoo => TwoLevel::build(keys, slots, seed).map(boxed),
                HashTable::Cuckoo => Cuckoo::build(keys, slots, seed).map(boxed),
                HashTable::RobinHood => RobinHood::build(keys, slots, seed).map(boxed),
            };
            if let Some(layout) = layout {
                return Self { keys, layout, load };
            }
            load *= if seed % TRIES == 0 { RELIEF } else { 1.0 };
        }
    }

    /// A place of the key in the list.
    #[inline]
    pub fn find(&self, key: u64) -> Option<u32> {
        self.layout.find(self.keys, key)
    }

    /// The load at which it was built.
    pub fn load(&self) -> f32 {
        self.load
    }

    /// Its size, without the list.
    pub fn bytes(&self) -> usize {
        self.layout.bytes()
    }
}

fn boxed(layout: impl Layout + 'static) -> Box<dyn Layout> {
    Box::new(layout)
}

/// Member `function` of a family of hash functions, onto `0..range`.
#[inline]
fn scatter(key: u64, function: u64, range: usize) -> usize {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        (product >> 64) as u64 ^ product as u64
    };
    let salted = key ^ function.wrapping_add(1).wrapping_mul(0xd1b5_4a32_d192_ed03);
    let mixed = fold(fold(salted, 0x9e37_79b9_7f4a_7c15), 0xbf58_476d_1ce4_e5b9);
    ((u128::from(mixed) * range as u128) >> 64) as usize
}

/// The evictions after which Alcantara's thesis gives up on a key. Our tables allow a multiple.
fn most_evictions(keys: usize) -> u32 {
    7 * keys.max(2).ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    const KINDS: [HashTable; 3] =
        [HashTable::TwoLevelCuckoo, HashTable::Cuckoo, HashTable::RobinHood];

    fn random_keys(count: u64, seed: u64) -> Vec<u64> {
        (0..count).map(|index| scatter(index, seed, 1 << 60) as u64).collect()
    }

    #[test]
    fn every_key_is_found_at_any_load_and_no_other() {
        let lists: [Vec<u64>; 6] = [
            Vec::new(),
            vec![u64::MAX - 1, 0],
            (0..30_000).map(|index| 2 * index).collect(),
            (0..30_000).map(|index| (index % 173) << 23 | (index / 173) << 43).collect(),
            (0..30_000).map(|index| 2 * (index % 9_000)).collect(),
            vec![8; 5_000],
        ];
        for (kind, keys) in
            KINDS.iter().flat_map(|&kind| lists.iter().map(move |keys| (kind, keys)))
        {
            for load in [0.5, 0.8, 1.0] {
                let table = Table::new(kind, load, keys);
                for &key in keys {
                    assert_eq!(table.find(key).map(|place| keys[place as usize]), Some(key));
                    assert_eq!(table.find(key + 1), None, "{kind:?} at {load}");
                }
                assert_eq!(table.find(7), None);
            }
        }
    }

    #[test]
    fn no_key_is_lost_in_tables_that_barely_hold() {
        for seed in 0..400 {
            let keys = random_keys(50 + seed % 200, seed);
            for kind in KINDS {
                let table = Table::new(kind, 0.99, &keys);
                let is_found = |(place, &key): (u32, &u64)| table.find(key) == Some(place);
                assert!((0..).zip(&keys).all(is_found), "{kind:?}, seed {seed}");
            }
        }
    }

    #[test]
    fn each_table_reaches_its_load_and_grows_past_it() {
        let keys = random_keys(100_000, 9);
        for (kind, load) in KINDS.into_iter().zip([0.8, 0.95, 0.95]) {
            assert_eq!(Table::new(kind, load, &keys).load(), load, "{kind:?}");
            let can_fill = kind == HashTable::RobinHood;
            assert!(can_fill || Table::new(kind, 1.0, &keys).load() < 1.0, "{kind:?}");
        }
    }

    #[test]
    fn a_cuckoo_table_fills_to_95_percent_at_the_first_try_in_any_order() {
        // Threads insert in an order that varies. On one thread, seeded orders stand in for that.
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let mut keys = random_keys(95_000, 9);
        for order in 0..30 {
            keys.sort_unstable_by_key(|&key| scatter(key, order, usize::MAX));
            assert!(alone.install(|| Cuckoo::build(&keys, 100_000, 1)).is_some(), "order {order}");
        }
    }
}
