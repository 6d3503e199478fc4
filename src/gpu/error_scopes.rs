//! Catches a device's errors with wgpu's error scopes. An uncaught error would quit a Bevy app.
//!
//! A native scope answers at once. A browser's answers frames later, and meanwhile invalid work
//! reads back as zeros. So a readback counts only once all earlier scopes have answered.

use std::{
    collections::VecDeque,
    pin::Pin,
    sync::Mutex,
    task::{Context, Poll, Waker},
};

use super::lock;

type Answer = Pin<Box<dyn Future<Output = Option<wgpu::Error>> + Send>>;

/// The scopes of one device.
#[derive(Default)]
pub(super) struct ErrorScopes(Mutex<LateAnswers>);

/// The *late* scopes, which did not answer at once. They are numbered in order from 0.
#[derive(Default)]
struct LateAnswers {
    /// How many have answered. The others follow in `pending`.
    answered: usize,
    pending: VecDeque<Answer>,
    /// The numbers of the last scopes that had an error, and their messages.
    errors: VecDeque<(usize, String)>,
}

/// The most errors that are remembered. One fault causes many, and the first has the useful message.
const MAX_ERRORS: usize = 256;

impl ErrorScopes {
    /// Runs `work`, and returns any error that it causes at once.
    pub fn around<T>(&self, device: &wgpu::Device, work: impl FnOnce() -> T) -> Result<T, String> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes =
            [Validation, OutOfMemory, Internal].map(|by| (by, device.push_error_scope(by)));
        let mut result = Ok(work());
        for (filter, scope) in scopes.into_iter().rev() {
            let mut answer: Answer = Box::pin(scope.pop());
            match poll(&mut answer) {
                Poll::Ready(Some(error)) => result = result.and(Err(error.to_string())),
                // wgpu panics on reading a browser's internal error, so that answer is dropped. The
                // fault shows later, as a validation error.
                Poll::Pending if filter != Internal => lock(&self.0).pending.push_back(answer),
                _ => {}
            }
        }
        result
    }

    /// The number that the next late scope will get.
    pub fn next_number(&self) -> usize {
        let late = lock(&self.0);
        late.answered + late.pending.len()
    }

    /// Collects the answers that have come, and returns how many late scopes have answered in all.
    ///
    /// # Errors
    /// If one from the number `first` on has had an error, whichever job caused it.
    pub fn collect_answers(&self, first: usize) -> Result<usize, String> {
        let LateAnswers { answered, pending, errors } = &mut *lock(&self.0);
        while let Some(Poll::Ready(error)) = pending.front_mut().map(poll) {
            errors.extend(error.map(|error| (*answered, error.to_string())));
            errors.drain(..errors.len().saturating_sub(MAX_ERRORS));
            pending.pop_front();
            *answered += 1;
        }
        let error = errors.iter().find(|(number, _)| *number >= first);
        error.map_or(Ok(*answered), |(_, message)| Err(message.clone()))
    }
}

fn poll(answer: &mut Answer) -> Poll<Option<wgpu::Error>> {
    answer.as_mut().poll(&mut Context::from_waker(Waker::noop()))
}
