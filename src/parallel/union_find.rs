//! A lock-free union-find (disjoint-set forest) with path halving, for connected components.
//!
//! The root of a set is its lowest member, so the result does not depend on the order of the
//! unions.

use std::sync::atomic::Ordering::Relaxed;

use super::{SharedSlice, tabulate};

/// Disjoint sets that any thread may unite. Only [`Self::roots`] makes one.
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

    /// The root of the set that holds `element`.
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

    /// Merges the sets that hold the two elements.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::for_each_index;

    #[test]
    fn union_find_names_each_set_by_its_lowest_member() {
        let roots = UnionFind::roots(50_000, |sets| {
            for_each_index(50_000 - 7, |element| sets.union(element + 7, element));
        });
        assert!((0..).zip(roots).all(|(element, root)| root == element % 7));
    }
}
