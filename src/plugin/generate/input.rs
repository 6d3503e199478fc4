//! Takes a snapshot of what a job reads, so that it can run on another thread while the game goes
//! on editing its assets. The jobs that start in one frame share one copy of each mesh.

use std::sync::Arc;

use bevy::{asset::RenderAssetUsages, math::Affine3A, platform::collections::HashMap, prelude::*};

use crate::{
    Backend, Gpu, Simplifier,
    mesh::Textures,
    plugin::{
        AutoLod,
        cache::Store,
        convert::{corner_count, is_too_large, positions_of, size_of_mesh},
        jobs::{AutoLodJobs, ChainEntry, RefreshBasis, Refresher},
        recipe::{Neighbours, Recipe},
    },
};

/// A job's working memory for each triangle, on the host and the device, beside its copies of the
/// mesh. An estimate, not tuned: too low, and jobs overrun [`job_memory`]; too high, and fewer run
/// at once.
///
/// [`job_memory`]: crate::AutoLodSettings::job_memory
const BYTES_PER_TRIANGLE: usize = 400;

/// The copies of a mesh's data that a job holds, by count: the frame's snapshot, the simplifier's
/// input, its attribute channels, and the levels together.
const COPIES_IN_JOB: usize = 4;

type SharedPositions = Arc<[[f32; 3]]>;

/// What a job is to do, with all the data that it needs.
pub(super) enum JobInput {
    /// Simplify a mesh into a chain.
    Generate(Generation),
    /// Give existing levels the attribute values of an edited source.
    Refresh { mesh: Arc<Mesh>, tag: AutoLod, basis: Arc<RefreshBasis> },
    /// Find the errors of hand-made levels, unless they are given, and the source's bounds.
    Measure {
        /// The meshes of the source and then of each level, with transforms into model space.
        levels: Vec<Vec<(Arc<Mesh>, Affine3A)>>,
        errors: Option<Vec<f32>>,
        selection_errors: Option<Vec<f32>>,
    },
}

/// All that a chain is generated from.
#[derive(Clone)]
pub(super) struct Generation {
    pub mesh: Arc<Mesh>,
    pub tag: AutoLod,
    /// The positions of each mesh that it may touch. The job's first step drops those that are too far.
    pub neighbours: Vec<SharedPositions>,
    /// The furthest that compression has moved one of those positions.
    pub neighbours_rounding: f32,
    pub textures: Textures,
    pub simplifier: Simplifier,
    /// Where the chain is looked for first, and kept. `None` if the caches are not to be used.
    pub store: Option<Arc<Store>>,
}

/// The meshes that have been copied in this frame.
#[derive(Default)]
pub(super) struct FrameCopies {
    meshes: HashMap<AssetId<Mesh>, Arc<Mesh>>,
    positions: HashMap<AssetId<Mesh>, Option<SharedPositions>>,
    /// The bytes copied that count against the frame's budget.
    pub bytes: usize,
}

impl FrameCopies {
    pub fn mesh(&mut self, id: AssetId<Mesh>, mesh: &Mesh) -> Arc<Mesh> {
        let copy = self.meshes.entry(id).or_insert_with(|| {
            self.bytes += size_of_mesh(mesh);
            Arc::new(mesh.clone())
        });
        copy.clone()
    }

    fn positions(&mut self, id: AssetId<Mesh>, mesh: Option<&Mesh>) -> Option<SharedPositions> {
        let copy = self.positions.entry(id).or_insert_with(|| {
            let positions = positions_of(mesh.filter(|mesh| !is_too_large(mesh))?).ok()?.floats();
            self.bytes += size_of_val(&*positions);
            Some(positions.into())
        });
        copy.clone()
    }
}

impl JobInput {
    /// The input of an entry's job. `None` if one of its own meshes is missing. `backlog` is the
    /// triangles of the jobs that will start after it.
    pub fn copy(
        entry: &ChainEntry,
        meshes: &Assets<Mesh>,
        textures: Textures,
        copies: &mut FrameCopies,
        gpu: Option<Gpu>,
        backlog: usize,
        store: &Arc<Store>,
    ) -> Option<Self> {
        let mut copy = |id: AssetId<Mesh>| match entry.cpu_copies.get(&id) {
            Some(copy) => Some(copy.clone()),
            None => Some(copies.mesh(id, meshes.get(id)?)),
        };
        match &entry.recipe {
            Recipe::Generated { mesh, tag, neighbours } => {
                let mesh = copy(*mesh)?;
                let positions = |&id: &_| copies.positions(id, entry.input(id, meshes));
                let listed: Option<Vec<_>> = neighbours.listed().iter().map(positions).collect();
                let rounding =
                    |&id: &_| Some(positions_of(entry.input(id, meshes)?).ok()?.rounding());
                let roundings = neighbours.listed().iter().filter_map(rounding);
                // A neighbour whose data has gone to the render world could meet any open edge.
                let may_meet_anywhere = listed.is_none() || *neighbours == Neighbours::Unlisted;
                let simplifier = Simplifier { backlog, ..tag.simplifier() }
                    .with_locked_border(tag.lock_border || may_meet_anywhere);
                Some(Self::Generate(Generation {
                    mesh,
                    tag: tag.clone(),
                    neighbours: listed.unwrap_or_default(),
                    neighbours_rounding: roundings.fold(0.0, f32::max),
                    textures,
                    simplifier: gpu.into_iter().fold(simplifier, Simplifier::with_gpu),
                    // The caches hold no cluster maps, and an edit must find those.
                    store: (!tag.keeps_map() && !entry.skips_caches).then(|| store.clone()),
                }))
            }
            Recipe::HandMade { levels, errors, selection_errors } => {
                let levels = levels.iter().map(|level| {
                    level.iter().map(|one| Some((copy(one.mesh)?, one.transform.into()))).collect()
                });
                let floats = |bits: &Vec<u32>| bits.iter().copied().map(f32::from_bits).collect();
                let [errors, selection_errors] =
                    [errors, selection_errors].map(|all| all.as_ref().map(floats));
                Some(Self::Measure {
                    levels: levels.collect::<Option<_>>()?,
                    errors,
                    selection_errors,
                })
            }
        }
    }

    pub fn without_gpu(mut self) -> Self {
        if let Self::Generate(Generation { simplifier, .. }) = &mut self {
            (simplifier.backend, simplifier.gpu) = (Backend::Cpu, None);
        }
        self
    }

    /// A refresher for the chain, if this job will keep cluster maps.
    pub fn refresher(&self) -> Option<Refresher> {
        match self {
            Self::Generate(Generation { mesh, tag, .. }) if tag.keeps_map() => {
                Some(Refresher::new(mesh.clone()))
            }
            _ => None,
        }
    }
}

/// The triangles of an entry's own meshes.
pub(super) fn count_triangles(entry: &ChainEntry, meshes: &Assets<Mesh>) -> usize {
    let own = entry.meshes.iter().filter_map(|mesh| entry.input(mesh.id(), meshes));
    own.map(|mesh| corner_count(mesh) / 3).sum()
}

/// An estimate of the peak bytes of an entry's job, on the host and the device together.
pub(super) fn estimate_memory(entry: &ChainEntry, meshes: &Assets<Mesh>) -> usize {
    let own = entry.meshes.iter().filter_map(|mesh| entry.input(mesh.id(), meshes));
    let needs = own.map(|mesh| {
        (corner_count(mesh) / 3)
            .saturating_mul(BYTES_PER_TRIANGLE)
            .saturating_add(size_of_mesh(mesh).saturating_mul(COPIES_IN_JOB))
    });
    needs.fold(0, usize::saturating_add)
}

/// Copies new or edited `RENDER_WORLD`-only inputs, whose data the renderer takes after this frame.
pub(super) fn copy_render_only_inputs(
    jobs: &mut AutoLodJobs,
    meshes: &Assets<Mesh>,
    copies: &mut FrameCopies,
) {
    for chain in jobs.needs_copy.drain(..) {
        let Some(entry) = jobs.entries.get_mut(&chain) else { continue };
        for id in entry.recipe.inputs() {
            if let Some(mesh) = meshes.get(id)
                && mesh.asset_usage == RenderAssetUsages::RENDER_WORLD
                && mesh.try_attributes().is_ok()
                && !is_too_large(mesh)
            {
                entry.cpu_copies.entry(id).or_insert_with(|| copies.mesh(id, mesh));
            }
        }
    }
}
