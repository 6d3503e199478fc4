//! A resumable simplification: drives a reducer (simplification algorithm) through one level of
//! detail or a whole chain of them, a bounded step at a time, and decides what is measured.
//!
//! The default chain is a pipeline: one level is measured and finished while the next is reduced.
//! A GPU instead makes the first levels in one go ([`LevelsAhead`]).
//!
//! These policies decide what follows each level:
//!
//! - A single level that stalls with its topology kept is made again without ([`Job::stalled`]).
//! - A far level of many parts may give way to a fused one ([`Fuser`]).
//! - A halving chain ends before its first wreck ([`looks_right`]).
//! - A level that breaks its error limit is made again with more margin ([`LimitRetries`]), and
//!   collapse restarts from the source around such a limit ([`Job::restart_around_limit`]).
//! - Errors never fall ([`Job::error_floor`]).

use std::fmt;

use super::{
    Backend, Level, Method, Simplifier, SimplifyError, Target,
    ahead::{LevelsAhead, MAX_OVERLAPPED_TRIANGLES},
    assemble::{Assembled, LevelAssembler},
    backend::{self, Booking, Started},
    error_limit::LimitRetries,
    fuse::Fuser,
    likeness::{looks_right, may_halve},
    schedule::{Schedule, USEFUL_RATIO, WantedLevels},
};
use crate::{
    Attribute, TriangleMesh,
    mesh::Scope,
    parallel::in_pool,
    reducer::{Forecast, Pace, Placement, Reduced, Reducer, Request, StepState, Stop},
    spatial::IndexedSource,
};

/// The default chain is made at [`Pace::Brisk`] until the source has this many times a level's
/// triangles. Those four levels hold 94% of the work, so the rest can afford care.
const BRISK_REDUCTION: usize = 24;

/// The levels of a halving chain that a GPU makes. They hold 94% of the passes' work. The coarser
/// ones take most of the passes, and a number that cannot be foreseen, so on the device they would
/// cost round trips and dispatches for next to no work.
const HALVINGS_ON_DEVICE: usize = 4;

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
    settings: Simplifier,
    indexed: IndexedSource,
    reducer: Box<dyn Reducer>,
    /// Counts the job against the device, while [`Backend::Auto`] has it there.
    booking: Option<Booking>,
    /// `None` until the reducer's first step.
    ahead: Option<LevelsAhead>,
    /// Whether the reducer must keep the topology.
    keeps_topology: bool,
    gpu_failure: Option<SimplifyError>,
    assembler: LevelAssembler,
    fuser: Fuser,
    schedule: Schedule,
    /// Where the reducer is to stop next. `None` once the job is done.
    stop: Option<Stop>,
    /// The estimated squared Hausdorff distance of the last level. A chain's errors never fall, so
    /// measuring the next level may skip whatever lies within it.
    error_floor: f32,
    /// The level at which a single target stalled with its topology kept, while it is tried again.
    stalled: Option<Level>,
    limit_retries: LimitRetries,
    /// The user's mesh, if stitching has added triangles to it. No level may have more.
    unstitched: Option<TriangleMesh>,
}

impl fmt::Debug for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut job = formatter.debug_struct("Job");
        job.field("backend", &self.backend()).field("progress", &self.progress());
        job.finish_non_exhaustive()
    }
}

impl Job {
    /// `prepared` is the mesh's [`Simplifier::source_of`], if the caller has that.
    pub(super) fn new(
        settings: &Simplifier,
        mesh: &TriangleMesh,
        prepared: Option<IndexedSource>,
        wanted: WantedLevels,
    ) -> Result<Self, SimplifyError> {
        settings.check()?;
        let indexed = match settings.clustering.keeps_map {
            // A cluster map relates vertices, and a source has those only if it has an attribute.
            true => {
                mesh.check()?;
                let blank = Attribute::copied(1, vec![0; mesh.positions.len()]);
                settings.source_of(&mesh.clone().with_attribute(blank))?
            }
            false => prepared.map_or_else(|| settings.source_of(mesh), Ok)?,
        };
        let Started { reducer, booking, gpu_failure } =
            backend::start(settings, settings.method, &indexed)?;
        let mut schedule = Schedule::new(wanted, settings, mesh.triangle_count());
        let keeps_lines = settings.clustering.keeps_lines;
        Ok(Self {
            settings: settings.clone(),
            reducer,
            booking,
            ahead: None,
            keeps_topology: starts_with_topology(settings, &schedule),
            gpu_failure,
            assembler: LevelAssembler::new(
                &indexed,
                mesh.attributes.len(),
                keeps_lines,
                settings.metric,
            ),
            fuser: Fuser::new(&indexed),
            stop: schedule.start(&indexed.source),
            schedule,
            unstitched: (indexed.source.surface.triangles.len() > mesh.triangle_count()).then(
                || TriangleMesh {
                    attributes: mesh.attributes.clone(),
                    ..TriangleMesh::new(mesh.positions.clone(), mesh.indices.clone())
                },
            ),
            indexed,
            error_floor: 0.0,
            stalled: None,
            limit_retries: LimitRetries::default(),
        })
    }

    /// Does a bounded slice of the work, such as one pass or the finishing of one level. With
    /// several threads, that is a few levels of a small mesh. It never waits for the GPU.
    ///
    /// # Errors
    /// If the GPU was demanded and failed.
    pub fn step(&mut self) -> Result<Step, SimplifyError> {
        let Some(stop) = self.stop else {
            self.booking = None;
            return Ok(Step::Done(std::mem::take(&mut self.schedule.levels)));
        };
        let (backend, method) = (self.backend(), self.settings.method);
        let mut ahead = self.ahead.take().unwrap_or_else(|| self.levels_ahead(stop));
        let made = ahead.step(&mut *self.reducer, &self.assembler, method);
        if self.is_default_chain() && self.reducer.placement() == Placement::Gpu {
            // The rest of such a chain is the host's work.
            self.booking.take_if(|_| !ahead.is_on_device());
            if let (Some(booking), Ok(StepState::Waiting)) = (&mut self.booking, &made) {
                booking.note_wait();
            }
        }
        self.ahead = Some(ahead);
        match made {
            Ok(StepState::Working) => return Ok(Step::Working),
            Ok(StepState::Waiting) => return Ok(Step::Waiting),
            Ok(StepState::Ready(Some((request, assembled)))) => {
                let assembled = self.fuser.better_of(assembled, &request, &self.assembler);
                let is_shown = !self.schedule.is_judged || looks_right(&assembled, &self.indexed);
                return self.arrive(request.stop, is_shown.then_some(assembled));
            }
            Ok(StepState::Ready(None)) => {}
            Err(cause) => return self.start_over_on_cpu(SimplifyError::Gpu(cause)),
        }
        let request = self.request(stop);
        // With one thread an overlap gains nothing, and steps may be running within a frame.
        let overlaps = rayon::current_num_threads() > 1
            && self.is_default_chain()
            && self.reducer.placement() != Placement::GpuInSlabs
            && matches!(stop, Stop::Triangles(..=MAX_OVERLAPPED_TRIANGLES));
        let Self { reducer, assembler, fuser, schedule, indexed, .. } = self;
        if overlaps && schedule.levels.is_empty() && request.measurement.is_some() {
            rayon::join(|| reducer.run_ahead(&request), || assembler.prepare());
        }
        let reduced = match reducer.step(&request) {
            Ok(StepState::Ready(reduced)) => reduced,
            Ok(StepState::Working) => return Ok(Step::Working),
            Ok(StepState::Waiting) => return Ok(Step::Waiting),
            Err(cause) => return self.start_over_on_cpu(SimplifyError::Gpu(cause)),
        };
        // A fused level would have another count, and so another successor.
        let next = schedule
            .next_halving(&indexed.source, reduced.triangles, stop)
            .filter(|_| !fuser.may_fuse(&request));
        let mut assemble = |reduced: Reduced| {
            let assembled = assembler.assemble(reduced, &request, method, backend);
            let assembled = fuser.better_of(assembled, &request, assembler);
            (!schedule.is_judged || looks_right(&assembled, indexed)).then_some(assembled)
        };
        let assembled = match next.filter(|_| overlaps) {
            None => assemble(reduced),
            Some(stop) => {
                let next = Request { stop, pace: halving_pace(indexed, stop), ..request };
                let reduced = reduced.into_owned();
                rayon::join(|| assemble(reduced), || reducer.run_ahead(&next)).0
            }
        };
        self.arrive(stop, assembled)
    }

    /// What to have a GPU make in one go, starting with `stop`.
    fn levels_ahead(&self, stop: Stop) -> LevelsAhead {
        if self.reducer.placement() != Placement::Gpu || self.settings.method.clusters() {
            return LevelsAhead::default();
        }
        let (stops, min_half) =
            self.schedule.stops_from(&self.indexed.source, stop, HALVINGS_ON_DEVICE);
        let requests: Vec<_> = stops.iter().map(|&stop| self.request(stop)).collect();
        let searches =
            requests[0].measurement.map(|_| self.assembler.selection_searches(&stops).into());
        LevelsAhead::of(Forecast { requests, min_half, searches })
    }

    fn request(&self, stop: Stop) -> Request {
        Request {
            keeps_topology: self.keeps_topology || matches!(stop, Stop::ErrorLimit(_)),
            pace: if self.is_default_chain() || self.settings.scope != Scope::WholeMesh {
                halving_pace(&self.indexed, stop)
            } else {
                Pace::Careful
            },
            ..self.settings.request(&self.indexed.source, stop, self.error_floor)
        }
    }

    /// Whether the job halves by tree collapse.
    fn is_default_chain(&self) -> bool {
        self.schedule.is_judged && self.settings.method == Method::Tree
    }

    /// About how much of the work is done, from 0 to 1.
    pub fn progress(&self) -> f32 {
        let (source, triangles) = (&self.indexed.source, self.reducer.triangles());
        self.stop.map_or(1.0, |stop| self.schedule.progress(source, stop, triangles))
    }

    /// What is doing the work: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub fn backend(&self) -> Backend {
        backend::of(&*self.reducer)
    }

    /// Why the CPU took over from the GPU, if it did.
    pub fn gpu_failure(&self) -> Option<&SimplifyError> {
        self.gpu_failure.as_ref()
    }

    /// Takes the level that the reducer made for `stop`, or ends the job if that was a wreck.
    fn arrive(&mut self, stop: Stop, assembled: Option<Assembled>) -> Result<Step, SimplifyError> {
        match assembled {
            Some(assembled) => self.accept(stop, assembled)?,
            None => self.stop = None,
        }
        Ok(Step::Working)
    }

    /// Keeps a level, and sets up the next.
    fn accept(&mut self, stop: Stop, assembled: Assembled) -> Result<(), SimplifyError> {
        let is_last = self.schedule.is_judged && !may_halve(&assembled, &self.indexed);
        let Assembled { mut level, error_in_any_pose, reducer_error, .. } = assembled;
        self.keep_errors_rising(&mut level);

        let target = self.schedule.target();
        if let Some(Target::MaxError(limit)) = target {
            level.reached_target = error_in_any_pose <= limit;
        } else if let Some(stalled) = self.stalled.take() {
            // Locked vertices stall both. The topology would then be lost for next to nothing.
            let useful = USEFUL_RATIO * stalled.mesh.triangle_count() as f32;
            if !level.reached_target && level.mesh.triangle_count() as f32 > useful {
                level = stalled;
            }
        } else if !level.reached_target
            && self.keeps_topology
            && self.settings.may_change_topology()
        {
            (self.stalled, self.keeps_topology) = (Some(level), false);
            return self.restart();
        }

        let source = &self.indexed.source;
        let retry = self.limit_retries.after(source, stop, level.reached_target);
        if let Some(mesh) = &self.unstitched {
            let is_enough =
                matches!(stop, Stop::Triangles(count) if count >= mesh.triangle_count());
            if is_enough || level.mesh.triangle_count() >= mesh.triangle_count() {
                level.mesh = mesh.clone();
                [level.error, level.visible_error, level.selection_error] = [0.0; 3];
            }
        }
        self.stop = retry.or_else(|| self.schedule.accept(source, level)).filter(|_| !is_last);

        // The next level is made from this one, unless either has an error limit.
        let is_limit = |target| matches!(target, Some(Target::MaxError(_)));
        if is_limit(target) || is_limit(self.schedule.target()) {
            self.error_floor = 0.0;
            return self.restart_around_limit();
        }
        self.error_floor = reducer_error;
        Ok(())
    }

    fn keep_errors_rising(&self, level: &mut Level) {
        if let Some(last) = self.schedule.levels.last() {
            level.error = level.error.max(last.error);
            level.visible_error = level.visible_error.max(last.visible_error);
            level.selection_error = level.selection_error.max(last.selection_error);
        }
    }

    /// Collapse starts from the source both before and after an error limit: the limit must guard
    /// every collapse from the source on, and it leaves the reducer stalled. Clustering can go back
    /// to the source by itself.
    fn restart_around_limit(&mut self) -> Result<(), SimplifyError> {
        if self.stop.is_none() || self.settings.method.clusters() {
            return Ok(());
        }
        self.restart()
    }

    /// Replaces the reducer with one that starts from the source.
    fn restart(&mut self) -> Result<(), SimplifyError> {
        self.ahead = None;
        let (settings, indexed) = (&self.settings, &self.indexed);
        // A job stays where it is, whatever `Auto` would say now, so its levels have one back end.
        match self.gpu_failure.is_some() || self.backend() == Backend::Cpu {
            true => self.reducer = backend::on_cpu(settings, settings.method, indexed),
            false => {
                let settings =
                    &Simplifier { always_falls_back: settings.may_fall_back(), ..settings.clone() }
                        .with_backend(Backend::Gpu);
                let started = backend::start(settings, settings.method, indexed)?;
                (self.reducer, self.gpu_failure) = (started.reducer, started.gpu_failure);
            }
        }
        Ok(())
    }

    /// Drops the GPU's levels too, so that the result is exactly the CPU's. If the settings allow
    /// no fallback, it returns `failure`.
    fn start_over_on_cpu(&mut self, failure: SimplifyError) -> Result<Step, SimplifyError> {
        if !self.settings.may_fall_back() {
            return Err(failure);
        }
        (self.gpu_failure, self.booking) = (Some(failure), None);
        self.stop = self.schedule.start(&self.indexed.source);
        (self.error_floor, self.stalled, self.limit_retries) = Default::default();
        self.fuser = Fuser::new(&self.indexed);
        self.keeps_topology = starts_with_topology(&self.settings, &self.schedule);
        self.restart().map(|()| Step::Working)
    }

    /// Steps until the job has to wait for the GPU, or has nothing more to give it.
    pub(super) fn step_while_on_device(&mut self) -> Result<(), SimplifyError> {
        while self.stop.is_some()
            && self.ahead.as_ref().is_none_or(LevelsAhead::is_on_device)
            && let Step::Working = self.step()?
        {}
        Ok(())
    }

    /// Blocks until the GPU has done what was submitted.
    pub(super) fn wait(&self) {
        self.reducer.wait();
    }

    /// Blocks until the job is done.
    pub(crate) fn finish(self) -> Result<Vec<Level>, SimplifyError> {
        self.finish_watched(|_| {})
    }

    /// As [`Self::finish`], and calls `watch` with the progress before each step.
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
                _ => self.wait(),
            }
        }
    }
}

fn halving_pace(indexed: &IndexedSource, stop: Stop) -> Pace {
    let coarse = indexed.source.surface.triangles.len() / BRISK_REDUCTION;
    if matches!(stop, Stop::Triangles(count) if count > coarse) {
        Pace::Brisk
    } else {
        Pace::Careful
    }
}

/// A chain may change the topology from the start, and a single level only once it has stalled.
fn starts_with_topology(settings: &Simplifier, schedule: &Schedule) -> bool {
    !(schedule.is_chain() && settings.may_change_topology())
}

#[cfg(all(test, feature = "gpu"))]
mod tests {
    use super::*;
    use crate::shapes;

    /// Returns whether the job that measured nothing built a BVH of the source.
    fn assert_same_meshes_unmeasured(simplifier: Simplifier) -> bool {
        let mesh = shapes::rock(40, 1);
        let measured = simplifier.chain(&mesh).unwrap();
        let job = simplifier.unmeasured().start_chain(&mesh).unwrap();
        let indexed = job.indexed.clone();
        let unmeasured = job.finish().unwrap();
        // Only a measured chain can tell that its last level is a wreck.
        assert!(measured.len() > 2 && measured.len() <= unmeasured.len());
        for (measured, unmeasured) in measured.iter().zip(&unmeasured) {
            assert!(measured.mesh == unmeasured.mesh && measured.error.is_finite());
            assert_eq!([unmeasured.error, unmeasured.visible_error], [f32::INFINITY; 2]);
        }
        indexed.has_search_structures()
    }

    #[test]
    fn a_job_that_measures_nothing_makes_the_same_meshes_and_searches_nothing() {
        assert!(!assert_same_meshes_unmeasured(Simplifier::default()));
        // Clustering fits its coarse levels to the source, which takes a search.
        assert!(assert_same_meshes_unmeasured(Simplifier::default().with_method(Method::Octree)));
    }

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_job_that_measures_nothing_makes_the_same_meshes_on_the_gpu() {
        let on_gpu = Simplifier::default().with_backend(Backend::Gpu);
        assert!(!assert_same_meshes_unmeasured(on_gpu.with_gpu(crate::Gpu::request().unwrap())));
    }
}
