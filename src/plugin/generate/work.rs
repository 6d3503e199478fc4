//! What a worker thread does for a job, as a resumable state machine. It looks for the chain (one
//! mesh's levels of detail) in the caches. Failing that it converts Bevy's mesh, steps the
//! simplifier, and converts the levels back. Hand-made levels are only measured. On the web, it hands
//! that work to a Web Worker where it can.

use std::{error::Error, sync::Arc};

use bevy::{asset::RenderAssetUsages, prelude::*};

use super::{
    hand_made::measure,
    input::{Generation, JobInput},
    offload::{self, Offloaded},
};
use crate::{
    Backend, Level, PatchHierarchy,
    cache_file::LevelSummary,
    plugin::{
        bounds::SourceBounds,
        cache::{Claim, ContentKey, DataHasher, Lookup, Origin, Slot},
        chain::ChainData,
        convert::{MeshTemplate, is_animated, mark_joins, positions_near, positions_of},
        jobs::{JobOutput, NextStep, RefreshBasis, Reservation},
        patch_set::PatchSet,
        vertex_shaders::{edge_growth, mean_squared_edge},
    },
    reducer::StepState,
    simplify::chain_with_patches::ChainWithPatches,
};

/// A job between two steps.
pub(super) enum Work {
    Unstarted(Box<JobInput>, Reservation),
    Hashing(Box<CacheSearch>, Box<DataHasher>),
    LookingUp(Box<CacheSearch>),
    /// Another job is making the chain of a mesh with equal content.
    AwaitingEqual(Box<CacheSearch>),
    /// The next step can follow at once.
    Simplifying(Box<Simplification>),
    /// The next step is of no use until the GPU has answered.
    AwaitingGpu(Box<Simplification>),
    #[cfg_attr(not(target_family = "wasm"), expect(dead_code, reason = "only the web offloads"))]
    Offloaded(Box<Offloaded>),
    /// The chain is made, and is being copied for the caches.
    Storing(Box<Storing>),
    Finished(Result<Box<JobOutput>, String>),
}

/// A chain that the caches may have.
pub(super) struct CacheSearch {
    input: Generation,
    /// `None` until the mesh is hashed.
    slot: Option<Arc<Slot>>,
    reservation: Reservation,
}

/// What stays with a job that the caches could not serve, wherever its work is done.
pub(super) struct Assignment {
    claim: Option<Claim>,
    /// The back end that the tag asks for. `None` for hand-made levels.
    wanted: Option<Backend>,
    /// Why the CPU stands in for the GPU, if it does.
    pub gpu_failure: Option<String>,
    refresh_basis: Option<RefreshBasis>,
    reservation: Reservation,
}

/// A chain that is being generated on this thread.
pub(super) struct Simplification {
    job: ChainWithPatches,
    template: MeshTemplate,
    /// The source's [`mean_squared_edge`].
    source_edge: f64,
    /// The chain so far, which describes only the source.
    chain: ChainData,
    assignment: Assignment,
    /// The input, while a Web Worker could take over from the GPU.
    input_for_fallback: Option<JobInput>,
}

/// A chain, and the copy that the memory cache is to keep. A step copies one mesh.
pub(super) struct Storing {
    chain: ChainData,
    copy: ChainData,
    assignment: Assignment,
}

pub(super) type Fallible<T> = Result<T, Box<dyn Error>>;

impl Work {
    /// Takes one step, and returns the state after it.
    pub fn step(self) -> Fallible<Self> {
        match self {
            Self::Unstarted(input, reservation) => Self::start(*input, reservation),
            Self::Hashing(search, mut hasher) => match hasher.step(&search.input.mesh) {
                Some(data) => search.with_slot(data).map(Self::LookingUp),
                None => Ok(Self::Hashing(search, hasher)),
            },
            Self::LookingUp(search) | Self::AwaitingEqual(search) => search.step(),
            Self::Simplifying(running) | Self::AwaitingGpu(running) => running.step(),
            Self::Offloaded(offloaded) => offloaded.step(),
            Self::Storing(storing) => Ok(storing.step()),
            Self::Finished(_) => Ok(self),
        }
    }

    pub fn next_step(&self) -> NextStep {
        match self {
            Self::Unstarted(..)
            | Self::Hashing(..)
            | Self::LookingUp(_)
            | Self::Simplifying(_)
            | Self::Storing(..) => NextStep::Now,
            Self::AwaitingEqual(_) => NextStep::NextFrame,
            Self::AwaitingGpu(_) => NextStep::AfterGpu,
            Self::Offloaded(offloaded) => offloaded.next_step(),
            Self::Finished(_) => NextStep::Never,
        }
    }

    /// The completed fraction of the job.
    pub fn progress(&self) -> f32 {
        match self {
            Self::Unstarted(..)
            | Self::Hashing(..)
            | Self::LookingUp(_)
            | Self::AwaitingEqual(_) => 0.0,
            Self::Simplifying(running) | Self::AwaitingGpu(running) => running.job.progress(),
            Self::Offloaded(offloaded) => offloaded.progress(),
            Self::Storing(..) | Self::Finished(_) => 1.0,
        }
    }

    fn finished(output: JobOutput) -> Self {
        Self::Finished(Ok(Box::new(output)))
    }

    pub fn storing(chain: ChainData, assignment: Assignment) -> Self {
        Self::Storing(Box::new(Storing { copy: chain.without_meshes(), chain, assignment }))
    }

    fn start(mut input: JobInput, reservation: Reservation) -> Fallible<Self> {
        if let JobInput::Generate(Generation { mesh, neighbours, neighbours_rounding, .. }) =
            &mut input
        {
            *neighbours = positions_near(positions_of(mesh)?, neighbours, *neighbours_rounding);
        }
        match input {
            JobInput::Generate(input) if input.store.is_some() => {
                let search = CacheSearch { input, slot: None, reservation };
                Self::Hashing(search.into(), default()).step()
            }
            input => Self::make(input, None, reservation),
        }
    }

    /// Starts the work itself, in a Web Worker or else on this thread.
    fn make(input: JobInput, claim: Option<Claim>, reservation: Reservation) -> Fallible<Self> {
        let wanted = match &input {
            JobInput::Generate(Generation { tag, .. }) => Some(tag.backend),
            _ => None,
        };
        let assignment =
            Assignment { claim, wanted, gpu_failure: None, refresh_basis: None, reservation };
        offload::start(input, assignment)
    }

    /// Starts the work on this thread. Only generating levels takes further steps.
    pub fn start_on_this_thread(input: JobInput, assignment: Assignment) -> Fallible<Self> {
        let chain = match input {
            JobInput::Generate(input) => {
                return Ok(Self::Simplifying(Simplification::new(input, assignment)?));
            }
            JobInput::Refresh { mesh, tag, basis } => {
                let (template, edited) = MeshTemplate::take_apart(&mesh, &tag)?;
                let meshes =
                    basis.refreshed(&edited, &template).ok_or("the levels are outdated")?;
                let empty = ChainData::new(Vec::new(), basis.bounds.clone());
                let chain = ChainData { meshes: meshes.into(), ..empty };
                let reservation = Some(assignment.reservation);
                return Ok(Self::finished(JobOutput::new(chain, Origin::Made, None, reservation)));
            }
            JobInput::Measure { levels, errors, selection_errors } => {
                let (summaries, bounds) = measure(&levels, errors, selection_errors)?;
                ChainData::new(summaries, bounds)
            }
        };
        Ok(Self::storing(chain, assignment))
    }
}

impl CacheSearch {
    fn with_slot(self, data: blake3::Hash) -> Fallible<Box<Self>> {
        let Generation { mesh, tag, neighbours, textures, simplifier, store, .. } = &self.input;
        let key = ContentKey::of(mesh, data, tag, simplifier.lock_border, neighbours, textures)?;
        Ok(Box::new(Self { slot: store.as_ref().map(|store| store.slot(key)), ..self }))
    }

    fn step(self: Box<Self>) -> Fallible<Work> {
        let Generation { mesh, tag, .. } = &self.input;
        let claim = match self.slot.as_ref().map(|slot| slot.look_up(mesh, tag)) {
            Some(Lookup::Found(chain, origin)) => {
                let slot = self.slot.filter(|_| is_worth_keeping(&chain, tag.backend));
                let output = JobOutput::new(chain, origin, slot, Some(self.reservation));
                return Ok(Work::finished(output));
            }
            Some(Lookup::Busy) => return Ok(Work::AwaitingEqual(self)),
            Some(Lookup::Missing(claim)) => Some(claim),
            None => None,
        };
        Work::make(JobInput::Generate(self.input), claim, self.reservation)
    }
}

impl Simplification {
    fn new(input: Generation, mut assignment: Assignment) -> Fallible<Box<Self>> {
        let input_for_fallback =
            offload::can_take(&input).then(|| JobInput::Generate(input.clone()));
        let Generation { mesh, tag, neighbours, textures, simplifier, .. } = input;
        let (template, mut triangles) = MeshTemplate::take_apart(&mesh, &tag)?;
        triangles.textures = textures.for_mesh(mesh.contains_attribute(Mesh::ATTRIBUTE_UV_0));
        // The chain of a mesh that leaves main memory cannot be made again for a later material,
        // so it must suit any.
        triangles.textures.is_complete &= mesh.asset_usage.contains(RenderAssetUsages::MAIN_WORLD);
        if !neighbours.is_empty() {
            mark_joins(&mut triangles, &neighbours.concat());
        }
        let job = ChainWithPatches::new(
            simplifier,
            &triangles,
            tag.patches == Some(true) && !is_animated(&mesh),
        )?;
        let source = LevelSummary { triangles: triangles.triangle_count() as u64, ..default() };
        let chain = ChainData::new(vec![source], SourceBounds::of(&[(&mesh, &triangles)]));
        let source_edge = mean_squared_edge(&triangles);
        triangles.textures = default();
        assignment.refresh_basis =
            tag.keeps_map().then(|| RefreshBasis::new(triangles, chain.bounds.clone()));
        Ok(Box::new(Self { job, template, source_edge, chain, assignment, input_for_fallback }))
    }

    fn step(mut self: Box<Self>) -> Fallible<Work> {
        if let Some(failure) = self.job.gpu_failure() {
            self.assignment.gpu_failure.get_or_insert_with(|| failure.to_string());
        }
        if let Some(input) = self.input_for_fallback.take_if(|_| self.job.backend() == Backend::Cpu)
        {
            return offload::start(input.without_gpu(), self.assignment);
        }
        Ok(match self.job.step()? {
            StepState::Working => Work::Simplifying(self),
            StepState::Waiting => Work::AwaitingGpu(self),
            StepState::Ready((levels, hierarchy)) => self.finish(levels, hierarchy),
        })
    }

    fn finish(self, levels: Vec<Level>, hierarchy: Option<PatchHierarchy>) -> Work {
        let Self { job, template, source_edge, mut chain, mut assignment, .. } = self;
        chain.backend = job.backend();
        // The job's memory goes before the levels are copied.
        drop(job);
        chain.patches = hierarchy.map(|hierarchy| PatchSet::of(hierarchy, &template).into());
        let mut clamp_distance = 0.0;
        for level in &levels {
            // A running maximum, so that no level's error is below a finer one's.
            clamp_distance = template.clamp_distance(&level.mesh).max(clamp_distance);
            chain.summaries.push(LevelSummary {
                triangles: level.mesh.triangle_count() as u64,
                error: level.visible_error + clamp_distance,
                selection_error: level.selection_error,
                edge_growth: edge_growth(&level.mesh, source_edge),
                line_lists: (!level.lines.is_empty()).into(),
            });
            chain.meshes.extend(template.assemble(&level.mesh, &level.lines));
        }
        if let Some(basis) = &mut assignment.refresh_basis {
            basis.levels = levels;
        }
        Work::storing(chain, assignment)
    }
}

impl Storing {
    fn step(mut self: Box<Self>) -> Work {
        let uncopied = self.chain.meshes.get(self.copy.meshes.len());
        match uncopied.filter(|_| self.assignment.claim.is_some()) {
            Some(mesh) => self.copy.meshes.push_back(mesh.clone()),
            None => return Work::finished(self.assignment.complete(self.chain, self.copy)),
        }
        Work::Storing(self)
    }
}

impl Assignment {
    /// Gives the caches the chain. The memory cache keeps `copy`.
    fn complete(self, chain: ChainData, copy: ChainData) -> JobOutput {
        let slot = match (self.wanted, self.claim) {
            (None, _) => Some(Slot::of(copy)),
            (Some(wanted), Some(claim)) => {
                let is_kept = is_worth_keeping(&chain, wanted);
                if is_kept {
                    // A chain is on disk before it is ready, so a game may quit once none is pending.
                    claim.save_to_disk(&chain);
                }
                Some(claim.fill(copy)).filter(|_| is_kept)
            }
            (Some(_), None) => None,
        };
        let mut output = JobOutput::new(chain, Origin::Made, slot, Some(self.reservation));
        (output.gpu_failure, output.refresh_basis) = (self.gpu_failure, self.refresh_basis);
        output
    }
}

/// A CPU fallback serves only the jobs that wait for it, so that the GPU is tried again next time.
fn is_worth_keeping(chain: &ChainData, wanted: Backend) -> bool {
    wanted != Backend::Gpu || chain.backend == Backend::Gpu
}
