//! Drops unused points or vertices from an index buffer, by stream compaction: mark the indices in
//! use, rank them with a prefix sum, and rewrite the triangles with the ranks.

use crate::parallel::{SharedSlice, Subset, for_each_index, tabulate};

/// The indices below `count` that some triangle uses.
pub(crate) fn used_indices(triangles: &[[u32; 3]], count: usize) -> Subset {
    let mut is_used = vec![0u32; count];
    let flags = SharedSlice::new(&mut is_used);
    for_each_index(triangles.len(), |triangle| {
        triangles[triangle as usize].into_iter().for_each(|index| flags.set(index, 1));
    });
    Subset::new(count, |index| is_used[index as usize] != 0)
}

/// The triangles with each index replaced by its rank in `used`, which must contain it. They then
/// index whatever [`Subset::gather`] collects from `used`.
pub(crate) fn reindexed(triangles: &[[u32; 3]], used: &Subset) -> Vec<[u32; 3]> {
    let ranks = used.ranks();
    tabulate(triangles.len(), |triangle| {
        triangles[triangle as usize].map(|index| ranks[index as usize])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unused_indices_go_and_the_rest_keep_their_order() {
        let triangles = [[7, 2, 4], [2, 7, 9]];
        let used = used_indices(&triangles, 12);
        assert_eq!(used.gather(|index| index), [2, 4, 7, 9]);
        assert_eq!(reindexed(&triangles, &used), [[2, 0, 1], [0, 2, 3]]);
    }
}
