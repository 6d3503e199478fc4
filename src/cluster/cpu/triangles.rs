//! Finds the triangles that survive vertex clustering.
//!
//! A triangle with two corners in one cluster is degenerate, and goes. Duplicates are found by
//! rotating each triangle's lowest corner to the front, and sorting.

use rayon::prelude::*;

use crate::parallel::{SharedSlice, Subset, radix_sort, tabulate};

/// The ascending indices of the triangles that are neither degenerate nor duplicates.
pub(super) fn remaining_triangles(
    triangles: &[[u32; 3]],
    cluster_of: &[u32],
    cluster_count: usize,
) -> Vec<u32> {
    let corners =
        |triangle: u32| triangles[triangle as usize].map(|point| cluster_of[point as usize]);
    let non_degenerate = Subset::new(triangles.len(), |triangle| {
        let [a, b, c] = corners(triangle);
        (a != b) & (b != c) & (c != a)
    });
    let indices = non_degenerate.gather(|triangle| triangle);
    without_duplicates(&non_degenerate.gather(corners), cluster_count)
        .gather(|slot| indices[slot as usize])
}

/// The triangles that repeat no earlier one. Two with opposite windings both stay.
fn without_duplicates(triangles: &[[u32; 3]], point_count: usize) -> Subset {
    let rotated = tabulate(triangles.len(), |index| {
        let [a, b, c] = triangles[index as usize];
        let lowest = a.min(b).min(c);
        if a == lowest {
            [a, b, c, index]
        } else if b == lowest {
            [b, c, a, index]
        } else {
            [c, a, b, index]
        }
    });
    let mut sorted = radix_sort(&rotated, point_count.next_power_of_two().ilog2(), |key| key[0]);
    let mut is_duplicate = vec![0u32; triangles.len()];
    let flags = SharedSlice::new(&mut is_duplicate);
    sorted.par_chunk_by_mut(|a, b| a[0] == b[0]).for_each(|run| {
        run.sort_unstable();
        let equal = run.array_windows().filter(|[before, here]| before[..3] == here[..3]);
        equal.for_each(|[_, here]| flags.set(here[3], 1));
    });
    Subset::new(triangles.len(), |index| is_duplicate[index as usize] == 0)
}
