//! Tells the game once that patches would help, if a large mesh stays whole because a camera is within
//! its bounds.

use bevy::{platform::collections::HashSet, prelude::*};

use crate::plugin::{
    AutoLodEvent, AutoLodJobs, AutoLodState, LodChain,
    convert::is_animated,
    jobs::{ChainEntry, ChainId},
    recipe::Recipe,
    selection_cache::SelectionCache,
    views::Views,
};

/// The entities of one chain that a frame looks at. A mesh that the camera can enter has few instances.
const MAX_USERS: usize = 16;

#[derive(Default)]
pub(super) struct Hint {
    is_given: bool,
    /// The chains that would have patches under `AutoLod::scenery`.
    candidates: HashSet<ChainId>,
}

pub(super) fn hint_at_patches(
    mut hint: Local<Hint>,
    mut events: MessageReader<AutoLodEvent>,
    entities: Query<(&AutoLodState, &SelectionCache)>,
    jobs: Res<AutoLodJobs>,
    chains: Res<Assets<LodChain>>,
    meshes: Res<Assets<Mesh>>,
    views: Res<Views>,
) {
    if hint.is_given {
        return;
    }
    for event in events.read() {
        if let AutoLodEvent::Ready { chain: id, mesh, .. } = *event
            && let Some(ChainEntry { recipe: Recipe::Generated { tag, .. }, .. }) =
                jobs.entries.get(&id)
            && let Some(chain) = chains.get(id)
            && tag.patches.is_none()
            && tag.simplifier().suits_patches(chain.levels[0].triangles)
            && !meshes.get(mesh).is_some_and(is_animated)
        {
            hint.candidates.insert(id);
        }
    }
    hint.candidates.retain(|&chain| jobs.has_entry(chain));
    // Only a level that a camera has chosen has a history, and not one that is forced.
    let surrounds_camera = |(state, cache): (&AutoLodState, &SelectionCache)| {
        let screen = views.screen_metrics(cache.view_set, &cache.bounds);
        state.level == 0
            && cache.has_history
            && views.max_pixel_error > 0.0
            && screen.is_some_and(|screen| screen.distance < cache.bounds.radius())
    };
    let found =
        (hint.candidates.iter().filter_map(|chain| jobs.entries.get(chain))).find(|entry| {
            entry
                .users
                .iter()
                .take(MAX_USERS)
                .filter_map(|&user| entities.get(user).ok())
                .any(surrounds_camera)
        });
    if let Some(entry) = found {
        info!(
            "the large mesh {} is drawn at full detail, since a camera is within its bounds. With \
             AutoLod::scenery() its detail would fall with distance",
            entry.name()
        );
        hint.is_given = true;
    }
}
