//! Which triangles remain.

use rayon::prelude::*;

use super::Stage;
use crate::parallel::{SharedSlice, Subset, radix_sort, tabulate};

impl Stage {
    pub(super) fn remaining(&self) -> Vec<u32> {
        let triangles = self.base.triangles();
        let corners = |triangle: u32| {
            triangles[triangle as usize].map(|point| self.cluster_of[point as usize])
        };
        let proper = Subset::new(triangles.len(), |triangle| {
            let [a, b, c] = corners(triangle);
            (a != b) & (b != c) & (c != a)
        });
        let indices = proper.gather(|triangle| triangle);
        first_of_equals(&proper.gather(corners), self.cluster_count)
            .gather(|slot| indices[slot as usize])
    }
}

/// The triangles that repeat no earlier one. Two that face opposite ways both stay.
fn first_of_equals(triangles: &[[u32; 3]], point_count: usize) -> Subset {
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
    let mut sorted = radix_sort(&rotated, point_count.next_power_of_two().ilog2(), |one| one[0]);
    let mut repeats = vec![0u32; triangles.len()];
    let slots = SharedSlice::new(&mut repeats);
    sorted.par_chunk_by_mut(|a, b| a[0] == b[0]).for_each(|fan| {
        fan.sort_unstable();
        let equal = fan.array_windows().filter(|[before, here]| before[..3] == here[..3]);
        equal.for_each(|[_, here]| slots.set(here[3], 1));
    });
    Subset::new(triangles.len(), |index| repeats[index as usize] == 0)
}
