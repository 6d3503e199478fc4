//! Turns a target or a chain into goals for a back end, one step at a time.

use std::{fmt, sync::Arc};

use super::{
    Backend, Level, Method, Simplifier, SimplifyError, Target,
    engine::{Engine, Outcome, Reached},
};
use crate::{
    Attribute, TriangleMesh,
    cluster::take_lines,
    collapse::rules::{Goal, LIMIT_MARGIN},
    deviation::NOISE,
    finish::{Errors, Finished, Finisher},
    mesh::Source,
    parallel::in_pool,
};

/// A chain ends before a level would have fewer triangles: 64 lies midway between this and twice it.
const SMALLEST_LEVEL: usize = 45;
/// A level that stalls above this share of the last is not worth its memory.
const USEFUL_RATIO: f32 = 0.8;

/// Each retry under an error limit narrows it by this much.
const RETRY_MARGIN: f32 = 0.75;
const MAX_RETRIES: u32 = 8;

pub(super) enum Request {
    One(Target),
    /// Levels as the settings ask for them.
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
    /// The engine's. It differs from the settings' while clustering finishes a chain.
    method: Method,
    /// Where collapse stopped, until clustering has done better.
    stalled: Option<Level>,
    /// How many attributes the user's mesh has.
    attribute_count: usize,
    finisher: Finisher,
    settings: Simplifier,
    /// Runs so far that broke the current target's error limit.
    retries: u32,
    gpu_failure: Option<SimplifyError>,
    is_chain: bool,
    /// None for a chain that halves.
    targets: Option<Vec<Target>>,
    /// How many targets are done with.
    passed: usize,
    /// The mesh's triangles before welding, which a ratio refers to.
    input_triangles: usize,
    /// None once the job is done.
    goal: Option<Goal>,
    levels: Vec<Level>,
}

impl fmt::Debug for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut job = formatter.debug_struct("Job");
        job.field("backend", &self.backend()).field("progress", &self.progress());
        job.finish_non_exhaustive()
    }
}

impl Job {
    pub(super) fn new(
        settings: &Simplifier,
        mesh: &TriangleMesh,
        request: Request,
    ) -> Result<Self, SimplifyError> {
        settings.check()?;
        let source = Arc::new(match settings.clustering.keeps_map {
            // A map is of vertices, which a mesh has only if an attribute has to be carried.
            true => {
                mesh.check()?;
                let blank = Attribute::copied(1, vec![0; mesh.positions.len()]);
                settings.source_of(&mesh.clone().with_attribute(blank))?
            }
            false => settings.source_of(mesh)?,
        });
        let (engine, gpu_failure) = Engine::start(settings, settings.method, &source)?;
        let mut job = Self {
            engine,
            method: settings.method,
            stalled: None,
            attribute_count: mesh.attributes.len(),
            finisher: Finisher::new(source.clone()),
            source,
            settings: settings.clone(),
            retries: 0,
            gpu_failure,
            is_chain: matches!(request, Request::Chain),
            targets: match request {
                Request::One(target) => Some(vec![target]),
                Request::Chain => settings.levels.clone(),
            },
            passed: 0,
            input_triangles: mesh.triangle_count(),
            goal: None,
            levels: Vec::new(),
        };
        job.goal = job.next_goal(job.source_triangles(), false);
        Ok(job)
    }

    /// Does a bounded slice of the work, such as one pass. It never waits for the GPU.
    ///
    /// # Errors
    /// If the GPU was demanded and failed.
    pub fn step(&mut self) -> Result<Step, SimplifyError> {
        let Some(goal) = self.goal else {
            return Ok(Step::Done(std::mem::take(&mut self.levels)));
        };
        let resolution = match self.target() {
            Some(Target::Resolution(cells)) => Some(cells),
            _ => None,
        };
        match self.engine.advance(goal, resolution) {
            Ok(Outcome::Working) => {}
            Ok(Outcome::Waiting) => return Ok(Step::Waiting),
            Ok(Outcome::Arrived(reached)) => self.arrive(goal, *reached)?,
            Err(error) if self.settings.may_fall_back() => {
                self.gpu_failure = Some(error);
                self.restart(self.settings.method)?;
                self.levels.clear();
                (self.passed, self.retries, self.stalled) = (0, 0, None);
                self.goal = self.next_goal(self.source_triangles(), false);
            }
            Err(error) => return Err(error),
        }
        Ok(Step::Working)
    }

    /// About how much of the work is done, from 0 to 1.
    pub fn progress(&self) -> f32 {
        let last = self.last_triangles();
        let now = self.engine.triangles().map_or(last, |now| now.min(last));
        match (&self.goal, &self.targets) {
            (None, _) => 1.0,
            (Some(goal), Some(targets)) => {
                let way = last.saturating_sub(goal.triangles as usize).max(1);
                // The rest is for measuring.
                let within = 0.8 * ((last - now) as f32 / way as f32).min(1.0);
                (self.passed as f32 + within) / targets.len() as f32
            }
            _ => 1.0 - now as f32 / self.source_triangles() as f32,
        }
    }

    /// What is doing the work: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub fn backend(&self) -> Backend {
        self.engine.backend()
    }

    /// Why the CPU took over from the GPU, if it did.
    pub fn gpu_failure(&self) -> Option<&SimplifyError> {
        self.gpu_failure.as_ref()
    }

    fn arrive(&mut self, goal: Goal, reached: Reached) -> Result<(), SimplifyError> {
        let mut squared_error = reached.squared_error;
        let mut level = self.level(&goal, reached);
        let (method, collapses) = (self.settings.method, !self.method.clusters());
        if let Some(stalled) = self.stalled.take() {
            // Locks stop clustering too, and then it has only made things worse.
            let most = stalled.mesh.triangle_count() as f32 * USEFUL_RATIO;
            if !level.reached_target && level.mesh.triangle_count() as f32 > most {
                (level, squared_error) = (stalled.clone(), goal.least_error);
                self.stalled = Some(stalled);
            }
        } else if self.is_chain
            && collapses
            && self.settings.clustering.finishes_chains
            // Clustering would invent vertices.
            && method != Method::Vertices
            && self.settings.threshold.is_none()
            && !level.reached_target
            && !goal.is_limited()
        {
            self.stalled = Some(level);
            return self.restart(Method::Octree);
        }
        self.goal = match goal.is_limited() && !level.reached_target {
            true => Some(self.narrowed(goal)),
            false => self.accept(level),
        };
        // An error limit guards every collapse from the source on, and ends in a stall.
        match &mut self.goal {
            Some(next) if !goal.is_limited() && !next.is_limited() => {
                next.least_error = squared_error
            }
            Some(_) if !method.clusters() => {
                self.stalled = None;
                self.restart(method)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn level(&self, goal: &Goal, reached: Reached) -> Level {
        let Reached { draft, memberships, triangles, passes, squared_error } = reached;
        let Finished { mut mesh, stems, errors } = self.finisher.finish(draft, squared_error);
        let Errors { largest, posed, visible } = errors;
        mesh.attributes.truncate(self.attribute_count);
        let scale = self.source.frame.scale;
        let is_source = triangles == self.source_triangles();
        // What lies under the noise is unknown, and an error of zero would show at any distance.
        let noise = if goal.is_limited() { NOISE.min(goal.limit) } else { NOISE };
        let distance =
            |squared: f32| if is_source { 0.0 } else { squared.max(noise).sqrt() / scale };
        let last = self.levels.last();
        Level {
            lines: if self.settings.clustering.keeps_lines {
                take_lines(&mut mesh)
            } else {
                Vec::new()
            },
            map: memberships.map(|memberships| memberships.into_map(stems)),
            mesh,
            error: distance(largest).max(last.map_or(0.0, |last| last.error)),
            visible_error: distance(visible).max(last.map_or(0.0, |last| last.visible_error)),
            passes,
            reached_target: match self.target() {
                Some(Target::MaxError(limit)) => distance(largest.max(posed)) <= limit,
                _ => triangles <= goal.triangles as usize,
            },
            method: self.method,
            backend: self.engine.backend(),
        }
    }

    fn target(&self) -> Option<Target> {
        self.targets.as_ref()?.get(self.passed).copied()
    }

    fn source_triangles(&self) -> usize {
        self.source.surface.triangles.len()
    }

    fn last_triangles(&self) -> usize {
        self.levels.last().map_or(self.source_triangles(), |last| last.mesh.triangle_count())
    }

    /// What follows a mesh of so many triangles, if anything.
    fn next_goal(&self, triangles: usize, has_stalled: bool) -> Option<Goal> {
        if self.is_chain && self.settings.level_count.is_some_and(|most| self.levels.len() >= most)
        {
            return None;
        }
        if self.targets.is_none() {
            let half = triangles / 2;
            return (!has_stalled && half >= SMALLEST_LEVEL).then(|| self.goal_of(half));
        }
        Some(match self.target()? {
            Target::Triangles(count) => self.goal_of(count),
            Target::Resolution(_) => self.goal_of(self.source_triangles()),
            Target::Ratio(ratio) => self.goal_of(Target::share_of(self.input_triangles, ratio)),
            Target::Vertices(count) => {
                let vertices = self.source.vertex_count().max(self.source.surface.points.len());
                self.goal_of(triangles_for(count, self.source_triangles(), vertices))
            }
            Target::MaxError(error) => {
                Goal { limit: self.source.frame.squared(error * LIMIT_MARGIN), ..self.goal_of(1) }
            }
        })
    }

    fn goal_of(&self, triangles: usize) -> Goal {
        self.settings.goal(&self.source, triangles)
    }

    /// The goal with more margin, after the closer look at the end found what passes missed.
    fn narrowed(&mut self, mut goal: Goal) -> Goal {
        self.retries += 1;
        goal.limit *= RETRY_MARGIN.powi(2);
        if self.retries == MAX_RETRIES {
            // The source itself is within any limit.
            goal.triangles = self.source_triangles() as u32;
        }
        goal
    }

    fn restart(&mut self, method: Method) -> Result<(), SimplifyError> {
        let (settings, source) = (&self.settings, &self.source);
        self.method = method;
        // Clustering has no chunks, and the levels so far must not be lost for that.
        match self.gpu_failure.is_some() || method.clusters() && self.engine.is_chunked() {
            true => self.engine = Engine::on_cpu(settings, method, source),
            false => (self.engine, self.gpu_failure) = Engine::start(settings, method, source)?,
        }
        Ok(())
    }

    /// Keeps the level if it is wanted, and returns what to aim for next.
    fn accept(&mut self, mut level: Level) -> Option<Goal> {
        let (triangles, vertices) = (level.mesh.triangle_count(), level.mesh.positions().len());
        let has_stalled = !level.reached_target;
        if let Some(Target::Vertices(count)) = self.target() {
            // Seams and borders keep vertices longer than triangles, so the first aim is high.
            if vertices > count && !has_stalled && triangles > 1 {
                return Some(self.goal_of(triangles_for(count, triangles, vertices)));
            }
            level.reached_target = vertices <= count;
        }
        let is_wanted = match self.targets {
            Some(_) => !self.is_chain || triangles < self.last_triangles(),
            None => triangles as f32 <= self.last_triangles() as f32 * USEFUL_RATIO,
        };
        self.levels.extend(is_wanted.then_some(level));
        (self.passed, self.retries) = (self.passed + 1, 0);
        self.next_goal(triangles, has_stalled)
    }

    pub(crate) fn finish(self) -> Result<Vec<Level>, SimplifyError> {
        self.finish_watched(|_| {})
    }

    /// `watch` gets the progress before each step.
    pub(super) fn finish_watched(
        mut self,
        mut watch: impl FnMut(f32) + Send,
    ) -> Result<Vec<Level>, SimplifyError> {
        loop {
            let pause = in_pool(|| {
                loop {
                    watch(self.progress());
                    match self.step() {
                        Ok(Step::Working) => {}
                        pause => return pause,
                    }
                }
            });
            match pause? {
                Step::Done(levels) => return Ok(levels),
                _ => self.engine.wait(),
            }
        }
    }
}

fn triangles_for(wanted_vertices: usize, triangles: usize, vertices: usize) -> usize {
    (wanted_vertices.min(vertices) as u64 * triangles as u64 / vertices as u64) as usize
}
