//! A resumable build of a patch hierarchy. Each group is halved by a [`Job`] of its own. A layer's
//! jobs run together: on the CPU one to a thread, and on a GPU as the segments of one batch.

use rayon::prelude::*;

use super::{
    Backend, Job, Level, Simplifier, SimplifyError, Step, Target,
    schedule::{USEFUL_RATIO, WantedLevels},
    waves::WAVE_TRIANGLES,
};
use crate::{
    Attribute, PatchHierarchy, TriangleMesh,
    hierarchy::{GROUP_TRIANGLES, GroupErrors, HalvedGroup, HierarchyBuilder},
    mesh::Scope,
    reducer::StepState,
    stages::stage,
};

/// The groups that one step gives to each of several threads. Fewer leave threads idle at its end,
/// and more make it long.
const GROUPS_PER_THREAD: usize = 8;
/// The layers in a row that may keep over [`USEFUL_RATIO`] of their triangles, before the hierarchy
/// ends. The second has other groups, so it frees what the rims of the first have held.
const MAX_STALLED_LAYERS: u32 = 2;

pub(super) struct HierarchyJob {
    settings: Simplifier,
    pub builder: HierarchyBuilder,
    /// The hierarchy ends once its coarsest cut has no more triangles than this.
    min_triangles: usize,
    #[cfg(feature = "bevy")]
    pub source_triangles: usize,
    stalled_layers: u32,
    /// The result of each group of the current layer that has been started.
    results: Vec<Option<HalvedGroup>>,
    /// The number of groups in that layer.
    group_count: usize,
    /// The groups that wait for the GPU.
    waiting: Vec<GroupJob>,
    /// Whether any group has been halved on the GPU. `None` until the first has started.
    has_used_gpu: Option<bool>,
    /// Why the CPU has taken over from the GPU, if it has.
    pub gpu_failure: Option<SimplifyError>,
}

struct GroupJob {
    group: usize,
    triangles: usize,
    job: Job,
}

impl HierarchyJob {
    /// Checks, repairs and partitions the mesh.
    pub fn new(
        settings: &Simplifier,
        mesh: &TriangleMesh,
        min_triangles: usize,
    ) -> Result<Self, SimplifyError> {
        let settings = Simplifier { levels: None, level_count: None, ..settings.clone() };
        settings.check()?;
        let refuse =
            |need: &str| Err(SimplifyError::Setting(format!("a patch hierarchy needs {need}")));
        if settings.method.clusters() {
            return refuse("a method that collapses edges, and not one that clusters");
        } else if mesh.attributes.iter().any(Attribute::is_motion) {
            return refuse("a static mesh, with no skin and no morph targets");
        }
        let builder = HierarchyBuilder::new(mesh, settings.source_options())?;
        let scope = Scope::PatchGroup { is_flat_shaded: builder.is_flat_shaded };
        Ok(Self {
            settings: Simplifier { scope, ..settings },
            #[cfg(feature = "bevy")]
            source_triangles: builder.triangles(),
            builder,
            min_triangles,
            stalled_layers: 0,
            results: Vec::new(),
            group_count: 0,
            waiting: Vec::new(),
            has_used_gpu: None,
            gpu_failure: None,
        })
    }

    /// Does a bounded slice of the work, and never waits for the GPU.
    pub fn step(&mut self) -> Result<StepState<()>, SimplifyError> {
        if self.results.len() < self.group_count || !self.waiting.is_empty() {
            return self.step_groups();
        }
        if !self.results.is_empty() {
            let before = self.builder.triangles() as f32;
            self.builder.end_layer(std::mem::take(&mut self.results));
            let has_stalled = self.builder.triangles() as f32 > USEFUL_RATIO * before;
            self.stalled_layers = if has_stalled { self.stalled_layers + 1 } else { 0 };
        }
        let is_done = self.builder.triangles() <= self.min_triangles
            || self.stalled_layers == MAX_STALLED_LAYERS;
        self.group_count = if is_done { 0 } else { stage("group", || self.builder.begin_layer()) };
        Ok(if is_done { StepState::Ready(()) } else { StepState::Working })
    }

    /// Starts the next groups, or if there is no room for any, steps those that wait for the GPU.
    /// A batch forms in that second step, so it holds all that have started by then.
    fn step_groups(&mut self) -> Result<StepState<()>, SimplifyError> {
        // With one thread, steps may be running within a frame.
        let threads = rayon::current_num_threads();
        let most = if threads == 1 { 1 } else { threads * GROUPS_PER_THREAD };
        let room = (WAVE_TRIANGLES / GROUP_TRIANGLES).saturating_sub(self.waiting.len());
        let first = self.results.len();
        let new = first..self.group_count.min(first + most.min(room));
        self.results.resize_with(new.end, || None);

        let waiting = if new.is_empty() { std::mem::take(&mut self.waiting) } else { Vec::new() };
        let mut has_advanced = !new.is_empty();
        let started = new.into_par_iter().with_max_len(1).map(|group| self.start(group));
        let jobs = started.chain(waiting.into_par_iter().with_max_len(1).map(Ok));
        let outcomes = jobs.map(|job| self.advance(job?)).collect::<Result<Vec<_>, _>>()?;
        for Outcome { group, state, backend, gpu_failure } in outcomes {
            *self.has_used_gpu.get_or_insert(false) |= backend == Backend::Gpu;
            self.gpu_failure = self.gpu_failure.take().or(gpu_failure);
            match state {
                GroupState::Waiting(job) => self.waiting.push(*job),
                GroupState::Done(result) => (self.results[group], has_advanced) = (result, true),
            }
        }
        Ok(if has_advanced { StepState::Working } else { StepState::Waiting })
    }

    fn start(&self, group: usize) -> Result<GroupJob, SimplifyError> {
        let mesh = stage("group", || self.builder.group_mesh(group));
        let backlog = self.settings.backlog + (self.group_count - group - 1) * GROUP_TRIANGLES;
        let mut settings = Simplifier { backlog, ..self.settings.clone() };
        if self.gpu_failure.is_some() {
            settings.backend = Backend::Cpu;
        }
        let job = Job::new(&settings, &mesh, None, WantedLevels::Listed(vec![Target::Ratio(0.5)]))?;
        Ok(GroupJob { group, triangles: mesh.triangle_count(), job })
    }

    /// Steps a group's job until it is done or has to wait.
    fn advance(&self, mut running: GroupJob) -> Result<Outcome, SimplifyError> {
        let levels = loop {
            match running.job.step()? {
                Step::Working => {}
                Step::Waiting => break None,
                Step::Done(levels) => break Some(levels),
            }
        };
        let GroupJob { group, triangles, ref job } = running;
        let (backend, gpu_failure) = (job.backend(), job.gpu_failure().cloned());
        let state = levels.map_or(GroupState::Waiting(running.into()), |levels| {
            let is_useful = |level: &&Level| {
                level.mesh.triangle_count() as f32 <= USEFUL_RATIO * triangles as f32
            };
            GroupState::Done(levels.first().filter(is_useful).map(|level| {
                stage("partition", || self.builder.partitioned(&level.mesh, level.group_errors()))
            }))
        });
        Ok(Outcome { group, state, backend, gpu_failure })
    }

    /// What has done the work so far, or else is meant to.
    #[cfg(feature = "bevy")]
    pub fn backend(&self) -> Backend {
        let uses_gpu = self.has_used_gpu.unwrap_or(self.settings.may_collapse_on_gpu());
        if uses_gpu && self.gpu_failure.is_none() { Backend::Gpu } else { Backend::Cpu }
    }

    /// About how much of the work is done, from 0 to 1.
    #[cfg(feature = "bevy")]
    pub fn progress(&self) -> f32 {
        let of_layer =
            (self.results.len() - self.waiting.len()) as f32 / self.group_count.max(1) as f32;
        1.0 - self.builder.triangles() as f32 * (1.0 - 0.5 * of_layer)
            / self.source_triangles as f32
    }

    /// Blocks until the hierarchy is done.
    pub fn finish(mut self) -> Result<PatchHierarchy, SimplifyError> {
        loop {
            match crate::parallel::in_pool(|| self.step())? {
                StepState::Working => {}
                StepState::Waiting => self.waiting.iter().for_each(|group| group.job.wait()),
                StepState::Ready(()) => return Ok(self.builder.finish()),
            }
        }
    }
}

/// The state of a group's job after [`HierarchyJob::advance`].
struct Outcome {
    group: usize,
    state: GroupState,
    backend: Backend,
    gpu_failure: Option<SimplifyError>,
}

enum GroupState {
    Waiting(Box<GroupJob>),
    /// `None` if the group has kept too many of its triangles to be worth its memory.
    Done(Option<HalvedGroup>),
}

impl Level {
    pub(super) fn group_errors(&self) -> GroupErrors {
        GroupErrors { largest: self.visible_error, selection: self.selection_error }
    }
}
