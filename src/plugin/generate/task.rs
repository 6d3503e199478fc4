//! Runs jobs away from the frame, a step at a time, the earliest started first.

use std::{
    collections::BTreeMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
};

use bevy::prelude::*;

use super::{
    order::Order,
    work::{Made, Work},
};
use crate::plugin::renderer::lock;

/// The plugin's own threads. Where there are none, as on the web, each frame runs one step a job.
#[derive(Resource, Clone)]
pub(in crate::plugin) struct Workers {
    pool: Option<Arc<rayon::ThreadPool>>,
    load: Arc<Load>,
    agenda: Arc<Mutex<Agenda>>,
}

#[derive(Default)]
struct Load {
    started: AtomicU64,
    jobs: AtomicUsize,
    bytes: AtomicUsize,
}

/// Jobs are listed by their turn, and weakly, so that dropping a [`Task`] cancels its job.
#[derive(Default)]
struct Agenda {
    ready: BTreeMap<u64, Weak<dyn Running>>,
    /// These wait for the GPU.
    parked: BTreeMap<u64, Weak<dyn Running>>,
    rubbish: Vec<Box<dyn Send>>,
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

impl Workers {
    pub(super) fn new(threads: Option<usize>) -> Self {
        // The rest of the cores are left for the frame.
        let usual =
            || std::thread::available_parallelism().map_or(1, |cores| (cores.get() * 3 / 4).max(1));
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or_else(usual))
            .thread_name(|index| format!("autolod {index}"));
        Self { pool: builder.build().ok().map(Arc::new), load: default(), agenda: default() }
    }

    pub(super) fn jobs(&self) -> usize {
        self.load.jobs.load(Relaxed)
    }

    pub(super) fn bytes(&self) -> usize {
        self.load.bytes.load(Relaxed)
    }

    /// Freeing a job's memory can take milliseconds, so a worker does it.
    pub(super) fn discard(&self, value: impl Send + 'static) {
        if self.pool.is_some() {
            lock(&self.agenda).rubbish.push(Box::new(value));
            self.call();
        }
    }

    fn call(&self) {
        if let Some(pool) = &self.pool {
            let agenda = self.agenda.clone();
            pool.spawn(move || take_a_step(agenda));
        }
    }

    fn claim(&self, bytes: usize) -> Claim {
        self.load.jobs.fetch_add(1, Relaxed);
        self.load.bytes.fetch_add(bytes, Relaxed);
        Claim(self.load.clone(), bytes)
    }
}

/// A thread that waits inside a parallel loop takes on other work, which must therefore be short.
fn take_a_step(agenda: Arc<Mutex<Agenda>>) {
    let rubbish = std::mem::take(&mut lock(&agenda).rubbish);
    drop(rubbish);
    let Some((turn, job)) = lock(&agenda).ready.pop_first() else { return };
    match job.upgrade().map(|job| job.step()) {
        Some(Next::Step) => {
            lock(&agenda).ready.insert(turn, job);
            rayon::spawn(move || take_a_step(agenda));
        }
        Some(Next::Wait) => drop(lock(&agenda).parked.insert(turn, job)),
        Some(Next::Nothing) | None => {}
    }
}

/// Runs in the render world, after the submission that delivers readbacks.
pub(in crate::plugin) fn wake_parked(workers: Res<Workers>) {
    let mut agenda = lock(&workers.agenda);
    let mut parked = std::mem::take(&mut agenda.parked);
    let count = parked.len();
    agenda.ready.append(&mut parked);
    drop(agenda);
    (0..count).for_each(|_| workers.call());
}

type Outcome = Result<Made, String>;

/// It hides its type. Proving wgpu's types `Send` takes the compiler so deep that a game which
/// only names a resource with one inside can hit the recursion limit.
pub(super) struct Task(Arc<dyn Running>);

enum Next {
    Step,
    Wait,
    Nothing,
}

trait Running: Send + Sync {
    fn step(&self) -> Next;
    fn take_outcome(&self) -> Option<Outcome>;
    fn progress(&self) -> f32;
}

struct Slot {
    /// Empty during a step.
    work: Mutex<Option<Work>>,
    progress: AtomicU32,
}

impl Task {
    pub fn start(order: Order, bytes: usize, workers: &Workers) -> Self {
        let work = Mutex::new(Some(Work::Fresh(Box::new(order), workers.claim(bytes))));
        let job: Arc<dyn Running> = Arc::new(Slot { work, progress: default() });
        if workers.pool.is_some() {
            let turn = workers.load.started.fetch_add(1, Relaxed);
            lock(&workers.agenda).ready.insert(turn, Arc::downgrade(&job));
            workers.call();
        }
        Self(job)
    }

    pub fn poll(&mut self, workers: &Workers) -> Option<Outcome> {
        if workers.pool.is_none() {
            self.0.step();
        }
        self.0.take_outcome()
    }

    pub fn progress(&self) -> f32 {
        self.0.progress()
    }
}

impl Running for Slot {
    fn step(&self) -> Next {
        let Some(work) = lock(&self.work).take() else { return Next::Nothing };
        // A panic on a rayon thread would abort the game.
        let (work, goes_on) = catch_unwind(AssertUnwindSafe(|| work.step()))
            .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".into()))
            .unwrap_or_else(|reason| (Work::Over(Err(reason.to_string())), false));
        // Bits order as these floats do. A job that falls back to the CPU starts over.
        self.progress.fetch_max(work.progress().to_bits(), Relaxed);
        let next = match (work.is_over(), goes_on) {
            (true, _) => Next::Nothing,
            (false, true) => Next::Step,
            (false, false) => Next::Wait,
        };
        *lock(&self.work) = Some(work);
        next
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
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    /// Reports each of its three steps.
    struct Probe(char, AtomicU32, mpsc::Sender<char>);

    impl Running for Probe {
        fn step(&self) -> Next {
            self.2.send(self.0).unwrap();
            if self.1.fetch_add(1, Relaxed) < 2 { Next::Step } else { Next::Nothing }
        }

        fn take_outcome(&self) -> Option<Outcome> {
            None
        }

        fn progress(&self) -> f32 {
            0.0
        }
    }

    #[test]
    fn the_earliest_job_goes_first_and_a_discarded_one_takes_no_step() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let workers = Workers { pool: Some(Arc::new(pool)), load: default(), agenda: default() };
        let (sender, steps) = mpsc::channel();
        let [first, cancelled, last] = [(0, 'a'), (1, 'b'), (2, 'c')].map(|(turn, name)| {
            let job: Arc<dyn Running> = Arc::new(Probe(name, default(), sender.clone()));
            lock(&workers.agenda).ready.insert(turn, Arc::downgrade(&job));
            Task(job)
        });
        workers.discard(cancelled);
        (0..3).for_each(|_| workers.call());
        assert_eq!(steps.iter().take(6).collect::<String>(), "aaaccc");
        drop((first, last));
    }

    #[test]
    fn without_threads_each_poll_takes_one_step() {
        let workers = Workers { pool: None, load: default(), agenda: default() };
        let (mesh, tag) = (Arc::new(Sphere::new(1.0).into()), crate::AutoLod::default());
        let order = Order::Generate { mesh, simplifier: tag.simplifier(), tag, neighbours: vec![] };
        let mut task = Task::start(order, 7, &workers);
        let (polls, made) =
            (0..1000).find_map(|polls| Some((polls, task.poll(&workers)?))).unwrap();
        assert!(polls > 4 && workers.bytes() == 7 && made.unwrap().meshes.len() == 3);
        assert_eq!((workers.jobs(), workers.bytes()), (0, 0));
    }
}
