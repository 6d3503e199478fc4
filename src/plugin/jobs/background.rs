//! Runs other work than a chain's on the workers, in steps, and keeps its result for the main thread.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex},
};

use super::{JobResult, NextStep, Reservation, SteppedJob, Task, Workers};
use crate::gpu::lock;

/// What a step has brought. An error is the reason for a failure.
pub(in crate::plugin) enum Polled<T> {
    Working,
    /// Another step is of no use before the next frame.
    NextFrame,
    Done(Result<T, &'static str>),
}

type Outcome<T> = Arc<Mutex<Option<Result<T, &'static str>>>>;

/// The handle of such work. Dropping it cancels the work.
pub(in crate::plugin) struct Background<T> {
    outcome: Outcome<T>,
    _task: Task,
}

impl<T> Background<T> {
    pub fn poll(&mut self) -> Option<Result<T, &'static str>> {
        lock(&self.outcome).take()
    }
}

struct Steps<F, T> {
    step: Mutex<F>,
    outcome: Outcome<T>,
    _reservation: Reservation,
}

impl<F: FnMut() -> Polled<T> + Send, T: Send> SteppedJob for Steps<F, T> {
    fn step(&self) -> NextStep {
        // A panic on a rayon thread would abort the game.
        let polled = catch_unwind(AssertUnwindSafe(|| lock(&self.step)()));
        match polled.unwrap_or(Polled::Done(Err("its job panicked, which is a bug"))) {
            Polled::Working => NextStep::Now,
            Polled::NextFrame => NextStep::NextFrame,
            Polled::Done(outcome) => {
                *lock(&self.outcome) = Some(outcome);
                NextStep::Never
            }
        }
    }

    fn take_result(&self) -> Option<JobResult> {
        None
    }

    fn progress(&self) -> f32 {
        0.0
    }
}

impl Workers {
    /// Calls `step` until it is done, and counts `bytes` against the memory budget meanwhile.
    pub fn run<T: Send + 'static>(
        &self,
        bytes: usize,
        step: impl FnMut() -> Polled<T> + Send + 'static,
    ) -> Background<T> {
        let outcome = Outcome::default();
        let steps = Steps {
            step: Mutex::new(step),
            outcome: outcome.clone(),
            _reservation: self.reserve(bytes),
        };
        Background { outcome, _task: self.spawn(Arc::new(steps)) }
    }
}
