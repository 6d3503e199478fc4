//! Keeps the promise of [`Target::MaxError`](super::Target::MaxError) by retrying with more margin.
//!
//! A reducer (simplification algorithm) checks the limit only at samples. The job then measures the
//! result on a finer grid, and if that finds the limit broken, it reduces again under a narrower
//! one.

use crate::{mesh::Source, reducer::Stop};

/// The fraction of the limit that a reducer's samples may use. The rest covers what lies between
/// them. Chosen by hand: higher needs more retries, and lower keeps triangles for nothing.
const FIRST_MARGIN: f32 = 0.9;
/// Each retry multiplies the limit by this. Chosen by hand, with the same trade-off.
const RETRY_MARGIN: f32 = 0.75;
/// By then the limit is down to a tenth, and the job settles for the source.
const MAX_RETRIES: u32 = 8;

/// The stopping rule for a largest error of `error`, in the model's units.
pub(super) fn first_try(source: &Source, error: f32) -> Stop {
    Stop::ErrorLimit(source.space.squared(error * FIRST_MARGIN))
}

/// Counts the results that have broken the current target's limit.
#[derive(Default)]
pub(super) struct LimitRetries(u32);

impl LimitRetries {
    /// The stopping rule to try again with, if `stop` was an error limit and its result broke it.
    pub fn after(&mut self, source: &Source, stop: Stop, kept_limit: bool) -> Option<Stop> {
        let (Stop::ErrorLimit(squared_limit), false) = (stop, kept_limit) else {
            self.0 = 0;
            return None;
        };
        self.0 += 1;
        Some(match self.0 < MAX_RETRIES && squared_limit > 0.0 {
            true => Stop::ErrorLimit(squared_limit * RETRY_MARGIN.powi(2)),
            // The source itself is within any limit.
            false => Stop::Triangles(source.surface.triangles.len()),
        })
    }
}
