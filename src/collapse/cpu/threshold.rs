//! Finds the automatic cost threshold of an edge collapse pass: a percentile of the points'
//! cheapest edges, estimated from a histogram of a stratified sample. The same sample shows whether
//! most points are stuck, in which case the error of the others is capped.

use super::PassContext;
use crate::{
    collapse::{
        rules::{HELD_DIVISOR, HELD_ERROR_SCALE, LATE_FRACTION},
        state::{
            BINS, CHEAP_PERCENTILE_RATIO, DIGIT_BITS, EARLY_SPREAD, ParentEdge, THRESHOLD_SAMPLES,
            hash,
        },
    },
    mesh::NONE,
};

/// What a tree may cost in one pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Threshold {
    /// The highest cost bin.
    pub bin: u32,
    /// The largest mean squared distance of the merged point from its planes.
    pub max_distance: f32,
}

pub(crate) fn find_threshold(pass: &PassContext, parent_edges: &[ParentEdge]) -> Threshold {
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
    let mut bin = at_fraction(fraction);
    // With attributes, keep near the cheap edges, unless the pass must make headway.
    let caps_spread = fraction < 1.0 && pass.progress.stalls == 0 && !pass.goal.is_limited();
    if caps_spread && pass.has_channels {
        let spread =
            pass.goal.late_spread().max(if fraction > LATE_FRACTION { EARLY_SPREAD } else { 0 });
        bin = bin.min(at_fraction(fraction * CHEAP_PERCENTILE_RATIO) + spread);
    }
    let mut max_distance = pass.goal.max_distance(pass.has_channels);
    if total * HELD_DIVISOR < count / stride && pass.goal.caps_error_if_held(pass.method) {
        max_distance = (HELD_ERROR_SCALE / pass.progress.triangles as f32).powi(2);
    }
    Threshold { bin, max_distance }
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
