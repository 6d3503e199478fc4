//! Data-parallel building blocks whose results do not depend on the number of threads.

use std::sync::{
    OnceLock,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use bytemuck::Pod;
use rayon::prelude::*;

/// Elements in one task: enough to hide the cost of scheduling it.
pub(crate) const CHUNK: usize = 2048;

/// Runs `work` on one of the pool's threads. From outside, each parallel loop would have to wake a
/// thread and be woken by it, which takes up to a fifth of a small mesh's time.
pub(crate) fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

/// A value that is made when it is first needed, with no lock held. A thread that waits inside a
/// parallel loop takes on other work, which may need the same value, and would wait for itself.
pub(crate) struct Lazy<T>(OnceLock<T>);

impl<T> Lazy<T> {
    pub(crate) fn new() -> Self {
        Self(OnceLock::new())
    }

    #[cfg(test)]
    pub(crate) fn get(&self) -> Option<&T> {
        self.0.get()
    }

    /// Callers that meet may each make the value. All get the first that is ready.
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.0.get().unwrap_or_else(|| {
            let value = make();
            self.0.get_or_init(|| value)
        })
    }
}

/// Calls `body` with each index below `count`.
pub(crate) fn for_each_index(count: usize, body: impl Fn(u32) + Sync) {
    (0..count.div_ceil(CHUNK)).into_par_iter().for_each(|chunk| {
        (chunk * CHUNK..count.min((chunk + 1) * CHUNK)).for_each(|index| body(index as u32));
    });
}

/// Gives `values` this length and leaves its contents unspecified.
pub(crate) fn reuse<T: Pod>(values: &mut Vec<T>, len: usize) {
    if len <= values.capacity() {
        values.resize(len, T::zeroed());
    } else {
        // Fresh zero pages are first touched by the threads that fill them.
        *values = bytemuck::zeroed_vec(len);
    }
}

/// Replaces `values` with `value` of each index below `count`.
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

/// Gives `values` this length, and has `write` fill each chunk, given its first index.
pub(crate) fn fill_chunks<T: Pod + Send>(
    values: &mut Vec<T>,
    count: usize,
    write: impl Fn(u32, &mut [T]) + Sync,
) {
    reuse(values, count);
    let chunks = values.par_chunks_mut(CHUNK).enumerate();
    chunks.for_each(|(chunk, slots)| write((chunk * CHUNK) as u32, slots));
}

/// As [`fill`], with the values of eight indices at a time. The last index may repeat.
macro_rules! fill_simd {
    ($values:expr, $count:expr, $($state:ident = $start:expr,)? |$simd:ident, $indices:ident| $eight:expr) => {
        $crate::parallel::fill_chunks($values, $count, |first, slots| {
            use $crate::simd::LANES;
            $crate::simd::simd_dispatch!($simd => {
                $(let mut $state = $start;)?
                for (first, slots) in (first..).step_by(LANES).zip(slots.chunks_mut(LANES)) {
                    let last = slots.len() - 1;
                    let $indices: [u32; LANES] = std::array::from_fn(|at| first + at.min(last) as u32);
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

/// Collects `value` of each index below `count`.
pub(crate) fn tabulate<T: Pod + Send>(count: usize, value: impl Fn(u32) -> T + Sync) -> Vec<T> {
    let mut values = Vec::new();
    fill(&mut values, count, value);
    values
}

/// Cuts `values` into consecutive slices of the given lengths.
pub(crate) fn split<T>(
    mut values: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> Vec<&mut [T]> {
    lengths.map(|len| values.split_off_mut(..len).unwrap_or_default()).collect()
}

/// An array that every thread may write to, as a shader does to a storage buffer.
///
/// Each word is accessed atomically. An element of several words needs a single owner.
pub(crate) struct SharedSlice<'a, T> {
    words: &'a [AtomicU32],
    element: std::marker::PhantomData<T>,
}

impl<'a, T: Pod> SharedSlice<'a, T> {
    const WORDS: usize = size_of::<T>() / 4;

    #[expect(unsafe_code, reason = "`AtomicU32::from_mut_slice` is not stable")]
    pub(crate) fn new(values: &'a mut [T]) -> Self {
        const { assert!(align_of::<AtomicU32>() == align_of::<u32>()) };
        let words: &mut [u32] = bytemuck::cast_slice_mut(values);
        // SAFETY: the types have one layout, and the exclusive borrow rules out plain access.
        let words = unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU32]) };
        Self { words, element: std::marker::PhantomData }
    }

    #[inline]
    pub(crate) fn words(&self, index: u32) -> &[AtomicU32] {
        let start = index as usize * Self::WORDS;
        &self.words[start..start + Self::WORDS]
    }

    #[inline]
    pub(crate) fn get(&self, index: u32) -> T {
        let mut value = T::zeroed();
        let parts: &mut [u32] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut value));
        for (part, word) in parts.iter_mut().zip(self.words(index)) {
            *part = word.load(Relaxed);
        }
        value
    }

    #[inline]
    pub(crate) fn set(&self, index: u32, value: T) {
        let parts: &[u32] = bytemuck::cast_slice(std::slice::from_ref(&value));
        for (part, word) in parts.iter().zip(self.words(index)) {
            word.store(*part, Relaxed);
        }
    }
}

impl SharedSlice<'_, u32> {
    /// Raises an element to at least `value`.
    #[inline]
    pub(crate) fn raise(&self, index: u32, value: u32) {
        if self.get(index) < value {
            self.words[index as usize].fetch_max(value, Relaxed);
        }
    }
}

/// A lock-free union-find with path halving. The root of a set is its lowest member, so the result
/// does not depend on the order of the unions.
pub(crate) struct UnionFind<'a> {
    parents: SharedSlice<'a, u32>,
}

impl UnionFind<'_> {
    /// For each of `count` elements, the lowest one in its set once `unite` has made its unions.
    pub(crate) fn roots(count: usize, unite: impl FnOnce(&UnionFind)) -> Vec<u32> {
        let mut parents = tabulate(count, |element| element);
        let sets = UnionFind { parents: SharedSlice::new(&mut parents) };
        unite(&sets);
        tabulate(count, |element| sets.find(element))
    }

    #[inline]
    fn find(&self, mut element: u32) -> u32 {
        loop {
            let parent = self.parents.get(element);
            let grandparent = self.parents.get(parent);
            if parent == grandparent {
                return parent;
            }
            self.parents.set(element, grandparent);
            element = grandparent;
        }
    }

    #[inline]
    pub(crate) fn union(&self, first: u32, second: u32) {
        if self.parents.get(first) == self.parents.get(second) {
            return;
        }
        loop {
            let (first, second) = (self.find(first), self.find(second));
            let (low, high) = (first.min(second), first.max(second));
            // The exchange fails if another thread has meanwhile given `high` a parent.
            let link = || self.parents.words(high)[0].compare_exchange(high, low, Relaxed, Relaxed);
            if low == high || link().is_ok() {
                return;
            }
        }
    }
}

/// A subset of indices with its prefix sums: the scan behind every compaction.
pub(crate) struct Subset {
    bits: Vec<u64>,
    /// Members in each chunk of indices.
    counts: Vec<usize>,
    universe: usize,
}

impl Subset {
    const WORDS_IN_CHUNK: usize = CHUNK / 64;

    pub(crate) fn new(universe: usize, contains: impl Fn(u32) -> bool + Sync) -> Self {
        let mut bits = vec![0u64; universe.div_ceil(64)];
        let chunks = bits.par_chunks_mut(Self::WORDS_IN_CHUNK).enumerate();
        let counts = chunks
            .map(|(chunk, words)| {
                for (first, word) in (chunk * CHUNK..).step_by(64).zip(words.iter_mut()) {
                    let mut flags = [0u8; 64];
                    let active = &mut flags[..64.min(universe - first)];
                    for (index, flag) in (first as u32..).zip(active) {
                        *flag = contains(index).into();
                    }
                    *word = packed(flags);
                }
                words.iter().map(|word| word.count_ones() as usize).sum()
            })
            .collect();
        Self { bits, counts, universe }
    }

    pub(crate) fn len(&self) -> usize {
        self.counts.iter().sum()
    }

    #[inline]
    pub(crate) fn contains(&self, index: u32) -> bool {
        self.bits[index as usize / 64] >> (index % 64) & 1 == 1
    }

    pub(crate) fn for_each(&self, body: impl Fn(u32) + Sync) {
        self.chunks().for_each(|members| members.for_each(&body));
    }

    /// The members in each chunk of indices.
    pub(crate) fn chunks(&self) -> impl IndexedParallelIterator<Item = SubsetIter<'_>> {
        self.bits.par_chunks(Self::WORDS_IN_CHUNK).enumerate().map(|(chunk, words)| SubsetIter {
            first: (chunk * CHUNK) as u32,
            bits: words[0],
            later: &words[1..],
        })
    }

    /// Replaces `values` with `value` of each member, in order.
    pub(crate) fn gather_into<T: Pod + Send>(
        &self,
        values: &mut Vec<T>,
        value: impl Fn(u32) -> T + Sync,
    ) {
        reuse(values, self.len());
        let parts = split(values, self.counts.iter().copied()).into_par_iter();
        parts.zip(self.chunks()).for_each(|(slots, members)| {
            slots.iter_mut().zip(members).for_each(|(slot, member)| *slot = value(member));
        });
    }

    pub(crate) fn gather<T: Pod + Send>(&self, value: impl Fn(u32) -> T + Sync) -> Vec<T> {
        let mut values = Vec::new();
        self.gather_into(&mut values, value);
        values
    }

    /// For each index, the place among the members of the last one at or before it.
    pub(crate) fn ranks(&self) -> Vec<u32> {
        let firsts = exclusive_sums(self.counts.iter().copied());
        let mut ranks = vec![0; self.universe];
        let chunks = ranks.par_chunks_mut(CHUNK).zip(self.bits.par_chunks(Self::WORDS_IN_CHUNK));
        chunks.zip(firsts).for_each(|((ranks, words), first)| {
            let mut rank = (first as u32).wrapping_sub(1);
            for (ranks, word) in ranks.chunks_mut(64).zip(words) {
                for (bit, slot) in ranks.iter_mut().enumerate() {
                    rank = rank.wrapping_add((word >> bit) as u32 & 1);
                    *slot = rank;
                }
            }
        });
        ranks
    }
}

/// A bit for each flag, which is zero or one.
#[inline]
fn packed(flags: [u8; 64]) -> u64 {
    /// Shifts each of eight bytes to its own bit of the top one.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let bytes = flags
        .as_chunks()
        .0
        .iter()
        .map(|&eight| u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56);
    bytes.rfold(0, |word, byte| word << 8 | byte)
}

/// Some of a [`Subset`], in order.
pub(crate) struct SubsetIter<'a> {
    /// The index of the lowest of `bits`.
    first: u32,
    bits: u64,
    later: &'a [u64],
}

impl Iterator for SubsetIter<'_> {
    type Item = u32;

    #[inline(always)]
    fn next(&mut self) -> Option<u32> {
        while self.bits == 0 {
            (self.bits, self.first) = (*self.later.split_off_first()?, self.first + 64);
        }
        let member = self.first + self.bits.trailing_zeros();
        self.bits &= self.bits - 1;
        Some(member)
    }
}

pub(crate) fn exclusive_sums(counts: impl Iterator<Item = usize>) -> Vec<usize> {
    counts.scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))).collect()
}

/// Sorts by a key below `2^bits`, keeping the order of equals.
///
/// One shared pass on the top digit leaves buckets that each thread finishes in its own cache.
pub(crate) fn radix_sort<T: Pod + Send + Sync>(
    values: &[T],
    bits: u32,
    key: impl Fn(&T) -> u32 + Sync,
) -> Vec<T> {
    const DIGIT: u32 = 10;
    let top_bits = bits.min(DIGIT).min(values.len().max(1).ilog2().saturating_sub(6));
    let low_bits = bits - top_bits;
    let bucket = |value: &T| (u64::from(key(value)) >> low_bits) as usize;

    let fraction = values.len().div_ceil(4 * rayon::current_num_threads()).max(8 * CHUNK);
    let mut cursors: Vec<Vec<u32>> = values
        .par_chunks(fraction)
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
    values.par_chunks(fraction).zip(cursors).for_each(|(values, mut cursors)| {
        for value in values {
            let cursor = &mut cursors[bucket(value)];
            slots.set(*cursor, *value);
            *cursor += 1;
        }
    });

    let digit_bits = low_bits.div_ceil(low_bits.div_ceil(DIGIT + 1).max(1)).max(1);
    split(&mut sorted, sizes.into_iter()).into_par_iter().for_each_init(
        Vec::new,
        |spare, values| {
            if values.len() < 128 {
                return values.sort_by_key(&key);
            }
            for shift in (0..low_bits).step_by(digit_bits as usize) {
                let digit = |value: &T| (key(value) >> shift) as usize & ((1 << digit_bits) - 1);
                let mut cursors = [0u32; 2 << DIGIT];
                values.iter().for_each(|value| cursors[digit(value)] += 1);
                let mut total = 0;
                for cursor in &mut cursors[..1 << digit_bits] {
                    total += std::mem::replace(cursor, total);
                }
                spare.clear();
                spare.extend_from_slice(values);
                for value in spare.iter() {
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

    fn scrambled(index: u32) -> u32 {
        index.wrapping_mul(0x9e37_79b1).rotate_left(13).wrapping_mul(0x85eb_ca6b)
    }

    #[test]
    fn radix_sort_matches_a_stable_sort() {
        for (count, bits) in [(0, 5), (1, 1), (100, 30), (5_000, 3), (70_000, 17), (300_000, 30)] {
            let mut values = tabulate(count, |index| [scrambled(index) >> (32 - bits), index]);
            let sorted = radix_sort(&values, bits, |value| value[0]);
            values.sort_by_key(|value| value[0]);
            assert!(sorted == values, "{count} keys of {bits} bits");
        }
    }

    #[test]
    fn a_memo_may_be_asked_for_while_it_is_being_made() {
        let memo = Lazy::new();
        assert_eq!(*memo.get_or_init(|| memo.get_or_init(|| 1) + 1), 1);
        assert_eq!(*memo.get_or_init(|| 3), 1);
    }

    #[test]
    fn union_find_names_each_set_by_its_lowest_member() {
        let roots = UnionFind::roots(50_000, |sets| {
            for_each_index(50_000 - 7, |element| sets.union(element + 7, element));
        });
        assert!((0..).zip(roots).all(|(element, root)| root == element % 7));
    }

    #[test]
    fn a_subset_ranks_its_members_in_order() {
        let contains = |index| scrambled(index) % 3 == 1;
        let subset = Subset::new(10_001, contains);
        let members = subset.gather(|index| index);
        assert_eq!(members, (0..10_001).filter(|&index| contains(index)).collect::<Vec<_>>());
        let ranks = subset.ranks();
        assert!((0..).zip(&members).all(|(rank, &member)| ranks[member as usize] == rank));
    }
}
