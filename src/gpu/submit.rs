//! Submits recorded command buffers to the queue, at once or within a budget for each frame.
//!
//! Submitting from another thread while a renderer resizes its window is an error, and a long queue
//! delays frames. So on a *borrowed* device, which is a renderer's, jobs only record, and the
//! renderer's thread submits.

use std::sync::{Arc, OnceLock, Weak, atomic::Ordering::Relaxed};

use super::{Gpu, WAIT_TIMEOUT, lock};

/// The first error in a job's work on the device. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct FirstError(Arc<OnceLock<String>>);

impl FirstError {
    pub fn report(&self, reason: String) {
        self.0.get_or_init(|| reason);
    }

    pub fn check(&self) -> Result<(), String> {
        self.0.get().cloned().map_or(Ok(()), Err)
    }
}

/// A job's command buffer, on its way to the queue.
pub(super) struct Submission {
    commands: wgpu::CommandBuffer,
    /// About how many triangles it works on.
    #[cfg_attr(not(feature = "bevy"), expect(dead_code, reason = "only the plugin has a budget"))]
    work: u32,
    /// The job's [`FirstError`]. Once the job is dropped this is dead, and the work is skipped.
    job: Weak<OnceLock<String>>,
}

impl Gpu {
    /// Submits `commands`, or queues them on a borrowed device. `work` is in triangles.
    pub(crate) fn submit(&self, commands: wgpu::CommandBuffer, work: u32, failure: &FirstError) {
        let submission = Submission { commands, work, job: Arc::downgrade(&failure.0) };
        match &self.0.pending {
            Some(pending) => lock(pending).push_back(submission),
            None => self.submit_together(vec![submission]),
        }
    }

    /// Submits the work of all jobs that are alive and have not failed, in one call. An error
    /// cannot be traced to one job, so it fails all of them.
    fn submit_together(&self, submissions: Vec<Submission>) {
        let wanted = submissions.into_iter().filter_map(|submission| {
            let job = submission.job.upgrade().map(FirstError).filter(|job| job.check().is_ok());
            Some((submission.commands, job?))
        });
        let (commands, jobs): (Vec<_>, Vec<_>) = wanted.unzip();
        if jobs.is_empty() {
            return;
        }
        self.with_profiler(|profiler| profiler.costs.submissions += 1);
        if let Err(reason) = self.with_error_scopes(|| self.queue().submit(commands)) {
            jobs.iter().for_each(|job| job.report(reason.clone()));
        }
    }

    /// Submits about `budget` triangles of waiting work, oldest first, as one submission.
    #[cfg(feature = "bevy")]
    pub(crate) fn submit_waiting(&self, mut budget: u32) {
        let Some(pending) = &self.0.pending else { return };
        let (mut pending, mut due) = (lock(pending), vec![]);
        while budget > 0
            && let Some(submission) = pending.pop_front()
        {
            if submission.job.strong_count() > 0 {
                budget = budget.saturating_sub(submission.work);
            }
            due.push(submission);
        }
        drop(pending);
        self.submit_together(due);
    }

    /// Delivers finished readbacks. On a borrowed device it does nothing, since the renderer polls.
    pub(crate) fn poll(&self) -> Result<(), String> {
        match self.0.pending {
            None => self.device().poll(wgpu::PollType::Poll).map(drop),
            Some(_) => Ok(()),
        }
        .map_err(|error| error.to_string())
    }

    /// Blocks until the kernels that were asked for are compiled, and the device has done what was
    /// submitted. It does not wait for a borrowed device, which would stall the renderer.
    ///
    /// # Errors
    /// If either gets nowhere for [`WAIT_TIMEOUT`].
    pub(crate) fn wait(&self) -> Result<(), String> {
        self.0.compiler.wait()?;
        while self.0.pending.is_none() {
            let finished = self.0.finished.load(Relaxed);
            let wait = wgpu::PollType::Wait { submission_index: None, timeout: Some(WAIT_TIMEOUT) };
            match self.device().poll(wait) {
                Ok(_) => break,
                Err(wgpu::PollError::Timeout) => self.poll()?,
                Err(error) => return Err(error.to_string()),
            }
            if self.0.finished.load(Relaxed) == finished {
                return Err(format!("{} has finished nothing in {WAIT_TIMEOUT:?}", self.name()));
            }
        }
        Ok(())
    }
}

#[cfg(all(test, feature = "bevy", feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_frame_makes_one_submission_within_its_budget_and_some_work_always_goes() {
        let own = Gpu::request().unwrap();
        let (gpu, job) =
            (Gpu::borrowed(own.device().clone(), own.queue().clone()), FirstError::default());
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
                gpu.0.pending.as_ref().unwrap().lock().unwrap().len()
            })
        });
        assert_eq!((waiting, costs.submissions, job.check()), ([5, 2, 0], 3, Ok(())));
    }
}
