//! Spatial hash tables, after chapter 4 of Pasenau, *Detail-preserving mesh simplification*: two
//! kinds of cuckoo hashing, and coherent Robin Hood hashing.
//!
//! A table is built once, in parallel, over a list of 64-bit keys, and its slots hold indices into
//! that list. A key may be listed more than once. Which of its indices is found can then depend on
//! timing, but it is the same for every query.

mod cuckoo;
mod robin_hood;
mod two_level;

use self::{cuckoo::Cuckoo, robin_hood::RobinHood, two_level::TwoLevel};
use super::HashTable;

/// The builds that are tried at one load factor, each with other hash functions. Chosen by hand:
/// more waste time at a load that cannot be reached, and fewer grow a table after mere bad luck.
const BUILDS_PER_LOAD: u64 = 3;
/// The factor on the load when all those builds fail. Chosen by hand: lower wastes memory, and
/// higher takes more builds.
const LOAD_BACKOFF: f32 = 0.9;

/// A built table, without the list of keys that it indexes.
trait HashScheme: Sync {
    fn find(&self, keys: &[u64], key: u64) -> Option<u32>;
    fn bytes(&self) -> usize;
}

/// Finds a key's index in a list.
pub struct Table<'a> {
    keys: &'a [u64],
    scheme: Box<dyn HashScheme>,
    load: f32,
}

impl<'a> Table<'a> {
    /// Aims at the load factor `load = keys / slots`. A build that fails is tried again, and then
    /// with more slots, so no key is ever lost.
    pub fn new(kind: HashTable, mut load: f32, keys: &'a [u64]) -> Self {
        let mut seed = 0;
        loop {
            seed += 1;
            let slots = (keys.len() as f64 / f64::from(load)).ceil().max(1.0) as usize;
            let scheme = match kind {
                HashTable::TwoLevelCuckoo => TwoLevel::build(keys, slots, seed).map(boxed),
                HashTable::Cuckoo => Cuckoo::build(keys, slots, seed).map(boxed),
                HashTable::RobinHood => RobinHood::build(keys, slots, seed).map(boxed),
            };
            if let Some(scheme) = scheme {
                return Self { keys, scheme, load };
            }
            load *= if seed % BUILDS_PER_LOAD == 0 { LOAD_BACKOFF } else { 1.0 };
        }
    }

    /// An index at which the list holds `key`.
    #[inline]
    pub fn find(&self, key: u64) -> Option<u32> {
        self.scheme.find(self.keys, key)
    }

    /// The load factor at which the table was built.
    pub fn load(&self) -> f32 {
        self.load
    }

    /// The table's size, without the list of keys.
    pub fn bytes(&self) -> usize {
        self.scheme.bytes()
    }
}

fn boxed(scheme: impl HashScheme + 'static) -> Box<dyn HashScheme> {
    Box::new(scheme)
}

/// Hashes `key` onto `0..range` with member `function` of a family of hash functions. It mixes by
/// two folded multiplications, and reduces to the range by a third in place of a division.
#[inline]
fn hash_to_range(key: u64, function: u64, range: usize) -> usize {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        (product >> 64) as u64 ^ product as u64
    };
    let salted = key ^ function.wrapping_add(1).wrapping_mul(0xd1b5_4a32_d192_ed03);
    let mixed = fold(fold(salted, 0x9e37_79b9_7f4a_7c15), 0xbf58_476d_1ce4_e5b9);
    ((u128::from(mixed) * range as u128) >> 64) as usize
}

/// `7 * log2(keys)`: the evictions after which Alcantara, *Efficient hash tables on the GPU*, gives
/// up on a key. The cuckoo tables here allow a multiple of it.
fn max_evictions(keys: usize) -> u32 {
    7 * keys.max(2).ilog2()
}

#[cfg(test)]
mod tests {
    use super::*;

    const KINDS: [HashTable; 3] =
        [HashTable::TwoLevelCuckoo, HashTable::Cuckoo, HashTable::RobinHood];

    fn random_keys(count: u64, seed: u64) -> Vec<u64> {
        (0..count).map(|index| hash_to_range(index, seed, 1 << 60) as u64).collect()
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
                    assert_eq!(table.find(key).map(|index| keys[index as usize]), Some(key));
                    assert_eq!(table.find(key + 1), None, "{kind:?} at {load}");
                }
                assert_eq!(table.find(7), None);
            }
        }
    }

    #[test]
    fn no_key_is_lost_in_nearly_full_tables() {
        for seed in 0..400 {
            let keys = random_keys(50 + seed % 200, seed);
            for kind in KINDS {
                let table = Table::new(kind, 0.99, &keys);
                let is_found = |(index, &key): (u32, &u64)| table.find(key) == Some(index);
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
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let mut keys = random_keys(95_000, 9);
        for order in 0..30 {
            keys.sort_unstable_by_key(|&key| hash_to_range(key, order, usize::MAX));
            let table = one_thread.install(|| Cuckoo::build(&keys, 100_000, 1));
            assert!(table.is_some(), "order {order}");
        }
    }
}
