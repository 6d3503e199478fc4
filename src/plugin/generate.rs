//! One job and one chain for each pair of a mesh and its settings.

use std::sync::{Arc, Weak};

use bevy::{
    asset::{RenderAssetUsages, StrongHandle},
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::{
    AutoLod, LodChain, LodLevel,
    device::RendererGpu,
    task::{Generated, Task, Workers},
};
use crate::{Backend, Simplifier};

/// Each job holds several copies of its mesh, so the others wait their turn.
const MAX_RUNNING: usize = 16;

/// The chains that entities have asked for.
#[derive(Resource, Default)]
pub struct AutoLodJobs {
    entries: HashMap<(AssetId<Mesh>, AutoLod), Entry>,
}

struct Entry {
    /// Entities hold the chain. When the last lets go, the job is cancelled and the levels freed.
    chain: Weak<StrongHandle>,
    source: Handle<Mesh>,
    status: Status,
}

enum Status {
    /// For the mesh to load, or for its turn.
    Waiting,
    Running(Task),
    /// Published or refused.
    Settled,
}

impl AutoLodJobs {
    /// How many chains are still to come, those whose mesh has yet to load included.
    pub fn pending(&self) -> usize {
        self.entries.values().filter(|entry| !matches!(entry.status, Status::Settled)).count()
    }

    pub(super) fn chain_for(
        &mut self,
        source: &Handle<Mesh>,
        tag: &AutoLod,
        chains: &Assets<LodChain>,
    ) -> Handle<LodChain> {
        let key = (source.id(), tag.clone());
        if let Some(chain) = self.entries.get(&key).and_then(|entry| entry.chain.upgrade()) {
            return Handle::Strong(chain);
        }
        let chain = chains.reserve_handle();
        if let Handle::Strong(strong) = &chain {
            self.entries.insert(
                key,
                Entry {
                    chain: Arc::downgrade(strong),
                    source: source.clone(),
                    status: Status::Waiting,
                },
            );
        }
        chain
    }
}

pub(super) fn generate(
    mut jobs: ResMut<AutoLodJobs>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut chains: ResMut<Assets<LodChain>>,
    mut mesh_events: MessageReader<AssetEvent<Mesh>>,
    workers: Res<Workers>,
    renderer: Option<Res<RendererGpu>>,
) {
    let outdated: HashSet<AssetId<Mesh>> = (mesh_events.read())
        .filter_map(|event| match event {
            AssetEvent::Modified { id } | AssetEvent::Removed { id } => Some(*id),
            _ => None,
        })
        .collect();
    let device_changed = renderer.as_ref().is_some_and(|renderer| renderer.is_changed());
    let mut running =
        jobs.entries.values().filter(|entry| matches!(entry.status, Status::Running(_))).count();

    jobs.entries.retain(|(mesh, tag), entry| {
        let Some(chain) = entry.chain.upgrade().map(Handle::<LodChain>::Strong) else {
            return false;
        };
        if outdated.contains(mesh) || (device_changed && matches!(entry.status, Status::Running(_)))
        {
            // Nothing starts in this frame, so a mesh that is edited in every frame costs no work.
            chains.remove(&chain);
            entry.status = Status::Waiting;
            return true;
        }
        match &mut entry.status {
            Status::Waiting => {
                // The renderer takes the data of a mesh that is for it alone after this frame.
                let may_start = |mesh: &&Mesh| {
                    running < MAX_RUNNING
                        || !mesh.asset_usage.contains(RenderAssetUsages::MAIN_WORLD)
                };
                if let Some(mesh) = meshes.get(*mesh).filter(may_start) {
                    let mut simplifier = Simplifier::default()
                        .with_backend(tag.backend)
                        .with_locked_border(tag.lock_border)
                        .with_fallback();
                    if let Some(gpu) = renderer.as_ref().and_then(|renderer| renderer.gpu()) {
                        simplifier = simplifier.with_gpu(gpu);
                    }
                    entry.status = Status::Running(Task::start(mesh.clone(), simplifier, &workers));
                    running += 1;
                }
            }
            Status::Running(task) => {
                let Some(outcome) = task.poll(&workers) else { return true };
                entry.status = Status::Settled;
                match outcome {
                    Ok(generated) => {
                        if let (Backend::Gpu, Some(reason)) = (tag.backend, &generated.gpu_failure)
                        {
                            warn!(
                                "levels of detail for {} were made on the CPU: {reason}",
                                name_of(&entry.source)
                            );
                        }
                        // The id is alive, since `chain` is a strong handle.
                        let _ =
                            chains.insert(&chain, publish(generated, &entry.source, &mut meshes));
                    }
                    Err(reason) => {
                        warn!("no levels of detail for {}: {reason}", name_of(&entry.source))
                    }
                }
            }
            Status::Settled => {}
        }
        true
    });
}

fn publish(generated: Generated, source: &Handle<Mesh>, meshes: &mut Assets<Mesh>) -> LodChain {
    let mut levels =
        vec![LodLevel { mesh: source.clone(), triangles: generated.source_triangles, error: 0.0 }];
    levels.extend(generated.levels.into_iter().map(|(mesh, triangles, error)| LodLevel {
        mesh: meshes.add(mesh),
        triangles,
        error,
    }));
    LodChain { levels, bounds: generated.bounds, backend: generated.backend }
}

fn name_of(mesh: &Handle<Mesh>) -> String {
    mesh.path().map_or_else(|| mesh.id().to_string(), ToString::to_string)
}
