//! Streams a finished job's levels to the renderer within a budget for each frame, and publishes
//! the chain (one mesh's levels of detail) once they are all there. Failures are announced here
//! too.

use std::sync::Arc;

use bevy::{ecs::system::SystemParam, prelude::*};

use super::will_upload;
use crate::{
    Backend,
    cache_file::LevelSummary,
    plugin::{
        AutoLodEvent, AutoLodSettings, LodChain, LodFailed, LodLevel,
        convert::size_of_mesh,
        jobs::{AutoLodJobs, ChainEntry, ChainId},
        recipe::Recipe,
        renderer::Renderer,
        selection_cache::SelectionQueue,
        upload_budget::UploadBudget,
    },
};

/// Turns as many of a delivering entry's levels into assets as the budget allows. Returns whether
/// the renderer has them all, so that the chain can be published.
pub(super) fn deliver(
    entry: &mut ChainEntry,
    meshes: &mut ResMut<Assets<Mesh>>,
    renderer: &Renderer,
    budget: &mut UploadBudget,
) -> bool {
    let Some((delivery, own_meshes)) = entry.continue_delivery(renderer.sending_frame()) else {
        return false;
    };
    while let Some(size) = delivery.output.chain.meshes.front().map(size_of_mesh) {
        if !budget.try_spend(size) {
            return false;
        }
        let mesh = delivery.output.chain.meshes.pop_front();
        delivery.added.extend(mesh.map(|mesh| meshes.add(mesh)));
    }
    if delivery.upload.is_none() {
        let all = own_meshes.iter().chain(&delivery.added).map(Handle::id);
        delivery.upload = renderer.follow_upload(all.filter(|&mesh| will_upload(meshes.get(mesh))));
    }
    delivery.upload.as_ref().is_none_or(|upload| renderer.has_received(upload))
}

/// Writes what the game and level selection see of jobs: the chains' assets, and events.
#[derive(SystemParam)]
pub(in crate::plugin) struct Publisher<'w, 's> {
    chains: ResMut<'w, Assets<LodChain>>,
    queue: ResMut<'w, SelectionQueue>,
    settings: Res<'w, AutoLodSettings>,
    events: MessageWriter<'w, AutoLodEvent>,
    commands: Commands<'w, 's>,
}

impl Publisher<'_, '_> {
    pub(super) fn chains(&self) -> &Assets<LodChain> {
        &self.chains
    }

    /// Has the entities' levels chosen anew.
    pub(super) fn select_again(&mut self, entities: Vec<Entity>) {
        self.queue.0.extend(entities);
    }

    /// Ends a job whose levels are delivered, inserts the chain's asset, and keeps its copy in
    /// the memory cache.
    pub(super) fn publish(&mut self, jobs: &mut AutoLodJobs, id: ChainId) {
        let Some(delivery) = jobs.finish(id) else { return };
        let Some(entry) = jobs.entries.get_mut(&id) else { return };
        let (output, added) = (delivery.output, delivery.added);
        jobs.cache_counts.count(output.origin);
        let content = output.slot.as_ref().and_then(|slot| slot.key());
        if let Some(slot) = output.slot {
            let budget = self.settings.cache_memory;
            jobs.memory_cache.insert(&entry.recipe, entry.job_fingerprint, slot, budget);
        }
        jobs.level_sources.extend(added.iter().map(|level| (level.id(), entry.meshes[0].clone())));
        let handles: Vec<_> = match &entry.recipe {
            Recipe::Generated { .. } => entry.meshes.iter().cloned().chain(added).collect(),
            Recipe::HandMade { levels, .. } => {
                let handle = |id| entry.meshes.iter().find(|mesh| mesh.id() == id).cloned();
                levels.iter().filter_map(|level| handle(level[0].mesh)).collect()
            }
        };
        match (entry.recipe.backend(), &output.gpu_failure) {
            (Backend::Gpu, Some(reason)) => {
                warn!("levels of detail for {} were made on the CPU: {reason}", entry.name());
            }
            (_, Some(reason)) => info_once!("levels of detail are being made on the CPU: {reason}"),
            (_, None) => {}
        }
        if let Some(refresher) = &mut entry.refresher {
            refresher.basis = output.refresh_basis.map(Arc::new);
        }
        let mut handles = handles.into_iter();
        let level = |summary| {
            let LevelSummary { triangles, error, selection_error, edge_growth, line_lists } =
                summary;
            let (mesh, triangles) = (handles.next()?, triangles as usize);
            let lines = (line_lists > 0).then(|| handles.next()).flatten();
            Some(LodLevel { mesh, lines, triangles, error, selection_error, edge_growth })
        };
        jobs.last_revision = jobs.last_revision.checked_add(1).unwrap_or(1);
        let chain = LodChain {
            levels: output.chain.summaries.into_iter().filter_map(level).collect(),
            bounds: output.chain.bounds,
            patches: output.chain.patches,
            revision: jobs.last_revision,
            backend: output.chain.backend,
            content,
        };
        if chain.patches.is_some() && !entry.users.is_empty() {
            jobs.awaiting_first_cut.insert(id);
        }
        // This fails only for a chain that has been freed.
        if self.chains.insert(id, chain).is_ok() {
            let (mesh, duration) = (entry.meshes[0].id(), delivery.started.elapsed());
            self.events.write(AutoLodEvent::Ready { chain: id, mesh, duration });
        }
        self.queue.0.extend(&entry.users);
    }

    /// Removes the chain's asset, if it has one, so that its users show the source.
    pub(super) fn withdraw(&mut self, chain: ChainId, entry: &ChainEntry) {
        if self.chains.remove(chain).is_some() {
            self.queue.0.extend(&entry.users);
        }
    }

    /// Ends a job without levels, and says why in a warning and in events.
    pub(super) fn fail(&mut self, jobs: &mut AutoLodJobs, chain: ChainId, reason: String) {
        let Some(entry) = jobs.entries.get(&chain) else { return };
        // A game that frees a mesh together with its last user has done nothing wrong.
        if entry.chain.strong_count() > 0 {
            warn!("no levels of detail for {}: {reason}", entry.name());
            let mesh = entry.meshes[0].id();
            self.events.write(AutoLodEvent::Failed { chain, mesh, reason: reason.clone() });
            for &entity in &entry.users {
                self.commands.trigger(LodFailed { entity, reason: reason.clone() });
            }
        }
        self.chains.remove(chain);
        self.queue.0.extend(&entry.users);
        jobs.fail(chain, reason);
    }
}
