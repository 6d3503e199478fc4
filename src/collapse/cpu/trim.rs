//! Lands on the target, or on the share of the regions, by giving up the dearest valid trees.

use rayon::prelude::*;

use super::{CpuCollapse, threshold::bin_reaching};
use crate::{
    collapse::state::{BINS, DIGIT_BITS, mark},
    parallel::{SharedSlice, Subset},
};

impl CpuCollapse {
    pub(crate) fn trim(&mut self) {
        let (fraction, has_components) =
            (self.method.region_fraction(), !self.mesh.source.components.is_empty());
        if fraction == 0.0 && !self.plan.may_overshoot(self.progress.triangles, has_components) {
            return;
        }
        let valid =
            Subset::new(self.marks.len(), |point| self.marks[point as usize] == mark::VALID);
        let key = |root: u32| self.members[root as usize].summary >> 8;
        let tally = |bin_of: &(dyn Fn(u32) -> Option<u32> + Sync)| {
            let empty = || vec![0; BINS as usize];
            let histograms = valid.chunks().fold(empty, |mut histogram, roots| {
                for root in roots {
                    if let Some(bin) = bin_of(key(root)) {
                        histogram[bin as usize] += self.members[root as usize].summary & 0xff;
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
        let (highs, mut quota) = (tally(&|key| Some(key >> DIGIT_BITS)), self.plan.quota);
        if fraction > 0.0 {
            quota = quota.min(self.progress.region_quota(fraction, highs.iter().sum()));
        }
        let (high, before) = bin_reaching(&highs, quota);
        let (low, _) = bin_reaching(
            &tally(&|key| (key >> DIGIT_BITS == high).then_some(key % BINS)),
            quota - before,
        );
        let marks = SharedSlice::new(&mut self.marks);
        valid.for_each(|root| {
            if key(root) > (high << DIGIT_BITS | low) {
                marks.set(root, mark::SURPLUS);
            }
        });
    }
}
