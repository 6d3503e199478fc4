//! Finds the automatic cost threshold of an edge collapse pass: a percentile of the points'
//! cheapest edges, estimated from a histogram of a stratified sample.

use super::PassContext;
use crate::{
    collapse::{
        rules::LATE_FRACTION,
        state::{
            BINS, CHEAP_PERCENTILE_RATIO, DIGIT_BITS, EARLY_SPREAD, LATE_SPREAD, ParentEdge,
            THRESHOLD_SAMPLES, hash,
        },
    },
    mesh::NONE,
};

/// Returns the highest cost bin that a tree may reach.
pub(crate) fn find_threshold(pass: &PassContext, parent_edges: &[ParentEdge]) -> u32 {
    let count = parent_edges.len() as u32;
    let stride = count.div_ceil(THRESHOLD_SAMPLES);
    let mut histogram = [0; BINS as usize];
    for sample in 0..count / stride {
        let parent_edge = parent_edges[(sample * stride + (hash(sample) >> 8) % stride) as usize];
        if parent_edge.key != NONE {
            histogram[(parent_edge.key >> DIGIT_BITS) as usize] += 1;
        }
    }
    let total: u32 = histogram.iter().sum();
    let at_fraction =
        |fraction: f32| bin_reaching(&histogram, (total as f32 * fraction) as u32 + 1).0;
    let fraction = pass.plan.fraction;
    let threshold = at_fraction(fraction);
    // With attributes, keep near the cheap edges, unless the pass must make headway.
    let caps_spread = (LATE_FRACTION..1.0).contains(&fraction)
        && pass.progress.stalls == 0
        && !pass.goal.is_limited();
    if caps_spread && pass.has_channels {
        let spread = if fraction > LATE_FRACTION { EARLY_SPREAD } else { LATE_SPREAD };
        return threshold.min(at_fraction(fraction * CHEAP_PERCENTILE_RATIO) + spread);
    }
    threshold
}

/// Returns the first bin at which the running sum reaches `wanted`, or else the last bin, and the
/// sum of the bins before it.
pub(super) fn bin_reaching(histogram: &[u32], wanted: u32) -> (u32, u32) {
    let (mut bin, mut before) = (0, 0);
    while bin < BINS - 1 && before + histogram[bin as usize] < wanted {
        before += histogram[bin as usize];
        bin += 1;
    }
    (bin, before)
}
