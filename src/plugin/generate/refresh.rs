//! Runs the tasks that *refresh* a chain (one mesh's levels of detail): they average an edited
//! source's attribute values onto the existing levels, through the maps that vertex clustering
//! kept.
//!
//! Edits are coalesced, and never cancel a task. So a mesh that changes in every frame has levels
//! that follow it a little behind.

use bevy::prelude::*;

use super::{
    edits::{ChainUsers, invalidate},
    input::{FrameCopies, JobInput, estimate_memory},
    task::start_task,
};
use crate::plugin::{
    LodChain,
    jobs::{AutoLodJobs, ChainId, JobState},
    recipe::Recipe,
    renderer::Renderer,
};

/// Collects the refreshes that have ended, and starts those that are needed.
pub(super) fn refresh_levels(
    jobs: &mut AutoLodJobs,
    meshes: &mut ResMut<Assets<Mesh>>,
    chains: &Assets<LodChain>,
    renderer: &Renderer,
    users: &mut ChainUsers,
    copies: &mut FrameCopies,
) {
    for chain in std::mem::take(&mut jobs.refreshing) {
        if refresh_chain(chain, jobs, meshes, chains, renderer, users, copies) == Some(true) {
            jobs.refreshing.insert(chain);
        }
    }
}

/// Returns whether there is more to do in the next frame, or `None` if no refresh is possible.
fn refresh_chain(
    chain: ChainId,
    jobs: &mut AutoLodJobs,
    meshes: &mut ResMut<Assets<Mesh>>,
    chains: &Assets<LodChain>,
    renderer: &Renderer,
    users: &mut ChainUsers,
    copies: &mut FrameCopies,
) -> Option<bool> {
    let entry = jobs.entries.get_mut(&chain)?;
    let (bytes, source) = (estimate_memory(entry, meshes), entry.meshes[0].id());
    let is_ready = matches!(entry.state(), JobState::Ready);
    let (refresher, Recipe::Generated { tag, .. }) = (entry.refresher.as_mut()?, &entry.recipe)
    else {
        return None;
    };
    if !is_ready {
        return Some(true);
    }
    if let Some(task) = &mut refresher.task {
        let Some(result) = task.poll() else { return Some(true) };
        refresher.task = None;
        let Ok(output) = result else {
            invalidate(chain, source, true, jobs, meshes, renderer, users);
            return None;
        };
        entry.upload_frames.end = renderer.sending_frame() + 1;
        let levels = chains.get(chain)?.levels[1..].iter();
        let handles = levels.flat_map(|level| [&level.mesh].into_iter().chain(&level.lines));
        for (handle, mesh) in handles.zip(output.chain.meshes) {
            jobs.refreshed_levels.insert(handle.id());
            meshes.insert(handle, mesh).ok();
        }
    }
    if std::mem::take(&mut refresher.is_dirty) {
        let mesh = copies.mesh(source, meshes.get(source)?);
        let input = JobInput::Refresh { mesh, tag: tag.clone(), basis: refresher.basis.clone()? };
        refresher.task = Some(start_task(input, bytes, &jobs.workers));
    }
    Some(refresher.task.is_some())
}
