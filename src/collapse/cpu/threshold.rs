//! The automatic threshold: a percentile of the points' cheapest edges.

use super::CpuCollapse;
use crate::{
    collapse::{
        rules::LATE_FRACTION,
        state::{
            BINS, CHEAP_PERCENTILE_RATIO, DIGIT_BITS, EARLY_SPREAD, LATE_SPREAD, THRESHOLD_SAMPLES,
            hash,
        },
    },
    mesh::NONE,
};

impl CpuCollapse {
    /// Sets the highest bin of costs that a tree may reach.
    pub(crate) fn threshold(&mut self) {
        let count = self.links.len() as u32;
        let stride = count.div_ceil(THRESHOLD_SAMPLES);
        let mut histogram = [0; BINS as usize];
        for sample in 0..count / stride {
            let link = self.links[(sample * stride + (hash(sample) >> 8) % stride) as usize];
            if link.key != NONE {
                histogram[(link.key >> DIGIT_BITS) as usize] += 1;
            }
        }
        let total: u32 = histogram.iter().sum();
        let at_fraction =
            |fraction: f32| bin_reaching(&histogram, (total as f32 * fraction) as u32 + 1).0;
        let fraction = self.plan.fraction;
        self.threshold = at_fraction(fraction);
        let is_choosy = (LATE_FRACTION..1.0).contains(&fraction)
            && self.progress.idle == 0
            && !self.goal.is_limited();
        if is_choosy && !self.mesh.channels.is_empty() {
            let spread = if fraction > LATE_FRACTION { EARLY_SPREAD } else { LATE_SPREAD };
            self.threshold =
                self.threshold.min(at_fraction(fraction * CHEAP_PERCENTILE_RATIO) + spread);
        }
    }
}

/// The first bin at which the running sum reaches `wanted`, or else the last, and the sum before it.
pub(super) fn bin_reaching(histogram: &[u32], wanted: u32) -> (u32, u32) {
    let (mut bin, mut before) = (0, 0);
    while bin < BINS - 1 && before + histogram[bin as usize] < wanted {
        before += histogram[bin as usize];
        bin += 1;
    }
    (bin, before)
}
