//! Runs jobs away from the frame.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed},
    },
};

use super::{
    order::Order,
    work::{Made, Work},
};

/// The plugin's own threads. Where there are none, as on the web, each frame runs one step.
pub(super) struct Workers {
    pool: Option<rayon::ThreadPool>,
    load: Arc<Load>,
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
        Self { pool: builder.build().ok(), load: Arc::default() }
    }
}

impl Workers {
    pub fn jobs(&self) -> usize {
        self.load.jobs.load(Relaxed)
    }

    pub fn bytes(&self) -> usize {
        self.load.bytes.load(Relaxed)
    }

    /// Freeing a job's memory can take milliseconds, so a worker does it.
    pub fn discard(&self, value: impl Send + 'static) {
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

/// It hides its type. Proving wgpu's types `Send` takes the compiler so deep that a game which
/// only names a resource with one inside can hit the recursion limit.
pub(super) struct Task(Box<dyn Running>);

trait Running: Send + Sync {
    fn poll(&self, workers: &Workers) -> Option<Outcome>;
    fn progress(&self) -> f32;
    fn cancel(&self);
}

#[derive(Default)]
struct Slot {
    /// Empty while a worker has it.
    work: Mutex<Option<Work>>,
    progress: AtomicU32,
    is_cancelled: AtomicBool,
}

impl Task {
    pub fn start(order: Order, bytes: usize, workers: &Workers) -> Self {
        let slot = Arc::<Slot>::default();
        resume(&slot, Work::Fresh(Box::new(order), workers.claim(bytes)), workers);
        Self(Box::new(slot))
    }

    pub fn poll(&mut self, workers: &Workers) -> Option<Outcome> {
        self.0.poll(workers)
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

impl Running for Arc<Slot> {
    fn poll(&self, workers: &Workers) -> Option<Outcome> {
        let work = self.work.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        match work {
            Work::Finished(made) => return Some(Ok(*made)),
            Work::Failed(reason) => return Some(Err(reason)),
            work => resume(self, work, workers),
        }
        None
    }

    fn progress(&self) -> f32 {
        f32::from_bits(self.progress.load(Relaxed))
    }

    fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }
}

fn resume(slot: &Arc<Slot>, mut work: Work, workers: &Workers) {
    let (slot, has_threads) = (slot.clone(), workers.pool.is_some());
    workers.run(move || {
        let mut goes_on = true;
        while goes_on {
            if slot.is_cancelled.load(Relaxed) {
                return;
            }
            // A panic on a rayon thread would abort the game.
            (work, goes_on) = catch_unwind(AssertUnwindSafe(|| work.step()))
                .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".into()))
                .unwrap_or_else(|reason| (Work::Failed(reason.to_string()), false));
            // Bits order as these floats do. A job that falls back to the CPU starts over.
            slot.progress.fetch_max(work.progress().to_bits(), Relaxed);
            goes_on &= has_threads;
        }
        *slot.work.lock().unwrap_or_else(PoisonError::into_inner) = Some(work);
    });
}
