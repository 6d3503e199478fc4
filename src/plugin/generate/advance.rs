//! Polls one active chain (one mesh's levels of detail), once a frame: checks that a waiting job's
//! meshes are usable, collects a finished job's output, and goes on uploading its levels.

use bevy::{asset::LoadState, prelude::*};

use super::publish::{Publisher, UploadBudget, deliver};
use crate::{
    Backend, MeshError,
    plugin::{
        convert::is_too_large,
        jobs::{AutoLodJobs, ChainEntry, ChainId, JobState},
        renderer::Renderer,
        state::NO_MESH,
    },
};

/// Takes `chain` as far as it can go in this frame. Returns whether its job is ready to start.
pub(super) fn advance(
    chain: ChainId,
    jobs: &mut AutoLodJobs,
    meshes: &mut ResMut<Assets<Mesh>>,
    server: &AssetServer,
    renderer: &Renderer,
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
        return is_startable(chain, jobs, meshes, server, publisher);
    }
    if matches!(entry.state(), JobState::Waiting) {
        return is_startable(chain, jobs, meshes, server, publisher);
    }
    if let Err(reason) = entry.poll(&jobs.workers, renderer.sending_frame()) {
        publisher.fail(jobs, chain, reason);
    } else if deliver(entry, meshes, renderer, budget) {
        publisher.publish(jobs, chain);
    }
    false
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
        let reason = "it is the stand-in of an entity that was culled or cross-fading; \
                      copy AutoLodSource in place of Mesh3d";
        return Err(reason.to_owned());
    }
    match server.load_state(missing) {
        LoadState::Failed(error) => Err(format!("it did not load: {error}")),
        _ => Ok(false),
    }
}
