//! The plugin's thread pool, with cooperative scheduling: jobs run in short steps, and the job that
//! started first takes the next step.
//!
//! A job that waits for the GPU is parked, and holds no thread, until the next rendered frame. But
//! first it gets one more step once the workers have nothing else to do. The jobs that have started
//! together have all placed their orders by then, so that step makes one batch of them.
//!
//! A job that waits for the result of another is parked until the next frame, rendered or not.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use bevy::{platform::time::Instant, prelude::*};

use super::JobResult;
use crate::gpu::lock;

/// The plugin's own threads. Where there are none, as on the web, jobs
/// [step within frames](Self::step_for).
#[derive(Resource, Clone)]
pub(in crate::plugin) struct Workers {
    pool: Option<Arc<rayon::ThreadPool>>,
    load: Arc<WorkerLoad>,
    queue: Arc<Mutex<RunQueue>>,
}

#[derive(Default)]
struct WorkerLoad {
    /// The number of jobs ever started, which is the next job's sequence number.
    started: AtomicU64,
    /// The number of live [`Reservation`]s.
    jobs: AtomicUsize,
    /// The sum of the live reservations' bytes.
    bytes: AtomicUsize,
}

/// Jobs by sequence number. They are held weakly, so that dropping a [`Task`] cancels its job.
#[derive(Default)]
struct RunQueue {
    runnable: BTreeMap<u64, QueuedJob>,
    /// Jobs that have had to wait once, and step again when the workers are idle.
    awaiting_idle: BTreeMap<u64, QueuedJob>,
    awaiting_gpu: BTreeMap<u64, QueuedJob>,
    awaiting_frame: BTreeMap<u64, QueuedJob>,
    /// The number of steps that are under way.
    stepping: usize,
    /// Values for a worker to drop.
    garbage: Vec<Box<dyn Send>>,
}

struct QueuedJob {
    job: Weak<dyn SteppedJob>,
    /// Whether its last step has had to wait, and it has not been parked since.
    has_waited: bool,
    /// Whether a frame has ended since.
    has_seen_frame: bool,
}

impl QueuedJob {
    fn new(job: &Arc<dyn SteppedJob>) -> Self {
        Self { job: Arc::downgrade(job), has_waited: false, has_seen_frame: false }
    }
}

/// Counts one job and its bytes against the budgets until it is dropped. It travels with the job's
/// data, so a cancelled job counts until a worker has freed it.
pub(in crate::plugin) struct Reservation(Arc<WorkerLoad>, usize);

impl Drop for Reservation {
    fn drop(&mut self) {
        self.0.jobs.fetch_sub(1, Relaxed);
        self.0.bytes.fetch_sub(self.1, Relaxed);
    }
}

/// When a job can take its next step.
pub(in crate::plugin) enum NextStep {
    Now,
    AfterGpu,
    NextFrame,
    /// The job has ended.
    Never,
}

/// A job as the workers see it.
pub(in crate::plugin) trait SteppedJob: Send + Sync {
    fn step(&self) -> NextStep;
    /// `None` until the job has finished.
    fn take_result(&self) -> Option<JobResult>;
    /// The completed fraction of the job.
    fn progress(&self) -> f32;
}

/// The handle of a running job. Dropping it cancels the job.
///
/// The job's type is erased on purpose. Proving wgpu's types `Send` takes the compiler so deep that
/// a game which only names a resource with one inside can hit the recursion limit.
pub(in crate::plugin) struct Task(Arc<dyn SteppedJob>);

impl Task {
    /// The job's result, once it has finished.
    pub fn poll(&mut self) -> Option<JobResult> {
        self.0.take_result()
    }

    pub fn progress(&self) -> f32 {
        self.0.progress()
    }
}

impl Workers {
    pub fn new(threads: Option<usize>) -> Self {
        // A quarter of the cores are left for the frame.
        let usual =
            || std::thread::available_parallelism().map_or(1, |cores| (cores.get() * 3 / 4).max(1));
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or_else(usual))
            .thread_name(|index| format!("autolod {index}"));
        Self { pool: builder.build().ok().map(Arc::new), load: default(), queue: default() }
    }

    #[cfg(any(test, target_family = "wasm"))]
    pub fn without_threads() -> Self {
        Self { pool: None, load: default(), queue: default() }
    }

    /// The number of jobs that hold memory.
    pub fn jobs(&self) -> usize {
        self.load.jobs.load(Relaxed)
    }

    /// Whether no job can take a step before the next frame.
    pub fn is_idle(&self) -> bool {
        let queue = lock(&self.queue);
        queue.runnable.is_empty() && queue.stepping == 0
    }

    /// The bytes that all jobs are estimated to hold.
    pub fn bytes(&self) -> usize {
        self.load.bytes.load(Relaxed)
    }

    pub fn reserve(&self, bytes: usize) -> Reservation {
        self.load.jobs.fetch_add(1, Relaxed);
        self.load.bytes.fetch_add(bytes, Relaxed);
        Reservation(self.load.clone(), bytes)
    }

    pub fn spawn(&self, job: Arc<dyn SteppedJob>) -> Task {
        let sequence = self.load.started.fetch_add(1, Relaxed);
        lock(&self.queue).runnable.insert(sequence, QueuedJob::new(&job));
        self.schedule_step();
        Task(job)
    }

    /// Without threads, steps jobs on this one until `budget` has passed. One step always goes.
    pub fn step_for(&self, budget: Duration) {
        let start = Instant::now();
        while self.pool.is_none() && !self.is_idle() {
            take_step(&self.queue);
            if start.elapsed() >= budget {
                // Jobs take turns, or a long one would keep the others from their Web Workers.
                let (last, queue) =
                    (self.load.started.fetch_add(1, Relaxed), &mut lock(&self.queue));
                let first = queue.runnable.pop_first();
                queue.runnable.extend(first.map(|(_, job)| (last, job)));
                break;
            }
        }
    }

    /// Drops `value` on a worker, since freeing a job's memory can take milliseconds.
    pub fn discard(&self, value: impl Send + 'static) {
        if self.pool.is_some() {
            lock(&self.queue).garbage.push(Box::new(value));
            self.schedule_step();
        }
    }

    /// Makes the jobs that wait for [`NextStep::NextFrame`] runnable.
    pub fn begin_frame(&self) {
        let parked = std::mem::take(&mut lock(&self.queue).awaiting_frame);
        self.wake(parked);
    }

    fn wake(&self, mut parked: BTreeMap<u64, QueuedJob>) {
        let count = parked.len();
        lock(&self.queue).runnable.append(&mut parked);
        (0..count).for_each(|_| self.schedule_step());
    }

    fn schedule_step(&self) {
        if let Some(pool) = &self.pool {
            let queue = self.queue.clone();
            pool.spawn(move || run_one_step(queue));
        }
    }
}

/// Takes one step, and schedules those that it makes possible. It does not loop: a rayon thread that
/// waits inside another job's parallel loop may steal this work, which must therefore be short.
fn run_one_step(queue: Arc<Mutex<RunQueue>>) {
    let steps = take_step(&queue);
    for queue in std::iter::repeat_n(queue, steps) {
        rayon::spawn(move || run_one_step(queue));
    }
}

/// Drops the garbage, and steps the earliest runnable job. Returns how many jobs that makes runnable.
fn take_step(queue: &Mutex<RunQueue>) -> usize {
    let garbage = std::mem::take(&mut lock(queue).garbage);
    drop(garbage);
    let mut locked = lock(queue);
    let Some((sequence, QueuedJob { job, has_waited, .. })) = locked.runnable.pop_first() else {
        return 0;
    };
    locked.stepping += 1;
    drop(locked);
    let state = job.upgrade().map(|job| job.step());

    let (mut locked, mut steps) = (lock(queue), 0);
    let RunQueue { runnable, awaiting_idle, awaiting_gpu, awaiting_frame, stepping, .. } =
        &mut *locked;
    *stepping -= 1;
    let queued = |has_waited| QueuedJob { job, has_waited, has_seen_frame: false };
    match state {
        Some(NextStep::Now) => {
            runnable.insert(sequence, queued(false));
            steps = 1;
        }
        Some(NextStep::AfterGpu) if has_waited => {
            awaiting_gpu.insert(sequence, queued(false));
        }
        Some(NextStep::AfterGpu) => {
            awaiting_idle.insert(sequence, queued(true));
        }
        Some(NextStep::NextFrame) => {
            awaiting_frame.insert(sequence, queued(false));
        }
        Some(NextStep::Never) | None => {}
    }
    if runnable.is_empty() && *stepping == 0 {
        steps = awaiting_idle.len();
        runnable.append(awaiting_idle);
    }
    steps
}

/// Makes the parked jobs runnable. It runs in the render world, after the renderer's submission,
/// which delivers their readbacks. A job waits for idle workers only until its second frame ends.
pub(in crate::plugin) fn wake_gpu_waiters(workers: Res<Workers>) {
    let mut queue = lock(&workers.queue);
    let mut parked = std::mem::take(&mut queue.awaiting_gpu);
    let is_overdue =
        |_: &u64, job: &mut QueuedJob| std::mem::replace(&mut job.has_seen_frame, true);
    parked.extend(queue.awaiting_idle.extract_if(.., is_overdue));
    drop(queue);
    workers.wake(parked);
}

#[cfg(test)]
mod tests {
    use std::{sync::mpsc, time::Duration};

    use super::*;

    /// A job of three steps, which sends its name in each.
    struct NamedJob(char, AtomicUsize, mpsc::Sender<char>);

    impl SteppedJob for NamedJob {
        fn step(&self) -> NextStep {
            self.2.send(self.0).unwrap();
            if self.1.fetch_add(1, Relaxed) < 2 { NextStep::Now } else { NextStep::Never }
        }

        fn take_result(&self) -> Option<JobResult> {
            None
        }

        fn progress(&self) -> f32 {
            0.0
        }
    }

    #[test]
    fn without_threads_jobs_take_turns_at_one_budget() {
        let workers = Workers::without_threads();
        let (sender, steps) = mpsc::channel();
        let _tasks = ['a', 'b']
            .map(|name| workers.spawn(Arc::new(NamedJob(name, default(), sender.clone()))));
        let order = [Duration::ZERO, Duration::MAX].map(|budget| {
            workers.step_for(budget);
            steps.try_iter().collect::<String>()
        });
        assert_eq!(order, ["a", "bbbaa"]);
    }

    #[test]
    fn the_earliest_job_goes_first_and_a_discarded_one_takes_no_step() {
        let workers = Workers::new(Some(1));
        let (sender, steps) = mpsc::channel();
        let [first, cancelled, last] = [(0, 'a'), (1, 'b'), (2, 'c')].map(|(sequence, name)| {
            let job: Arc<dyn SteppedJob> = Arc::new(NamedJob(name, default(), sender.clone()));
            lock(&workers.queue).runnable.insert(sequence, QueuedJob::new(&job));
            Task(job)
        });
        workers.discard(cancelled);
        (0..3).for_each(|_| workers.schedule_step());
        let order = (0..6).map(|_| steps.recv_timeout(Duration::from_secs(60)).unwrap());
        assert_eq!(order.collect::<String>(), "aaaccc");
        drop((first, last));
    }
}
