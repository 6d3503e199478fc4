//! Recovery from a lost GPU device or a render error: regenerates each chain (one mesh's levels of
//! detail) whose meshes the renderer no longer has.

use bevy::{asset::RenderAssetUsages, prelude::*};

use crate::plugin::{
    LodChain,
    jobs::{AutoLodJobs, ChainEntry, JobState},
    recipe::Recipe,
    renderer::Renderer,
    selection_cache::SelectionQueue,
};

/// Restarts the job of each chain that has lost its levels. `RENDER_WORLD`-only levels have no CPU
/// copy, so they are gone with the old device. Levels sent in a frame that the renderer skipped
/// after an error never arrived. This runs before levels are selected, so the source mesh shows at
/// once.
pub(in crate::plugin) fn replace_lost_levels(
    renderer: Res<Renderer>,
    mut jobs: ResMut<AutoLodJobs>,
    mut chains: ResMut<Assets<LodChain>>,
    mut queue: ResMut<SelectionQueue>,
) {
    let Renderer { has_new_device, skipped, .. } = &*renderer;
    if !has_new_device && skipped.is_none() {
        return;
    }
    let is_lost = |entry: &ChainEntry| {
        let Recipe::Generated { tag, .. } = &entry.recipe else { return false };
        (entry.shows_levels() || matches!(entry.state(), JobState::Delivering(_)))
            && (*has_new_device && tag.usage == Some(RenderAssetUsages::RENDER_WORLD)
                || skipped.as_ref().is_some_and(|skipped| skipped.overlaps(&entry.upload_frames)))
    };
    let lost = jobs.entries.iter().filter(|(_, entry)| is_lost(entry)).map(|(&chain, _)| chain);
    for chain in lost.collect::<Vec<_>>() {
        jobs.restart(chain);
        chains.remove(chain);
        queue.0.extend(&jobs.entries[&chain].users);
    }
}
