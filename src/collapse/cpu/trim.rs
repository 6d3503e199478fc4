//! Keeps a pass within its quota of triangles, or its fraction of the regions, by giving up the
//! costliest valid trees. A two-digit radix select over the cost keys, weighted by the triangles
//! that each tree removes, finds the cut without a sort.

use rayon::prelude::*;

use super::{PassContext, WorkingMesh, threshold::bin_reaching};
use crate::{
    collapse::state::{BINS, DIGIT_BITS, TreeMember, mark},
    parallel::{SharedSlice, Subset},
};

/// Marks the valid trees beyond the quota as surplus.
pub(crate) fn trim(
    pass: &PassContext,
    mesh: &WorkingMesh,
    members: &[TreeMember],
    marks: &mut [u32],
) {
    let (fraction, has_components) =
        (pass.method.region_fraction(), !mesh.source.components.is_empty());
    if fraction == 0.0 && !pass.plan.may_overshoot(pass.progress.triangles, has_components) {
        return;
    }
    let valid = Subset::new(marks.len(), |point| marks[point as usize] == mark::VALID);
    let key = |root: u32| members[root as usize].key();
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
