//! Turns a target or a chain into goals for a back end, one step at a time.

use std::sync::Arc;

use super::{Backend, Level, Simplifier, SimplifyError, Target, engine::Engine};
use crate::{
    TriangleMesh,
    collapse::{
        Advance,
        rules::{Goal, LIMIT_MARGIN, Progress},
    },
    deviation::NOISE,
    finish::{Errors, Finisher},
    mesh::{Draft, Source},
};

/// A chain ends before a level would have fewer triangles: 64 lies midway between this and twice it.
const SMALLEST_LEVEL: u32 = 45;
/// A level that stalls above this share of the last is not worth its memory.
const USEFUL_RATIO: f32 = 0.8;

/// Each retry under an error limit narrows it by this much.
const RETRY_MARGIN: f32 = 0.75;
const MAX_RETRIES: u32 = 8;

#[derive(Clone, Copy)]
pub(super) enum Request {
    One(Target),
    Chain,
}

/// The state of a [`Job`] after a step.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// There is more to do: step again.
    Working,
    /// The GPU has yet to answer: step again later.
    Waiting,
    /// The levels, finest first.
    Done(Vec<Level>),
}

/// A simplification in progress. Drop it to cancel it.
pub struct Job {
    source: Arc<Source>,
    engine: Engine,
    finisher: Finisher,
    settings: Simplifier,
    /// Runs so far that broke their error limit.
    retries: u32,
    gpu_failure: Option<SimplifyError>,
    request: Request,
    first_goal: Goal,
    /// None once the job is done.
    goal: Option<Goal>,
    levels: Vec<Level>,
}

impl Job {
    pub(super) fn new(
        settings: &Simplifier,
        mesh: &TriangleMesh,
        request: Request,
    ) -> Result<Self, SimplifyError> {
        settings.check()?;
        let source = Arc::new(Source::new(mesh, settings.lock_border)?);
        let squared = |distance: f32| source.frame.squared(distance);
        let triangles = source.surface.triangles.len();
        let wanted = match request {
            Request::One(Target::Triangles(count)) => count,
            Request::One(Target::Ratio(ratio)) => Target::share_of(mesh.triangle_count(), ratio),
            Request::One(Target::Vertices(count)) => triangles_for(
                count,
                triangles,
                source.vertex_count().max(source.surface.points.len()),
            ),
            Request::One(Target::MaxError(_)) => 1,
            Request::Chain => triangles / 2,
        };
        let goal = Goal {
            triangles: wanted.clamp(1, triangles) as u32,
            limit: match request {
                Request::One(Target::MaxError(error)) => squared(error * LIMIT_MARGIN),
                _ => -1.0,
            },
            threshold: settings.threshold.map_or(-1.0, squared),
            least_error: 0.0,
        };
        let (engine, gpu_failure) = Engine::start(settings, &source)?;
        Ok(Self {
            engine,
            finisher: Finisher::new(source.clone()),
            source,
            settings: settings.clone(),
            retries: 0,
            gpu_failure,
            request,
            first_goal: goal,
            goal: (!matches!(request, Request::Chain) || goal.triangles >= SMALLEST_LEVEL)
                .then_some(goal),
            levels: Vec::new(),
        })
    }

    /// Does a bounded slice of the work, such as one pass. It never waits for the GPU.
    ///
    /// # Errors
    /// If the GPU was demanded and failed.
    pub fn step(&mut self) -> Result<Step, SimplifyError> {
        let Some(goal) = self.goal else {
            return Ok(Step::Done(std::mem::take(&mut self.levels)));
        };
        match self.engine.advance(goal) {
            Ok(Advance::Working) => {}
            Ok(Advance::Waiting) => return Ok(Step::Waiting),
            Ok(Advance::Arrived { draft, progress, squared_error }) => {
                let level = self.level(&goal, &progress, draft, squared_error);
                if goal.is_limited() && !level.reached_target {
                    self.retry()?;
                    return Ok(Step::Working);
                }
                self.goal = self.accept(level).map(|triangles| Goal {
                    triangles,
                    least_error: squared_error,
                    ..goal
                });
            }
            Err(error) if self.settings.may_fall_back() => {
                self.gpu_failure = Some(error);
                self.engine = Engine::on_cpu(self.source.clone());
                self.goal = Some(self.first_goal);
                self.levels.clear();
            }
            Err(error) => return Err(error),
        }
        Ok(Step::Working)
    }

    /// What is doing the work: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub fn backend(&self) -> Backend {
        self.engine.backend()
    }

    /// Why the CPU took over from the GPU, if it did.
    pub fn gpu_failure(&self) -> Option<&SimplifyError> {
        self.gpu_failure.as_ref()
    }

    fn level(&self, goal: &Goal, progress: &Progress, draft: Draft, squared_error: f32) -> Level {
        let (mesh, Errors { largest, posed, visible }) = self.finisher.finish(draft, squared_error);
        let scale = self.source.frame.scale;
        let is_source = progress.triangles as usize == self.source.surface.triangles.len();
        // What lies under the noise is unknown, and an error of zero would show at any distance.
        let noise = if goal.is_limited() { NOISE.min(goal.limit) } else { NOISE };
        let distance =
            |squared: f32| if is_source { 0.0 } else { squared.max(noise).sqrt() / scale };
        let last = self.levels.last();
        Level {
            mesh,
            error: distance(largest).max(last.map_or(0.0, |last| last.error)),
            visible_error: distance(visible).max(last.map_or(0.0, |last| last.visible_error)),
            passes: progress.passes,
            reached_target: match self.request {
                Request::One(Target::MaxError(limit)) => distance(largest.max(posed)) <= limit,
                _ => progress.triangles <= goal.triangles,
            },
            backend: self.engine.backend(),
        }
    }

    /// Starts again with more margin, after the closer look at the end found what passes missed.
    fn retry(&mut self) -> Result<(), SimplifyError> {
        self.retries += 1;
        self.first_goal.limit *= RETRY_MARGIN.powi(2);
        if self.retries == MAX_RETRIES {
            // The source itself is within any limit.
            self.first_goal.triangles = self.source.surface.triangles.len() as u32;
        }
        (self.engine, self.gpu_failure) = Engine::start(&self.settings, &self.source)?;
        self.goal = Some(self.first_goal);
        Ok(())
    }

    /// Keeps the level if it is wanted, and returns the next triangle count to aim for.
    fn accept(&mut self, mut level: Level) -> Option<u32> {
        let (triangles, vertices) = (level.mesh.triangle_count(), level.mesh.positions().len());
        let stalled = !level.reached_target;
        match self.request {
            Request::One(Target::Vertices(count)) => {
                // Seams and borders keep vertices longer than triangles, so the first aim is high.
                if vertices > count && !stalled && triangles > 1 {
                    return Some(triangles_for(count, triangles, vertices).max(1) as u32);
                }
                level.reached_target = vertices <= count;
                self.levels.push(level);
                None
            }
            Request::One(_) => {
                self.levels.push(level);
                None
            }
            Request::Chain => {
                let last = self
                    .levels
                    .last()
                    .map_or(self.source.surface.triangles.len(), |last| last.mesh.triangle_count());
                if triangles as f32 <= last as f32 * USEFUL_RATIO {
                    self.levels.push(level);
                }
                Some(triangles as u32 / 2).filter(|&half| !stalled && half >= SMALLEST_LEVEL)
            }
        }
    }

    pub(crate) fn finish(mut self) -> Result<Vec<Level>, SimplifyError> {
        loop {
            match self.step()? {
                Step::Working => {}
                Step::Waiting => self.engine.wait(),
                Step::Done(levels) => return Ok(levels),
            }
        }
    }
}

fn triangles_for(wanted_vertices: usize, triangles: usize, vertices: usize) -> usize {
    (wanted_vertices.min(vertices) as u64 * triangles as u64 / vertices as u64) as usize
}
