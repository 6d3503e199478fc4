//! Polls one active chain (one mesh's levels of detail), once a frame: checks that a waiting job's
//! meshes are usable, looks in the memory cache, collects a finished job's output, and goes on
//! uploading its levels.

use std::sync::Arc;

use bevy::{asset::LoadState, prelude::*};

use super::{
    materials::MaterialReader,
    publish::{Publisher, deliver},
};
use crate::{
    Backend, MeshError,
    plugin::{
        cache::{MemoryCache, Origin, Slot},
        convert::is_too_large,
        jobs::{AutoLodJobs, ChainEntry, ChainId, JobOutput, JobState},
        renderer::Renderer,
        state::NO_MESH,
        upload_budget::UploadBudget,
    },
};

/// Takes `chain` as far as it can go in this frame. Returns whether its job is ready to start.
#[expect(clippy::too_many_arguments, reason = "each state needs some of them")]
pub(super) fn advance(
    chain: ChainId,
    jobs: &mut AutoLodJobs,
    meshes: &mut ResMut<Assets<Mesh>>,
    server: &AssetServer,
    renderer: &Renderer,
    materials: &MaterialReader,
    budget: &mut UploadBudget,
    publisher: &mut Publisher,
) -> bool {
    let Some(entry) = jobs.entries.get_mut(&chain) else { return false };
    if entry.chain.strong_count() == 0 {
        jobs.forget(chain);
        return false;
    }
    // An active chain's asset is outdated. It stays only until the renderer has the new source.
    entry.source_upload.take_if(|upload| renderer.has_received(upload));
    if entry.source_upload.is_none() && !entry.is_improving {
        publisher.withdraw(chain, entry);
    }
    if renderer.has_dropped_work
        && entry.recipe.backend() != Backend::Cpu
        && matches!(entry.state(), JobState::Running(..))
    {
        jobs.restart(chain);
    }
    let is_waiting = matches!(jobs.entries[&chain].state(), JobState::Waiting);
    if is_waiting
        && (!is_startable(chain, jobs, meshes, server, publisher)
            || materials.is_loading_for(chain))
    {
        return false;
    }
    let Some(entry) = jobs.entries.get_mut(&chain) else { return false };
    if is_waiting {
        let Some((slot, fingerprint)) = in_memory(entry, &jobs.memory_cache, meshes) else {
            return true;
        };
        // The copy is made in this frame, so it waits for one that can deliver it.
        let Some(data) = slot.chain().filter(|data| budget.has_room_for(data.mesh_bytes())) else {
            return false;
        };
        let output = JobOutput::new(data.clone(), Origin::Memory, Some(slot.clone()), None);
        entry.restore(output, fingerprint, renderer.sending_frame());
    }
    if let Err(reason) = entry.poll(renderer.sending_frame()) {
        publisher.fail(jobs, chain, reason);
    } else if deliver(entry, meshes, renderer, budget) {
        publisher.publish(jobs, chain);
    }
    false
}

/// The entry's chain in the memory cache, and the fingerprint of the textures that it was made for.
fn in_memory<'a>(
    entry: &ChainEntry,
    cache: &'a MemoryCache,
    meshes: &Assets<Mesh>,
) -> Option<(&'a Arc<Slot>, u64)> {
    // A source whose data the renderer has taken cannot be simplified again, so levels for another
    // material are the best that it can get.
    let has_lost_data = || {
        let source = entry.input(entry.meshes[0].id(), meshes);
        source.is_some_and(|mesh| mesh.try_attributes().is_err())
    };
    let fits = |fingerprint| !entry.skips_caches && fingerprint == entry.texture_fingerprint();
    cache.get(&entry.recipe).filter(|&(_, fingerprint)| fits(fingerprint) || has_lost_data())
}

/// Whether a waiting job may start. It fails the chain if the job never could.
fn is_startable(
    chain: ChainId,
    jobs: &mut AutoLodJobs,
    meshes: &Assets<Mesh>,
    server: &AssetServer,
    publisher: &mut Publisher,
) -> bool {
    let entry = &jobs.entries[&chain];
    match are_meshes_loaded(entry, meshes, server) {
        Ok(are_loaded) => are_loaded && entry.backoff.allows_start(jobs.frame),
        Err(reason) => {
            publisher.fail(jobs, chain, reason);
            false
        }
    }
}

/// Whether all of the chain's own meshes are there, or else why one of them can never be used.
fn are_meshes_loaded(
    entry: &ChainEntry,
    meshes: &Assets<Mesh>,
    server: &AssetServer,
) -> Result<bool, String> {
    let Some(missing) = entry.meshes.iter().find(|mesh| !meshes.contains(*mesh)) else {
        let mut own = entry.meshes.iter().filter_map(|mesh| meshes.get(mesh));
        return if own.any(is_too_large) { Err(MeshError::TooLarge.to_string()) } else { Ok(true) };
    };
    if *missing == NO_MESH {
        let reason = "it is the placeholder of an entity that was culled, cross-fading or drawn by \
                      children; copy AutoLodSource in place of Mesh3d, and save it in scenes";
        return Err(reason.to_owned());
    }
    match server.load_state(missing) {
        LoadState::Failed(error) => Err(format!("it did not load: {error}")),
        _ => Ok(false),
    }
}
