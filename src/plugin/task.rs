//! Runs one job away from the frame.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, PoisonError},
};

use bevy::{math::bounding::BoundingSphere, prelude::*};

use super::{
    AutoLod,
    convert::{Template, join},
};
use crate::{Backend, Job, Simplifier, Step};

/// The plugin's own threads. Where there are none, as on the web, each frame runs one step.
#[derive(Resource)]
pub(super) struct Workers(Option<rayon::ThreadPool>);

impl Default for Workers {
    fn default() -> Self {
        // The rest of the cores are left for the frame.
        let threads =
            std::thread::available_parallelism().map_or(1, |cores| (cores.get() * 3 / 4).max(1));
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("autolod {index}"));
        Self(builder.build().ok())
    }
}

pub(super) struct Generated {
    /// Each level's mesh, triangle count and error.
    pub levels: Vec<(Mesh, usize, f32)>,
    pub source_triangles: usize,
    pub bounds: BoundingSphere,
    pub backend: Backend,
    pub gpu_failure: Option<String>,
}

/// All that a job needs, copied out of the world.
pub(super) struct Order {
    pub mesh: Mesh,
    pub tag: AutoLod,
    /// The positions of each mesh that it may meet.
    pub neighbours: Vec<Arc<[[f32; 3]]>>,
    pub simplifier: Simplifier,
}

enum Work {
    Fresh(Box<Order>),
    Started(Box<(Job, Template)>),
    Finished(Outcome),
}

type Outcome = Result<Generated, String>;

/// Dropping it cancels the job.
///
/// It hides its type. Proving wgpu's types `Send` takes the compiler so deep that a game which
/// only names a resource with one inside can hit the recursion limit.
pub(super) struct Task(Box<dyn Running>);

trait Running: Send + Sync {
    fn poll(&self, workers: &Workers) -> Option<Outcome>;
}

/// Holds the work, except while a worker has it.
#[derive(Default)]
struct Slot(Arc<Mutex<Option<Work>>>);

impl Task {
    pub fn start(order: Order, workers: &Workers) -> Self {
        let slot = Slot::default();
        slot.resume(Work::Fresh(Box::new(order)), workers);
        Self(Box::new(slot))
    }

    pub fn poll(&mut self, workers: &Workers) -> Option<Outcome> {
        self.0.poll(workers)
    }
}

impl Running for Slot {
    fn poll(&self, workers: &Workers) -> Option<Outcome> {
        let work = self.0.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        if let Work::Finished(outcome) = work {
            return Some(outcome);
        }
        self.resume(work, workers);
        None
    }
}

impl Slot {
    fn resume(&self, mut work: Work, workers: &Workers) {
        let slot = Arc::downgrade(&self.0);
        let has_threads = workers.0.is_some();
        let run = move || {
            let mut goes_on = true;
            while goes_on && slot.strong_count() > 0 {
                // A panic on a rayon thread would abort the game.
                (work, goes_on) = catch_unwind(AssertUnwindSafe(|| work.step()))
                    .unwrap_or_else(|_| Err("the simplifier panicked, which is a bug".to_owned()))
                    .unwrap_or_else(|reason| (Work::Finished(Err(reason)), false));
                goes_on &= has_threads;
            }
            if let Some(slot) = slot.upgrade() {
                *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(work);
            }
        };
        match &workers.0 {
            Some(pool) => pool.spawn(run),
            None => run(),
        }
    }
}

impl Work {
    /// The work after one step, and whether the next can follow at once.
    fn step(self) -> Result<(Self, bool), String> {
        match self {
            Self::Fresh(order) => {
                let Order { mesh, tag, neighbours, simplifier } = *order;
                let (template, mut triangles) =
                    Template::take_apart(&mesh, &tag).map_err(|error| error.to_string())?;
                if !neighbours.is_empty() {
                    join(&mut triangles, neighbours.iter().flat_map(|positions| &**positions));
                }
                let job = simplifier.start_chain(&triangles).map_err(|error| error.to_string())?;
                Ok((Self::Started(Box::new((job, template))), true))
            }
            Self::Started(mut started) => {
                let (job, template) = &mut *started;
                let levels = match job.step().map_err(|error| error.to_string())? {
                    Step::Working => return Ok((Self::Started(started), true)),
                    Step::Waiting => return Ok((Self::Started(started), false)),
                    Step::Done(levels) => levels,
                };
                let generated = Generated {
                    levels: levels
                        .iter()
                        .map(|level| {
                            (
                                template.assemble(&level.mesh),
                                level.mesh.triangle_count(),
                                level.visible_error,
                            )
                        })
                        .collect(),
                    source_triangles: template.triangles,
                    bounds: template.sphere,
                    backend: job.backend(),
                    gpu_failure: job.gpu_failure().map(ToString::to_string),
                };
                Ok((Self::Finished(Ok(generated)), false))
            }
            finished @ Self::Finished(_) => Ok((finished, false)),
        }
    }
}
