//! Parallel stream compaction: a predicate is evaluated into a bit set, and a prefix sum of the
//! member counts tells each task where its output goes. Members keep their order.

use bytemuck::Pod;
use rayon::prelude::*;

use super::{CHUNK, exclusive_prefix_sums, resize_for_overwrite, split};

/// The indices in `0..universe` that satisfy a predicate.
pub(crate) struct Subset {
    /// One bit for each index, set for a member.
    bits: Vec<u64>,
    /// The number of members in each [`CHUNK`] of indices.
    counts: Vec<usize>,
    /// The number of indices, members or not.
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
                    *word = pack_bits(flags);
                }
                words.iter().map(|word| word.count_ones() as usize).sum()
            })
            .collect();
        Self { bits, counts, universe }
    }

    /// The number of members.
    pub(crate) fn len(&self) -> usize {
        self.counts.iter().sum()
    }

    #[inline]
    pub(crate) fn contains(&self, index: u32) -> bool {
        self.bits[index as usize / 64] >> (index % 64) & 1 == 1
    }

    /// Calls `body` with each member, in parallel.
    pub(crate) fn for_each(&self, body: impl Fn(u32) + Sync) {
        self.chunks().for_each(|members| members.for_each(&body));
    }

    /// The members in each chunk of indices.
    pub(crate) fn chunks(&self) -> impl IndexedParallelIterator<Item = SubsetIter<'_>> {
        self.bits.par_chunks(Self::WORDS_IN_CHUNK).enumerate().map(|(chunk, words)| SubsetIter {
            first: (chunk * CHUNK) as u32,
            bits: words[0],
            later_words: &words[1..],
        })
    }

    /// Replaces `values` with `value(member)` for each member, in order.
    pub(crate) fn gather_into<T: Pod + Send>(
        &self,
        values: &mut Vec<T>,
        value: impl Fn(u32) -> T + Sync,
    ) {
        resize_for_overwrite(values, self.len());
        let outputs = split(values, self.counts.iter().copied()).into_par_iter();
        outputs.zip(self.chunks()).for_each(|(slots, members)| {
            slots.iter_mut().zip(members).for_each(|(slot, member)| *slot = value(member));
        });
    }

    /// Collects `value(member)` for each member, in order.
    pub(crate) fn gather<T: Pod + Send>(&self, value: impl Fn(u32) -> T + Sync) -> Vec<T> {
        let mut values = Vec::new();
        self.gather_into(&mut values, value);
        values
    }

    /// Maps each member to its index after compaction. A non-member gets the rank of the last
    /// member before it, or `u32::MAX` if there is none: this is the inclusive prefix sum minus
    /// one.
    pub(crate) fn ranks(&self) -> Vec<u32> {
        let first_ranks = exclusive_prefix_sums(self.counts.iter().copied());
        let mut ranks = vec![0; self.universe];
        let chunks = ranks.par_chunks_mut(CHUNK).zip(self.bits.par_chunks(Self::WORDS_IN_CHUNK));
        chunks.zip(first_ranks).for_each(|((ranks, words), first)| {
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

/// Packs 64 flags, each zero or one, into the bits of a word.
#[inline]
fn pack_bits(flags: [u8; 64]) -> u64 {
    /// Multiplying by this moves the lowest bit of byte `i` to bit `i` of the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let bytes = flags
        .as_chunks()
        .0
        .iter()
        .map(|&eight| u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56);
    bytes.rfold(0, |word, byte| word << 8 | byte)
}

/// The members in one chunk of a [`Subset`], in order.
pub(crate) struct SubsetIter<'a> {
    /// The index that bit 0 of `bits` stands for.
    first: u32,
    /// The members of the current word that are yet to come.
    bits: u64,
    later_words: &'a [u64],
}

impl Iterator for SubsetIter<'_> {
    type Item = u32;

    #[inline(always)]
    fn next(&mut self) -> Option<u32> {
        while self.bits == 0 {
            (self.bits, self.first) = (*self.later_words.split_off_first()?, self.first + 64);
        }
        let member = self.first + self.bits.trailing_zeros();
        self.bits &= self.bits - 1;
        Some(member)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::scrambled;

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
