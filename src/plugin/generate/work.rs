//! What a worker thread does for a job, as a resumable state machine. It looks for the chain (one
//! mesh's levels of detail) in the caches. Failing that it converts Bevy's mesh, steps the
//! simplifier, and converts the levels back. Hand-made levels are only measured.

use std::{error::Error, sync::Arc};

use bevy::{asset::RenderAssetUsages, prelude::*};

use super::{
    hand_made::measure,
    input::{Generation, JobInput},
};
use crate::{
    Backend, Job, Level, Step,
    cache_file::LevelSummary,
    plugin::{
        bounds::SourceBounds,
        cache::{Claim, ContentKey, Lookup, Origin, Slot},
        chain::ChainData,
        convert::{MeshTemplate, mark_joins, positions_near, positions_of},
        jobs::{JobOutput, NextStep, RefreshBasis, Reservation},
        vertex_shaders::{edge_growth, mean_squared_edge},
    },
};

/// A job between two steps.
pub(super) enum Work {
    Unstarted(Box<JobInput>, Reservation),
    /// Another job is making the chain of a mesh with equal content.
    AwaitingEqual(Box<CacheSearch>),
    /// The next step can follow at once.
    Simplifying(Box<Simplification>),
    /// The next step is of no use until the GPU has answered.
    AwaitingGpu(Box<Simplification>),
    Finished(Result<Box<JobOutput>, String>),
}

/// A chain that the caches may have.
pub(super) struct CacheSearch {
    input: Generation,
    /// The neighbours' positions that may be joined to the mesh.
    near_positions: Vec<Vec<[f32; 3]>>,
    /// `None` if the caches are not to be used.
    slot: Option<Arc<Slot>>,
    reservation: Reservation,
}

/// A chain that is being generated.
pub(super) struct Simplification {
    job: Job,
    template: MeshTemplate,
    /// The source's [`mean_squared_edge`].
    source_edge: f64,
    /// The back end that the tag asks for.
    wanted: Backend,
    claim: Option<Claim>,
    /// The output so far, which describes only the source.
    output: JobOutput,
}

pub(super) type Fallible<T> = Result<T, Box<dyn Error>>;

impl Work {
    /// Takes one step, and returns the state after it.
    pub fn step(self) -> Fallible<Self> {
        match self {
            Self::Unstarted(input, reservation) => Self::start(*input, reservation),
            Self::AwaitingEqual(search) => search.step(),
            Self::Simplifying(mut running) | Self::AwaitingGpu(mut running) => {
                Ok(match running.job.step()? {
                    Step::Working => Self::Simplifying(running),
                    Step::Waiting => Self::AwaitingGpu(running),
                    Step::Done(levels) => Self::finished(running.finish(levels)),
                })
            }
            Self::Finished(_) => Ok(self),
        }
    }

    pub fn next_step(&self) -> NextStep {
        match self {
            Self::Unstarted(..) | Self::Simplifying(_) => NextStep::Now,
            Self::AwaitingEqual(_) => NextStep::NextFrame,
            Self::AwaitingGpu(_) => NextStep::AfterGpu,
            Self::Finished(_) => NextStep::Never,
        }
    }

    /// The completed fraction of the job.
    pub fn progress(&self) -> f32 {
        match self {
            Self::Unstarted(..) | Self::AwaitingEqual(_) => 0.0,
            Self::Simplifying(running) | Self::AwaitingGpu(running) => running.job.progress(),
            Self::Finished(_) => 1.0,
        }
    }

    fn finished(output: JobOutput) -> Self {
        Self::Finished(Ok(Box::new(output)))
    }

    /// The first step. It is also the last, unless levels are to be generated.
    fn start(input: JobInput, reservation: Reservation) -> Fallible<Self> {
        let (chain, slot) = match input {
            JobInput::Generate(input) => return CacheSearch::new(input, reservation)?.step(),
            JobInput::Refresh { mesh, tag, basis } => {
                let (template, edited) = MeshTemplate::take_apart(&mesh, &tag)?;
                let meshes =
                    basis.refreshed(&edited, &template).ok_or("the levels are outdated")?;
                let empty = ChainData::new(Vec::new(), basis.bounds.clone());
                (ChainData { meshes: meshes.into(), ..empty }, None)
            }
            JobInput::Measure { levels, errors, selection_errors } => {
                let (summaries, bounds) = measure(&levels, errors, selection_errors)?;
                let chain = ChainData::new(summaries, bounds);
                (chain.clone(), Some(Slot::of(chain)))
            }
        };
        Ok(Self::finished(JobOutput::new(chain, Origin::Made, slot, Some(reservation))))
    }
}

impl CacheSearch {
    fn new(input: Generation, reservation: Reservation) -> Fallible<Box<Self>> {
        let Generation { mesh, tag, neighbours, textures, simplifier, store } = &input;
        let near_positions =
            positions_near(positions_of(mesh)?, neighbours.iter().map(|all| &**all));
        let key = || ContentKey::of(mesh, tag, simplifier.lock_border, &near_positions, textures);
        let slot = store.as_ref().map(|store| key().map(|key| store.slot(key))).transpose()?;
        Ok(Box::new(Self { input, near_positions, slot, reservation }))
    }

    fn step(self: Box<Self>) -> Fallible<Work> {
        let Generation { mesh, tag, .. } = &self.input;
        match self.slot.as_ref().map(|slot| slot.look_up(mesh, tag)) {
            Some(Lookup::Found(chain, origin)) => {
                let slot = self.slot.filter(|_| is_worth_keeping(&chain, tag.backend));
                Ok(Work::finished(JobOutput::new(chain, origin, slot, Some(self.reservation))))
            }
            Some(Lookup::Busy) => Ok(Work::AwaitingEqual(self)),
            Some(Lookup::Missing(claim)) => self.simplify(Some(claim)),
            None => self.simplify(None),
        }
    }

    fn simplify(self, claim: Option<Claim>) -> Fallible<Work> {
        let Generation { mesh, tag, textures, simplifier, .. } = self.input;
        let (template, mut triangles) = MeshTemplate::take_apart(&mesh, &tag)?;
        triangles.textures = textures.for_mesh(mesh.contains_attribute(Mesh::ATTRIBUTE_UV_0));
        // The chain of a mesh that leaves main memory cannot be made again for a later material,
        // so it must suit any.
        triangles.textures.is_complete &= mesh.asset_usage.contains(RenderAssetUsages::MAIN_WORLD);
        if !self.near_positions.is_empty() {
            mark_joins(&mut triangles, &self.near_positions.concat());
        }
        let job = simplifier.start_chain(&triangles)?;
        let source = LevelSummary { triangles: triangles.triangle_count() as u64, ..default() };
        let chain = ChainData::new(vec![source], SourceBounds::of(&[(&mesh, &triangles)]));
        let source_edge = mean_squared_edge(&triangles);
        triangles.textures = default();
        let mut output = JobOutput::new(chain, Origin::Made, None, Some(self.reservation));
        output.refresh_basis =
            tag.keeps_map().then(|| RefreshBasis::new(triangles, output.chain.bounds.clone()));
        let wanted = tag.backend;
        let running = Simplification { job, template, source_edge, wanted, claim, output };
        Ok(Work::Simplifying(Box::new(running)))
    }
}

impl Simplification {
    fn finish(self, levels: Vec<Level>) -> JobOutput {
        let Self { job, template, source_edge, wanted, claim, mut output } = self;
        output.chain.backend = job.backend();
        output.gpu_failure = job.gpu_failure().map(ToString::to_string);
        // The job's memory goes before the levels are copied.
        drop(job);
        for level in &levels {
            output.chain.summaries.push(LevelSummary {
                triangles: level.mesh.triangle_count() as u64,
                error: level.visible_error,
                selection_error: level.selection_error,
                edge_growth: edge_growth(&level.mesh, source_edge),
                line_lists: (!level.lines.is_empty()).into(),
            });
            output.chain.meshes.extend(template.assemble(&level.mesh, &level.lines));
        }
        output.refresh_basis = output.refresh_basis.map(|basis| RefreshBasis { levels, ..basis });
        if let Some(claim) = claim {
            let is_kept = is_worth_keeping(&output.chain, wanted);
            if is_kept {
                // A chain is on disk before it is ready, so a game may quit once none is pending.
                claim.save_to_disk(&output.chain);
            }
            output.slot = Some(claim.fill(&output.chain)).filter(|_| is_kept);
        }
        output
    }
}

/// A CPU fallback serves only the jobs that wait for it, so that the GPU is tried again next time.
fn is_worth_keeping(chain: &ChainData, wanted: Backend) -> bool {
    wanted != Backend::Gpu || chain.backend == Backend::Gpu
}
