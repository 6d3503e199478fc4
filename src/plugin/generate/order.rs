//! Copies what a job needs out of the world.

use std::sync::Arc;

use bevy::{asset::RenderAssetUsages, math::Affine3A, platform::collections::HashMap, prelude::*};

use super::{Generator, Recipe, jobs::Entry, refresh::Memo};
use crate::{
    Gpu, Simplifier,
    plugin::{
        AutoLod,
        convert::{corner_count, is_too_large, positions_of, size_of_mesh},
        track::Neighbours,
    },
};

/// What a job takes for each triangle, beside its copies of the mesh.
const BYTES_PER_TRIANGLE: usize = 400;
/// The frame's copy, the simplifier's, its working lanes and the levels.
const COPIES_IN_JOB: usize = 4;

type Positions = Arc<[[f32; 3]]>;

pub(super) enum Order {
    Generate {
        mesh: Arc<Mesh>,
        tag: AutoLod,
        /// The positions of each mesh that it may meet.
        neighbours: Vec<Positions>,
        simplifier: Simplifier,
    },
    Refresh {
        mesh: Arc<Mesh>,
        tag: AutoLod,
        memo: Arc<Memo>,
    },
    Measure {
        levels: Vec<Vec<(Arc<Mesh>, Affine3A)>>,
        errors: Option<Vec<f32>>,
    },
}

/// What has been copied in this frame.
#[derive(Default)]
pub(super) struct Copies {
    meshes: HashMap<AssetId<Mesh>, Arc<Mesh>>,
    positions: HashMap<AssetId<Mesh>, Option<Positions>>,
    pub bytes: usize,
}

impl Copies {
    pub fn mesh(&mut self, id: AssetId<Mesh>, mesh: &Mesh) -> Arc<Mesh> {
        let copy = self.meshes.entry(id).or_insert_with(|| {
            self.bytes += size_of_mesh(mesh);
            Arc::new(mesh.clone())
        });
        copy.clone()
    }

    fn positions(&mut self, id: AssetId<Mesh>, mesh: Option<&Mesh>) -> Option<Positions> {
        let copy = self.positions.entry(id).or_insert_with(|| {
            let positions = positions_of(mesh.filter(|mesh| !is_too_large(mesh))?).ok()?;
            self.bytes += size_of_val(positions);
            Some(positions.into())
        });
        copy.clone()
    }
}

impl Entry {
    /// A mesh that the job reads, from wherever its data is.
    pub fn input<'a>(&'a self, id: AssetId<Mesh>, meshes: &'a Assets<Mesh>) -> Option<&'a Mesh> {
        self.rescued.get(&id).map(Arc::as_ref).or_else(|| meshes.get(id))
    }

    /// An estimate of the most that the job holds at once, on the host and the device.
    pub fn memory(&self, meshes: &Assets<Mesh>) -> usize {
        let own = self.meshes.iter().filter_map(|mesh| self.input(mesh.id(), meshes));
        let needs = own.map(|mesh| {
            (corner_count(mesh) / 3)
                .saturating_mul(BYTES_PER_TRIANGLE)
                .saturating_add(size_of_mesh(mesh).saturating_mul(COPIES_IN_JOB))
        });
        needs.fold(0, usize::saturating_add)
    }

    /// None if a mesh is missing.
    pub fn order(
        &self,
        meshes: &Assets<Mesh>,
        copies: &mut Copies,
        gpu: Option<Gpu>,
    ) -> Option<Order> {
        let mut copy = |id: AssetId<Mesh>| match self.rescued.get(&id) {
            Some(copy) => Some(copy.clone()),
            None => Some(copies.mesh(id, meshes.get(id)?)),
        };
        match &self.recipe {
            Recipe::Generated { mesh, tag, neighbours } => {
                let mesh = copy(*mesh)?;
                let positions = |&id: &_| copies.positions(id, self.input(id, meshes));
                let listed: Option<Vec<_>> = neighbours.listed().iter().map(positions).collect();
                // A neighbour whose data has gone to the render world could meet any open edge.
                let may_meet_anywhere = listed.is_none() || *neighbours == Neighbours::Many;
                let simplifier =
                    tag.simplifier().with_locked_border(tag.lock_border || may_meet_anywhere);
                Some(Order::Generate {
                    mesh,
                    tag: tag.clone(),
                    neighbours: listed.unwrap_or_default(),
                    simplifier: gpu.into_iter().fold(simplifier, Simplifier::with_gpu),
                })
            }
            Recipe::HandMade { levels, errors } => {
                let levels = levels.iter().map(|pieces| {
                    pieces.iter().map(|one| Some((copy(one.mesh)?, one.transform.into()))).collect()
                });
                let floats = |bits: &Vec<u32>| bits.iter().copied().map(f32::from_bits).collect();
                let errors = errors.as_ref().map(floats);
                Some(Order::Measure { levels: levels.collect::<Option<_>>()?, errors })
            }
        }
    }
}

impl Generator<'_, '_> {
    /// Copies the inputs that are for the render world alone, which takes them after this frame.
    pub(super) fn rescue(&mut self, copies: &mut Copies) {
        let jobs = &mut *self.jobs;
        for chain in jobs.endangered.drain(..) {
            let Some(entry) = jobs.entries.get_mut(&chain) else { continue };
            for id in entry.inputs().collect::<Vec<_>>() {
                if let Some(mesh) = self.meshes.get(id)
                    && mesh.asset_usage == RenderAssetUsages::RENDER_WORLD
                    && mesh.try_attributes().is_ok()
                    && !is_too_large(mesh)
                {
                    entry.rescued.entry(id).or_insert_with(|| copies.mesh(id, mesh));
                }
            }
        }
    }
}
