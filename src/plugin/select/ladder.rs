//! Picks a rung by a measure that grows as the mesh matters less, with hysteresis.

/// The measures at which a choice stays as it is: above `low`, and up to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Band {
    low: f32,
    high: f32,
}

impl Band {
    pub const ALL: Self = Self { low: f32::NEG_INFINITY, high: f32::INFINITY };
    pub const NONE: Self = Self { low: f32::INFINITY, high: f32::NEG_INFINITY };

    /// A NaN, as from a broken transform, changes nothing.
    #[inline]
    pub fn excludes(self, measure: f32) -> bool {
        (measure <= self.low) | (measure > self.high)
    }

    /// A share by which the measure may shrink, or its inverse may, and stay in the band.
    #[inline]
    pub fn margin(self, measure: f32) -> f32 {
        (1.0 - self.low / measure).min(1.0 - measure / self.high)
    }
}

/// `starts` are the measures above which each rung after the first may be taken. They never fall.
///
/// From a `current` rung, the way down is open at once, so that no limit is broken. The way up
/// opens only `stretch` times later.
pub(super) fn climb(
    starts: &[f32],
    measure: f32,
    current: Option<usize>,
    stretch: f32,
) -> (usize, Band) {
    let highest = |stretch: f32| starts.partition_point(|start| start * stretch < measure);
    let allowed = highest(1.0);
    let rung = current.map_or(allowed, |current| current.max(highest(stretch)).min(allowed));
    let band = Band {
        low: rung.checked_sub(1).map_or(f32::NEG_INFINITY, |below| starts[below]),
        high: starts.get(rung).map_or(f32::INFINITY, |start| start * stretch),
    };
    (rung, band)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_holds_exactly_the_measures_that_keep_the_rung() {
        let starts = [1.0, 2.0, 2.0, 2.2, 8.0];
        let measures = || (0..100).map(|tenths| tenths as f32 / 10.0);
        for (first, next) in measures().flat_map(|first| measures().map(move |next| (first, next)))
        {
            let (rung, band) = climb(&starts, first, None, 1.25);
            let (new, new_band) = climb(&starts, next, Some(rung), 1.25);
            assert_eq!(band.excludes(next), new != rung, "from {first} to {next}");
            assert!(!new_band.excludes(next) && (new == 0 || starts[new - 1] < next));
        }
    }
}
