//! Recovery from a lost device or a render error: generates again the chains whose levels the
//! renderer no longer has.

use bevy::{asset::RenderAssetUsages, prelude::*};

use crate::plugin::{
    LodChain,
    jobs::{AutoLodJobs, ChainEntry, JobState},
    recipe::Recipe,
    renderer::Renderer,
    selection_cache::SelectionQueue,
};

/// `RENDER_WORLD`-only levels are gone with the old device, and levels that were sent in a skipped
/// frame never arrived. This runs before levels are selected, so the source shows at once.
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
        matches!(entry.state(), JobState::Ready | JobState::Delivering(_))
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
