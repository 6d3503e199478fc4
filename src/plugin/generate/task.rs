//! Shares a job's [`Work`] between the worker threads, which step it, and the main thread, which
//! polls it. A panic in a step becomes the job's failure.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use super::{input::JobInput, work::Work};
use crate::{
    gpu::lock,
    plugin::jobs::{JobResult, NextStep, SteppedJob, Task, Workers},
};

/// Hands a job to the workers, and counts `bytes` against the memory budget while it lives.
pub(super) fn start_task(input: JobInput, bytes: usize, workers: &Workers) -> Task {
    let work = Mutex::new(Some(Work::Unstarted(Box::new(input), workers.reserve(bytes))));
    workers.spawn(Arc::new(SharedWork { work, progress: AtomicU32::new(0) }))
}

struct SharedWork {
    /// Empty during a step, so that polling never waits for one.
    work: Mutex<Option<Work>>,
    /// The bits of the highest completed fraction so far.
    progress: AtomicU32,
}

impl SteppedJob for SharedWork {
    fn step(&self) -> NextStep {
        let Some(work) = lock(&self.work).take() else { return NextStep::Never };
        // A panic on a rayon thread would abort the game.
        let work = catch_unwind(AssertUnwindSafe(|| work.step()))
            .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".into()))
            .unwrap_or_else(|reason| Work::Finished(Err(reason.to_string())));
        // Progress must not fall when a job starts over on the CPU. Non-negative floats are
        // ordered as their bits are.
        self.progress.fetch_max(work.progress().to_bits(), Relaxed);
        let next_step = work.next_step();
        *lock(&self.work) = Some(work);
        next_step
    }

    fn take_result(&self) -> Option<JobResult> {
        match lock(&self.work).take_if(|work| matches!(work, Work::Finished(_)))? {
            Work::Finished(result) => Some(result.map(|output| *output)),
            _ => None,
        }
    }

    fn progress(&self) -> f32 {
        f32::from_bits(self.progress.load(Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use bevy::prelude::*;

    use super::{super::input::Generation, *};

    #[test]
    fn without_threads_a_chain_takes_many_steps_and_holds_its_memory_until_delivered() {
        let workers = Workers::without_threads();
        let (mesh, tag) = (Arc::new(Sphere::new(1.0).into()), crate::AutoLod::default());
        let input = JobInput::Generate(Generation {
            mesh,
            simplifier: tag.simplifier(),
            tag,
            neighbours: vec![],
            neighbours_rounding: 0.0,
            textures: default(),
            store: None,
        });
        let mut task = start_task(input, 7, &workers);
        let frame = |polls| {
            workers.step_for(std::time::Duration::ZERO);
            Some((polls, task.poll()?))
        };
        let (polls, result) = (0..1000).find_map(frame).unwrap();
        assert!(polls > 4 && workers.bytes() == 7 && result.unwrap().chain.meshes.len() >= 3);
        assert_eq!((workers.jobs(), workers.bytes()), (0, 0));
    }
}
