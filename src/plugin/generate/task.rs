//! Runs jobs away from the frame.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed},
    },
};

use bevy::prelude::*;

use super::{
    order::Order,
    work::{Made, Work},
};
use crate::plugin::renderer::lock;

/// The plugin's own threads. Where there are none, as on the web, each frame runs one step.
#[derive(Resource, Clone)]
pub(in crate::plugin) struct Workers {
    pool: Option<Arc<rayon::ThreadPool>>,
    load: Arc<Load>,
    /// The jobs that wait for the GPU.
    parked: Arc<Mutex<Vec<Weak<dyn Running>>>>,
}

#[derive(Default)]
struct Load {
    jobs: AtomicUsize,
    bytes: AtomicUsize,
}

/// A job's share of the load. It goes with the job's data, so a cancelled job counts until a
/// worker has let go of it.
pub(super) struct Claim(Arc<Load>, usize);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.jobs.fetch_sub(1, Relaxed);
        self.0.bytes.fetch_sub(self.1, Relaxed);
    }
}

impl Default for Workers {
    fn default() -> Self {
        // The rest of the cores are left for the frame.
        let threads =
            std::thread::available_parallelism().map_or(1, |cores| (cores.get() * 3 / 4).max(1));
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("autolod {index}"));
        Self {
            pool: builder.build().ok().map(Arc::new),
            load: Arc::default(),
            parked: Arc::default(),
        }
    }
}

impl Workers {
    pub(super) fn jobs(&self) -> usize {
        self.load.jobs.load(Relaxed)
    }

    pub(super) fn bytes(&self) -> usize {
        self.load.bytes.load(Relaxed)
    }

    /// Freeing a job's memory can take milliseconds, so a worker does it.
    pub(super) fn discard(&self, value: impl Send + 'static) {
        self.run(move || drop(value));
    }

    fn run(&self, work: impl FnOnce() + Send + 'static) {
        match &self.pool {
            Some(pool) => pool.spawn(work),
            None => work(),
        }
    }

    fn claim(&self, bytes: usize) -> Claim {
        self.load.jobs.fetch_add(1, Relaxed);
        self.load.bytes.fetch_add(bytes, Relaxed);
        Claim(self.load.clone(), bytes)
    }
}

type Outcome = Result<Made, String>;

/// Runs in the render world, after the submission that delivers readbacks.
pub(in crate::plugin) fn wake_parked(workers: Res<Workers>) {
    let parked = std::mem::take(&mut *lock(&workers.parked));
    parked.iter().filter_map(Weak::upgrade).for_each(|job| job.resume(&workers));
}

/// It hides its type. Proving wgpu's types `Send` takes the compiler so deep that a game which
/// only names a resource with one inside can hit the recursion limit.
pub(super) struct Task(Arc<dyn Running>);

trait Running: Send + Sync {
    /// Gives the work to a worker, unless one has it or it is over.
    fn resume(self: Arc<Self>, workers: &Workers);
    fn take_outcome(&self) -> Option<Outcome>;
    fn progress(&self) -> f32;
    fn cancel(&self);
}

struct Slot {
    /// Empty while a worker has it.
    work: Mutex<Option<Work>>,
    progress: AtomicU32,
    is_cancelled: AtomicBool,
}

impl Task {
    pub fn start(order: Order, bytes: usize, workers: &Workers) -> Self {
        let work = Mutex::new(Some(Work::Fresh(Box::new(order), workers.claim(bytes))));
        let slot = Arc::new(Slot { work, progress: default(), is_cancelled: default() });
        slot.clone().resume(workers);
        Self(slot)
    }

    pub fn poll(&mut self, workers: &Workers) -> Option<Outcome> {
        if workers.pool.is_none() {
            self.0.clone().resume(workers);
        }
        self.0.take_outcome()
    }

    pub fn progress(&self) -> f32 {
        self.0.progress()
    }

    /// Stops the job after its current step.
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl Running for Slot {
    fn resume(self: Arc<Self>, workers: &Workers) {
        let Some(mut work) = lock(&self.work).take_if(|work| !work.is_over()) else { return };
        let parked = workers.pool.is_some().then(|| workers.parked.clone());
        workers.run(move || {
            let mut goes_on = true;
            while goes_on {
                if self.is_cancelled.load(Relaxed) {
                    return;
                }
                // A panic on a rayon thread would abort the game.
                (work, goes_on) = catch_unwind(AssertUnwindSafe(|| work.step()))
                    .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".into()))
                    .unwrap_or_else(|reason| (Work::Over(Err(reason.to_string())), false));
                // Bits order as these floats do. A job that falls back to the CPU starts over.
                self.progress.fetch_max(work.progress().to_bits(), Relaxed);
                goes_on &= parked.is_some();
            }
            let parked = parked.filter(|_| !work.is_over());
            *lock(&self.work) = Some(work);
            if let Some(parked) = parked {
                lock(&parked).push(Arc::<Self>::downgrade(&self));
            }
        });
    }

    fn take_outcome(&self) -> Option<Outcome> {
        match lock(&self.work).take_if(|work| work.is_over())? {
            Work::Over(outcome) => Some(outcome.map(|made| *made)),
            Work::Fresh(..) | Work::Started(_) => None,
        }
    }

    fn progress(&self) -> f32 {
        f32::from_bits(self.progress.load(Relaxed))
    }

    fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }
}
