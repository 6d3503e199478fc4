//! The automatic threshold: a percentile of the points' cheapest edges.

use super::Collapse;
use crate::{
    collapse::state::{BINS, DIGIT_BITS, THRESHOLD_SAMPLES, hash},
    mesh::NONE,
};

impl Collapse {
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
        let wanted = (total as f32 * self.plan.share) as u32 + 1;
        self.threshold = bin_reaching(&histogram, wanted).0;
    }
}

/// The first bin at which the running sum reaches `wanted`, or else the last, and the sum before it.
pub(super) fn bin_reaching(histogram: &[u32; BINS as usize], wanted: u32) -> (u32, u32) {
    let (mut bin, mut before) = (0, 0);
    while bin < BINS - 1 && before + histogram[bin as usize] < wanted {
        before += histogram[bin as usize];
        bin += 1;
    }
    (bin, before)
}
