//! Starts over the chains whose levels the renderer has lost.

use bevy::{asset::RenderAssetUsages, prelude::*};

use super::{AutoLodJobs, Recipe, jobs::Stage};
use crate::plugin::{LodChain, renderer::Renderer, select::Due};

/// Levels that were kept on an old device alone are gone with it, and those that were sent in a
/// skipped frame never arrived. This runs before levels are chosen, so the source shows at once.
pub(in crate::plugin) fn replace_lost_levels(
    renderer: Res<Renderer>,
    mut jobs: ResMut<AutoLodJobs>,
    mut chains: ResMut<Assets<LodChain>>,
    mut due: ResMut<Due>,
) {
    let Renderer { has_new_device, skipped, .. } = &*renderer;
    if !has_new_device && skipped.is_none() {
        return;
    }
    let jobs = &mut *jobs;
    for (&chain, entry) in &mut jobs.entries {
        if let (Recipe::Generated { tag, .. }, Stage::Ready | Stage::Delivering(_)) =
            (&entry.recipe, &entry.stage)
            && (*has_new_device && tag.usage == Some(RenderAssetUsages::RENDER_WORLD)
                || skipped.as_ref().is_some_and(|skipped| skipped.meets(&entry.sent)))
        {
            entry.enter(Stage::Waiting, &jobs.workers);
            jobs.active.insert(chain);
            chains.remove(chain);
            due.0.extend(&entry.users);
        }
    }
}
