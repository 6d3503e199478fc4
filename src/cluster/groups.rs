//! Sorts items into numbered groups.

use crate::parallel::{SharedSlice, for_each_index, radix_sort, tabulate};

pub(super) struct Groups {
    /// Where each group starts and ends in `items`.
    spans: Vec<[u32; 2]>,
    items: Vec<u32>,
}

impl Groups {
    /// Each item's label is below `count`.
    pub fn new(labels: &[u32], count: usize) -> Self {
        let pairs = tabulate(labels.len(), |item| [labels[item as usize], item]);
        let pairs = radix_sort(&pairs, count.next_power_of_two().ilog2(), |pair| pair[0]);
        let mut spans = vec![[0; 2]; count];
        let ends = SharedSlice::new(spans.as_flattened_mut());
        for_each_index(pairs.len() + 1, |slot| {
            let label = |slot: u32| pairs.get(slot as usize).map(|pair| pair[0]);
            let (before, after) = (label(slot.wrapping_sub(1)), label(slot));
            if before != after {
                before.into_iter().for_each(|label| ends.set(2 * label + 1, slot));
                after.into_iter().for_each(|label| ends.set(2 * label, slot));
            }
        });
        Self { spans, items: tabulate(pairs.len(), |slot| pairs[slot as usize][1]) }
    }

    /// In order.
    #[inline]
    pub fn of(&self, group: u32) -> &[u32] {
        let [start, end] = self.spans[group as usize];
        &self.items[start as usize..end as usize]
    }
}

/// The first item of each group, where groups are numbered by their first items.
pub(super) fn firsts(labels: &[u32], count: usize) -> Vec<u32> {
    let mut firsts = vec![0; count];
    (0..labels.len()).rev().for_each(|item| firsts[labels[item] as usize] = item as u32);
    firsts
}

/// For each item, its label's label.
pub(super) fn compose(first: Option<&[u32]>, second: &[u32]) -> Vec<u32> {
    match first {
        Some(first) => tabulate(first.len(), |item| second[first[item as usize] as usize]),
        None => second.to_vec(),
    }
}
