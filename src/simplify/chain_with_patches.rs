//! The plugin's job for a mesh: its chain, which for a large one may begin with a patch hierarchy.
//!
//! The hierarchy then stands in for the fine levels. It ends at about one group, and the chain goes on
//! from its coarsest cut, so no level is made twice.

use super::{
    Backend, Job, Level, Simplifier, SimplifyError, Step, hierarchy_job::HierarchyJob,
    schedule::USEFUL_RATIO,
};
use crate::{
    PatchHierarchy, TriangleMesh,
    hierarchy::{GROUP_TRIANGLES, GroupErrors},
    reducer::StepState,
};

/// A smaller mesh gains too little by patches: it has one group, or two that switch together.
const MIN_PATCHED_TRIANGLES: usize = 2 * GROUP_TRIANGLES;

/// A hierarchy is kept if its coarsest cut has at most this fraction of the source's triangles.
const MAX_COARSEST_FRACTION: f32 = 0.6;

/// A chain, and its hierarchy if it has one.
type LevelsAndPatches = (Vec<Level>, Option<PatchHierarchy>);

pub(crate) struct ChainWithPatches {
    settings: Simplifier,
    /// `None` if the mesh gets no patches.
    hierarchy: Option<HierarchyJob>,
    /// `None` until the hierarchy is done.
    chain: Option<Job>,
    /// The hierarchy's coarsest cut, which the chain is made from.
    first_level: Option<Level>,
}

impl Simplifier {
    /// Whether a static mesh of this size would get patches. A tag with a list of levels gets none.
    pub(crate) fn suits_patches(&self, triangles: usize) -> bool {
        triangles >= MIN_PATCHED_TRIANGLES && self.levels.is_none() && !self.method.clusters()
    }
}

impl ChainWithPatches {
    /// `wants_patches` must be false for a mesh with a skin or morph targets.
    pub fn new(
        settings: Simplifier,
        mesh: &TriangleMesh,
        wants_patches: bool,
    ) -> Result<Self, SimplifyError> {
        let (hierarchy, chain) =
            match wants_patches && settings.suits_patches(mesh.triangle_count()) {
                true => (Some(HierarchyJob::new(&settings, mesh, GROUP_TRIANGLES)?), None),
                false => (None, Some(settings.start_chain(mesh)?)),
            };
        Ok(Self { settings, hierarchy, chain, first_level: None })
    }

    /// Does a bounded slice of the work.
    pub fn step(&mut self) -> Result<StepState<LevelsAndPatches>, SimplifyError> {
        if let Some(hierarchy) = self.hierarchy.as_mut().filter(|_| self.chain.is_none()) {
            match hierarchy.step()? {
                StepState::Working => {}
                StepState::Waiting => return Ok(StepState::Waiting),
                StepState::Ready(()) => self.start_chain()?,
            }
        }
        let mut levels = match self.chain.as_mut().map(Job::step).transpose()? {
            None | Some(Step::Working) => return Ok(StepState::Working),
            Some(Step::Waiting) => return Ok(StepState::Waiting),
            Some(Step::Done(levels)) => levels,
        };
        let Some((first, job)) = self.first_level.take().zip(self.hierarchy.as_mut()) else {
            return Ok(StepState::Ready((levels, None)));
        };
        for level in &mut levels {
            let GroupErrors { largest, selection } =
                first.group_errors().followed_by(level.group_errors());
            (level.error, level.visible_error, level.selection_error) =
                (largest, largest, selection);
        }
        // A hierarchy that has stalled early is not worth its memory.
        let kept = first.mesh.triangle_count() as f32 / job.source_triangles as f32;
        levels.splice(..0, (kept <= USEFUL_RATIO).then_some(first));
        levels.truncate(self.settings.level_count.unwrap_or(usize::MAX));
        let hierarchy = (kept <= MAX_COARSEST_FRACTION).then(|| job.builder.finish());
        Ok(StepState::Ready((levels, hierarchy)))
    }

    fn start_chain(&mut self) -> Result<(), SimplifyError> {
        let Some(HierarchyJob { builder, .. }) = &self.hierarchy else { return Ok(()) };
        let (mesh, GroupErrors { largest, selection }) = builder.coarsest();
        self.chain = Some(self.settings.start_chain(&mesh)?);
        self.first_level = builder.has_groups().then(|| Level {
            mesh,
            lines: Vec::new(),
            map: None,
            error: largest,
            visible_error: largest,
            selection_error: selection,
            passes: 0,
            reached_target: true,
            method: self.settings.method,
            backend: self.backend(),
        });
        Ok(())
    }

    /// As [`Job::progress`]. A chain that follows a hierarchy is next to no work.
    pub fn progress(&self) -> f32 {
        let of_chain = || self.chain.as_ref().map_or(0.0, Job::progress);
        self.hierarchy.as_ref().map_or_else(of_chain, HierarchyJob::progress)
    }

    /// As [`Job::backend`].
    pub fn backend(&self) -> Backend {
        let of_chain = || self.chain.as_ref().map_or(Backend::Cpu, Job::backend);
        self.hierarchy.as_ref().map_or_else(of_chain, HierarchyJob::backend)
    }

    /// As [`Job::gpu_failure`].
    pub fn gpu_failure(&self) -> Option<&SimplifyError> {
        let of_hierarchy = self.hierarchy.as_ref().and_then(|job| job.gpu_failure.as_ref());
        of_hierarchy.or_else(|| self.chain.as_ref()?.gpu_failure())
    }
}
