//! Selects a level by comparing a *metric* with switch thresholds, with hysteresis.
//!
//! The metric is any quantity that grows as a mesh matters less: its distance, the geometric error
//! that would project to the screen-space error limit, or the inverse of its size on screen.

/// The values of the metric for which a selected level stays selected: `low < metric <= high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ValidRange {
    low: f32,
    high: f32,
}

impl ValidRange {
    /// The range of a level that no value of the metric changes.
    pub const ALL: Self = Self { low: f32::NEG_INFINITY, high: f32::INFINITY };
    /// The empty range, which makes the next test select again.
    pub const NONE: Self = Self { low: f32::INFINITY, high: f32::NEG_INFINITY };

    #[cfg(feature = "pbr")]
    pub fn intersection(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// Whether the metric has left the range. A NaN, as from a broken transform, never has.
    #[inline]
    pub fn excludes(self, metric: f32) -> bool {
        (metric <= self.low) | (metric > self.high)
    }

    /// The largest fraction `f` for which both `metric * (1 - f)` and `metric / (1 - f)` are in
    /// range.
    #[inline]
    pub fn margin(self, metric: f32) -> f32 {
        (1.0 - self.low / metric).min(1.0 - metric / self.high)
    }
}

/// Returns the level for `metric`, and the range in which it stays selected.
///
/// Level `i + 1` is allowed when `metric > thresholds[i]`, and the thresholds never fall. From a
/// `current` level, the switch to a finer one is immediate, so that no limit is broken. The switch
/// to a coarser one waits until `metric > thresholds[i] * hysteresis_factor`.
pub(super) fn select_with_hysteresis(
    thresholds: &[f32],
    metric: f32,
    current: Option<usize>,
    hysteresis_factor: f32,
) -> (usize, ValidRange) {
    let coarsest = |hysteresis_factor: f32| {
        thresholds.partition_point(|threshold| threshold * hysteresis_factor < metric)
    };
    let allowed = coarsest(1.0);
    let level =
        current.map_or(allowed, |current| current.max(coarsest(hysteresis_factor)).min(allowed));
    let range = ValidRange {
        low: level.checked_sub(1).map_or(f32::NEG_INFINITY, |below| thresholds[below]),
        high: thresholds
            .get(level)
            .map_or(f32::INFINITY, |threshold| threshold * hysteresis_factor),
    };
    (level, range)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_range_holds_exactly_the_metrics_that_keep_the_level() {
        let thresholds = [1.0, 2.0, 2.0, 2.2, 8.0];
        let metrics = || (0..100).map(|tenths| tenths as f32 / 10.0);
        for (first, next) in metrics().flat_map(|first| metrics().map(move |next| (first, next))) {
            let (level, range) = select_with_hysteresis(&thresholds, first, None, 1.25);
            let (new, new_range) = select_with_hysteresis(&thresholds, next, Some(level), 1.25);
            assert_eq!(range.excludes(next), new != level, "from {first} to {next}");
            assert!(!new_range.excludes(next) && (new == 0 || thresholds[new - 1] < next));
        }
    }
}
