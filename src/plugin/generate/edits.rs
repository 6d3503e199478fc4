//! Cache invalidation: when a mesh asset is added, edited or removed, the levels of detail that
//! were made from it are generated again, or have their attribute values refreshed.

use bevy::{
    ecs::{entity::EntityHashSet, entity_disabling::Disabled, system::SystemParam},
    platform::collections::HashSet,
    prelude::*,
};

use super::{publish::Publisher, will_upload};
use crate::plugin::{
    AutoLodState,
    jobs::{AutoLodJobs, ChainId, JobState, name_of},
    renderer::Renderer,
    warnings::Topic,
};

/// The entities that use chains.
#[derive(SystemParam)]
pub(in crate::plugin) struct ChainUsers<'w, 's> {
    entities: Query<'w, 's, (&'static mut AutoLodState, &'static mut Mesh3d), Allow<Disabled>>,
    commands: Commands<'w, 's>,
}

impl ChainUsers<'_, '_> {
    /// Makes Bevy compute the `Aabb` of each of `users` again.
    fn invalidate_bounds(&mut self, users: &EntityHashSet) {
        for &user in users {
            if let Ok((mut state, mut shown)) = self.entities.get_mut(user)
                && state.has_pinned_bounds
            {
                state.unpin_bounds(self.commands.entity(user));
                shown.set_changed();
            }
        }
    }
}

/// Brings every chain that reads the event's mesh up to date with it.
pub(super) fn follow_mesh_event(
    event: &AssetEvent<Mesh>,
    jobs: &mut AutoLodJobs,
    meshes: &Assets<Mesh>,
    renderer: &Renderer,
    users: &mut ChainUsers,
    publisher: &mut Publisher,
) {
    let mesh = match *event {
        AssetEvent::Added { id } | AssetEvent::Modified { id } | AssetEvent::Removed { id } => id,
        AssetEvent::Unused { id } => return drop(jobs.level_sources.remove(&id)),
        AssetEvent::LoadedWithDependencies { .. } => return,
    };
    let is_edit = event.is_modified(mesh);
    jobs.memory_cache.invalidate(mesh, event.is_removed(mesh));
    let readers: Vec<_> = jobs.by_mesh.get(&mesh).into_iter().flatten().copied().collect();
    for chain in readers {
        let Some(entry) = jobs.entries.get_mut(&chain) else { continue };
        let is_own = entry.owns(mesh);
        if (is_own && is_edit)
            && let (Some(refresher), Some(edited)) = (&mut entry.refresher, meshes.get(mesh))
            && refresher.accept_edit(edited)
        {
            jobs.refreshing.insert(chain);
            continue;
        }
        let is_requested = !matches!(entry.state(), JobState::Unrequested);
        invalidate(chain, mesh, is_edit, jobs, meshes, renderer, users);
        if is_requested && event.is_removed(mesh) && is_own && !meshes.contains(mesh) {
            publisher.fail(jobs, chain, "the mesh was removed from its assets".to_owned());
        }
    }
}

/// Warns if one of this frame's `edited` meshes is a level, as when a game edits the mesh in an
/// entity's `Mesh3d`. Levels that change together with their source have been reloaded.
pub(super) fn warn_of_edited_levels(
    edited: &HashSet<AssetId<Mesh>>,
    jobs: &mut AutoLodJobs,
    users: &ChainUsers,
) {
    let refreshed = std::mem::take(&mut jobs.refreshed_levels);
    // A hand-made level is the game's own mesh, so an edit is suspect only while it shows.
    let source_behind = |mesh: AssetId<Mesh>| {
        let readers = jobs.by_mesh.get(&mesh)?.iter().filter_map(|chain| jobs.entries.get(chain));
        let entities = readers.filter(|entry| entry.meshes[1..].iter().any(|own| own.id() == mesh));
        let mut states = entities
            .flat_map(|entry| &entry.users)
            .filter_map(|&user| users.entities.get(user).ok());
        let showing = states.find(|(state, _)| state.shown == mesh);
        showing.map(|(state, _)| &state.source).filter(|source| !edited.contains(&source.id()))
    };
    let mut levels = edited.difference(&refreshed);
    let source =
        levels.find_map(|&mesh| jobs.source_of_level(mesh).or_else(|| source_behind(mesh)));
    let Some(source) = source else { return };
    jobs.warnings.once(Topic::EditedLevel, || {
        format!(
            "a level of detail of {} was edited, so the change shows only at some distances. \
             Mesh3d holds whichever level is showing: edit the mesh in AutoLodSource",
            name_of(source)
        )
    });
}

/// Starts `chain` over, since its input `mesh` has changed. Only an edit adds to the backoff.
pub(super) fn invalidate(
    chain: ChainId,
    mesh: AssetId<Mesh>,
    is_edit: bool,
    jobs: &mut AutoLodJobs,
    meshes: &Assets<Mesh>,
    renderer: &Renderer,
    users: &mut ChainUsers,
) {
    let Some(entry) = jobs.entries.get_mut(&chain) else { return };
    let is_own = entry.owns(mesh);
    jobs.needs_copy.push(chain);
    if let Some(copy) = entry.cpu_copies.remove(&mesh) {
        jobs.workers.discard(copy);
    }
    if is_own {
        users.invalidate_bounds(&entry.users);
    }
    if matches!(entry.state(), JobState::Unrequested) {
        return;
    }
    if entry.shows_levels() && is_own && will_upload(meshes.get(mesh)) {
        entry.source_upload = renderer.follow_upload([mesh].into_iter());
    }
    if is_edit {
        entry.backoff = entry.backoff.after_edit(jobs.frame, entry.has_job());
    }
    jobs.restart(chain);
}
