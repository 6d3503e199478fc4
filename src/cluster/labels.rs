//! Operations on *labellings*: arrays that give each item the index of its group, such as each
//! point's cluster. A labelling is inverted by a radix sort, into lists much as in CSR form.

use crate::parallel::{SharedSlice, for_each_index, radix_sort, tabulate};

/// The inverse of a labelling: the items that have each label.
pub(super) struct MemberLists {
    /// Where each label's list starts and ends in `items`.
    ranges: Vec<[u32; 2]>,
    items: Vec<u32>,
}

impl MemberLists {
    /// Every label must be below `label_count`.
    pub fn new(labels: &[u32], label_count: usize) -> Self {
        let pairs = tabulate(labels.len(), |item| [labels[item as usize], item]);
        let pairs = radix_sort(&pairs, label_count.next_power_of_two().ilog2(), |pair| pair[0]);
        let mut ranges = vec![[0; 2]; label_count];
        let bounds = SharedSlice::new(ranges.as_flattened_mut());
        for_each_index(pairs.len() + 1, |slot| {
            let label = |slot: u32| pairs.get(slot as usize).map(|pair| pair[0]);
            let (before, after) = (label(slot.wrapping_sub(1)), label(slot));
            if before != after {
                before.into_iter().for_each(|label| bounds.set(2 * label + 1, slot));
                after.into_iter().for_each(|label| bounds.set(2 * label, slot));
            }
        });
        Self { ranges, items: tabulate(pairs.len(), |slot| pairs[slot as usize][1]) }
    }

    /// The items with this label, in ascending order.
    #[inline]
    pub fn of(&self, label: u32) -> &[u32] {
        let [start, end] = self.ranges[label as usize];
        &self.items[start as usize..end as usize]
    }
}

/// The first item that has each label.
pub(super) fn first_members(labels: &[u32], label_count: usize) -> Vec<u32> {
    let mut firsts = vec![0; label_count];
    (0..labels.len()).rev().for_each(|item| firsts[labels[item] as usize] = item as u32);
    firsts
}

/// `result[i] = second[first[i]]`, where `None` is the identity.
pub(super) fn compose(first: Option<&[u32]>, second: &[u32]) -> Vec<u32> {
    match first {
        Some(first) => tabulate(first.len(), |item| second[first[item as usize] as usize]),
        None => second.to_vec(),
    }
}
