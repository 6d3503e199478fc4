//! Handing recorded work to the queue.
//!
//! Submitting from another thread while a renderer resizes its window is an error, and a long
//! queue delays frames. So on a borrowed device jobs only record, and the renderer's thread submits.

use std::sync::{Arc, OnceLock, PoisonError, Weak};

use super::Gpu;

/// The first thing that went wrong with a job's work on the device.
#[derive(Clone, Default)]
pub(crate) struct Failure(Arc<OnceLock<String>>);

impl Failure {
    pub fn report(&self, reason: String) {
        self.0.get_or_init(|| reason);
    }

    pub fn check(&self) -> Result<(), String> {
        self.0.get().cloned().map_or(Ok(()), Err)
    }
}

pub(super) struct Submission {
    commands: wgpu::CommandBuffer,
    /// About how many triangles it works on.
    #[cfg_attr(not(feature = "bevy"), expect(dead_code, reason = "only the plugin has a budget"))]
    work: u32,
    /// Gone once the job is dropped.
    job: Weak<OnceLock<String>>,
}

impl Gpu {
    pub(crate) fn submit(&self, commands: wgpu::CommandBuffer, work: u32, failure: &Failure) {
        let submission = Submission { commands, work, job: Arc::downgrade(&failure.0) };
        match &self.0.outbox {
            Some(outbox) => {
                outbox.lock().unwrap_or_else(PoisonError::into_inner).push_back(submission)
            }
            None => self.submit_now(submission),
        }
    }

    fn submit_now(&self, submission: Submission) {
        if let Some(failure) = submission.job.upgrade().map(Failure)
            && failure.check().is_ok()
            && let Err(reason) = self.guarded(|| self.queue().submit([submission.commands]))
        {
            failure.report(reason);
        }
    }

    /// Submits waiting work, oldest first, until about `budget` triangles of it have gone.
    #[cfg(feature = "bevy")]
    pub(crate) fn submit_waiting(&self, mut budget: u32) {
        let Some(outbox) = &self.0.outbox else { return };
        while budget > 0 {
            let Some(submission) =
                outbox.lock().unwrap_or_else(PoisonError::into_inner).pop_front()
            else {
                return;
            };
            budget = budget.saturating_sub(submission.work);
            self.submit_now(submission);
        }
    }

    /// Delivers finished readbacks. A renderer does that itself, and waiting would stall it.
    pub(crate) fn poll(&self, how: wgpu::PollType, failure: &Failure) {
        if self.0.outbox.is_none()
            && let Err(error) = self.device().poll(how)
        {
            failure.report(error.to_string());
        }
    }
}

#[cfg(all(test, feature = "bevy"))]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_budget_holds_back_the_rest_and_one_submission_always_goes() {
        let own = Gpu::request().unwrap();
        let (gpu, job) =
            (Gpu::borrowed(own.device().clone(), own.queue().clone()), Failure::default());
        for _ in 0..6 {
            gpu.submit(
                gpu.device().create_command_encoder(&Default::default()).finish(),
                100,
                &job,
            );
        }
        let waiting = [1, 300, 1000].map(|budget| {
            gpu.submit_waiting(budget);
            gpu.0.outbox.as_ref().unwrap().lock().unwrap().len()
        });
        assert_eq!((waiting, job.check()), ([5, 2, 0], Ok(())));
    }
}
