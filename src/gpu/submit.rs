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
            None => self.submit_together(vec![submission]),
        }
    }

    /// An error cannot be traced to one job, so all of them fail.
    fn submit_together(&self, submissions: Vec<Submission>) {
        let wanted = submissions.into_iter().filter_map(|submission| {
            let job = submission.job.upgrade().map(Failure).filter(|job| job.check().is_ok());
            Some((submission.commands, job?))
        });
        let (commands, jobs): (Vec<_>, Vec<_>) = wanted.unzip();
        if jobs.is_empty() {
            return;
        }
        self.note(|ledger| ledger.costs.submissions += 1);
        if let Err(reason) = self.guarded(|| self.queue().submit(commands)) {
            jobs.iter().for_each(|job| job.report(reason.clone()));
        }
    }

    /// Submits about `budget` triangles of waiting work, oldest first, as one submission.
    #[cfg(feature = "bevy")]
    pub(crate) fn submit_waiting(&self, mut budget: u32) {
        let Some(outbox) = &self.0.outbox else { return };
        let (mut outbox, mut due) = (outbox.lock().unwrap_or_else(PoisonError::into_inner), vec![]);
        while budget > 0
            && let Some(submission) = outbox.pop_front()
        {
            if submission.job.strong_count() > 0 {
                budget = budget.saturating_sub(submission.work);
            }
            due.push(submission);
        }
        drop(outbox);
        self.submit_together(due);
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

#[cfg(all(test, feature = "bevy", feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_frame_fractions_one_submission_within_its_budget_and_some_work_always_goes() {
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
        let (waiting, costs) = gpu.costs_of(|| {
            [1, 300, 1000].map(|budget| {
                gpu.submit_waiting(budget);
                gpu.0.outbox.as_ref().unwrap().lock().unwrap().len()
            })
        });
        assert_eq!((waiting, costs.submissions, job.check()), ([5, 2, 0], 3, Ok(())));
    }
}
