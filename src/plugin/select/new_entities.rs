//! Lets the game's systems see the source of an entity that has just spawned, as a physics crate
//! must to build its collider.
//!
//! A scene spawns after `Update`. If its chain (one mesh's levels of detail) is ready, it shows a
//! level in that very frame, before `Update` has seen it. Holding the swap back would draw a frame
//! at full detail. So the source returns to `Mesh3d` at the start of the next frame, and the level
//! is swapped in again before that frame is drawn.

use bevy::prelude::*;

use crate::plugin::{
    AutoLodState, lod_group::LodGroups, selection_cache::SelectionQueue, state::NO_MESH,
};

/// The entities that have had a level chosen in the frame in which they spawned.
#[derive(Resource, Default)]
pub(in crate::plugin) struct NewEntities(pub(super) Vec<Entity>);

pub(in crate::plugin) fn show_sources_of_new_entities(
    mut new: ResMut<NewEntities>,
    mut entities: Query<(&mut Mesh3d, &mut AutoLodState)>,
    groups: Res<LodGroups>,
    mut queue: ResMut<SelectionQueue>,
) {
    for entity in std::mem::take(&mut new.0) {
        let Ok((mut mesh, mut state)) = entities.get_mut(entity) else { continue };
        let source = if groups.is_coarse(entity) { NO_MESH } else { state.source.clone() };
        // If `Mesh3d` is not as the plugin left it, the game has set it.
        if mesh.id() == state.shown && source.id() != state.shown {
            (state.shown, mesh.0) = (source.id(), source);
        }
        queue.0.push(entity);
    }
}
