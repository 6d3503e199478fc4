//! Holds an edge collapse pass to its quota of triangles to remove, by giving up the costliest
//! valid trees (sets of points that each collapse to one). The independent regions method also caps
//! the quota at a fraction of what all valid trees would remove.
//!
//! A two-digit radix select over the keys (quantised costs), weighted by the triangles that each
//! tree removes, finds the cut-off cost without a sort.

use rayon::prelude::*;

use super::{PassContext, WorkingMesh, threshold::bin_reaching};
use crate::{
    collapse::state::{BINS, DIGIT_BITS, TreeMember, mark},
    parallel::{SharedSlice, Subset},
};

/// Marks the valid trees beyond the quota as surplus. `marks` holds each tree's status and
/// `members` its key and triangle count, both at the index of its root point.
pub(crate) fn trim(
    pass: &PassContext,
    mesh: &WorkingMesh,
    members: &[TreeMember],
    marks: &mut [u32],
) {
    let fraction = pass.method.region_fraction();
    let is_plain = mesh.source.components.is_empty() && !pass.goal.changes_classes(&mesh.source);
    if fraction == 0.0 && is_plain && !pass.plan.may_overshoot(pass.progress.triangles) {
        return;
    }
    let valid = Subset::new(marks.len(), |point| marks[point as usize] == mark::VALID);
    let key = |root: u32| members[root as usize].key();
    // A histogram of removed triangles, over the keys to which `bin_of` gives a bin.
    let tally = |bin_of: &(dyn Fn(u32) -> Option<u32> + Sync)| {
        let empty = || vec![0; BINS as usize];
        let histograms = valid.chunks().fold(empty, |mut histogram, roots| {
            for root in roots {
                if let Some(bin) = bin_of(key(root)) {
                    histogram[bin as usize] += members[root as usize].removed_triangles();
                }
            }
            histogram
        });
        let sum = |mut sum: Vec<u32>, other: Vec<u32>| {
            sum.iter_mut().zip(other).for_each(|(sum, count)| *sum += count);
            sum
        };
        histograms.reduce_with(sum).unwrap_or_else(empty)
    };
    let (highs, mut quota) = (tally(&|key| Some(key >> DIGIT_BITS)), pass.plan.quota);
    if fraction > 0.0 {
        quota = quota.min(pass.progress.region_quota(fraction, highs.iter().sum()));
    }
    // The cut-off key's high digit, and then its low digit among the keys with that high digit.
    let (high, before) = bin_reaching(&highs, quota);
    let (low, _) = bin_reaching(
        &tally(&|key| (key >> DIGIT_BITS == high).then_some(key % BINS)),
        quota - before,
    );
    let marks = SharedSlice::new(marks);
    valid.for_each(|root| {
        if key(root) > (high << DIGIT_BITS | low) {
            marks.set(root, mark::SURPLUS);
        }
    });
}
