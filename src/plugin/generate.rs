//! One job and one chain for each mesh with its settings and its neighbours.

use std::sync::{Arc, Weak};

use bevy::{
    asset::{RenderAssetUsages, StrongHandle},
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::{
    AutoLod, LodChain, LodLevel,
    convert::positions_of,
    device::RendererGpu,
    family::Neighbours,
    task::{Generated, Order, Task, Workers},
};
use crate::{Backend, Gpu, Simplifier};

/// Each job holds several copies of its mesh, so the others wait their turn.
const MAX_RUNNING: usize = 16;

/// The chains that entities have asked for.
#[derive(Resource, Default)]
pub struct AutoLodJobs {
    entries: HashMap<Recipe, Entry>,
}

#[derive(PartialEq, Eq, Hash)]
struct Recipe {
    mesh: AssetId<Mesh>,
    tag: AutoLod,
    neighbours: Neighbours,
}

/// The positions that jobs have needed in this frame.
type Copies = HashMap<AssetId<Mesh>, Option<Arc<[[f32; 3]]>>>;

impl Recipe {
    fn order(
        &self,
        mesh: &Mesh,
        meshes: &Assets<Mesh>,
        copies: &mut Copies,
        gpu: Option<Gpu>,
    ) -> Order {
        let copy = |&id: &AssetId<Mesh>| {
            let read = || Some(positions_of(meshes.get(id)?).ok()?.into());
            copies.entry(id).or_insert_with(read).clone()
        };
        let neighbours: Option<Vec<_>> = self.neighbours.listed().iter().map(copy).collect();
        // A neighbour whose data has gone to the render world could meet any open edge.
        let may_meet_anywhere = neighbours.is_none() || self.neighbours == Neighbours::Many;
        let simplifier = Simplifier::default()
            .with_backend(self.tag.backend)
            .with_locked_border(self.tag.lock_border || may_meet_anywhere)
            .with_fallback();
        Order {
            mesh: mesh.clone(),
            tag: self.tag.clone(),
            neighbours: neighbours.unwrap_or_default(),
            simplifier: gpu.into_iter().fold(simplifier, Simplifier::with_gpu),
        }
    }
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
        neighbours: Neighbours,
        chains: &Assets<LodChain>,
    ) -> Handle<LodChain> {
        let neighbours = if tag.lock_border { Neighbours::NONE } else { neighbours };
        let key = Recipe { mesh: source.id(), tag: tag.clone(), neighbours };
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

    let mut copies = Copies::default();

    jobs.entries.retain(|recipe, entry| {
        let Some(chain) = entry.chain.upgrade().map(Handle::<LodChain>::Strong) else {
            return false;
        };
        let mut inputs = recipe.neighbours.listed().iter().chain([&recipe.mesh]);
        if inputs.any(|mesh| outdated.contains(mesh))
            || (device_changed && matches!(entry.status, Status::Running(_)))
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
                if let Some(mesh) = meshes.get(recipe.mesh).filter(may_start) {
                    let gpu = renderer.as_ref().and_then(|renderer| renderer.gpu());
                    let order = recipe.order(mesh, &meshes, &mut copies, gpu);
                    entry.status = Status::Running(Task::start(order, &workers));
                    running += 1;
                }
            }
            Status::Running(task) => {
                let Some(outcome) = task.poll(&workers) else { return true };
                entry.status = Status::Settled;
                match outcome {
                    Ok(generated) => {
                        if let (Backend::Gpu, Some(reason)) =
                            (recipe.tag.backend, &generated.gpu_failure)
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
