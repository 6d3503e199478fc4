//! Hands a job's levels to the renderer a few at a time, and the chain to the game once they are
//! all there.

use std::sync::Arc;

use bevy::{platform::time::Instant, prelude::*};

use super::{
    Generator, Recipe,
    jobs::{ChainId, Stage},
    will_upload,
    work::{Figures, Made},
};
use crate::{
    Backend,
    plugin::{AutoLodEvent, LodChain, LodLevel, convert::size_of_mesh, renderer::Upload},
};

pub(super) struct Delivery {
    made: Made,
    started: Instant,
    /// The generated meshes that have become assets.
    added: Vec<Handle<Mesh>>,
    upload: Option<Upload>,
}

impl Delivery {
    pub fn new(made: Made, started: Instant) -> Box<Self> {
        Box::new(Self { made, started, added: Vec::new(), upload: None })
    }
}

impl Generator<'_, '_> {
    pub(super) fn deliver(&mut self, id: ChainId, budget: &mut usize) {
        let jobs = &mut *self.jobs;
        let Some(entry) = jobs.entries.get_mut(&id) else { return };
        let Stage::Delivering(delivery) = &mut entry.stage else { return };
        entry.sent.end = self.renderer.sending_frame() + 1;
        let whole_budget = self.settings.upload_bytes_per_frame.max(1);
        while let Some(size) = delivery.made.meshes.front().map(size_of_mesh) {
            if size > *budget && *budget < whole_budget {
                return;
            }
            *budget = budget.saturating_sub(size.max(1));
            let mesh = delivery.made.meshes.pop_front();
            delivery.added.extend(mesh.map(|mesh| self.meshes.add(mesh)));
        }
        if delivery.upload.is_none() {
            let all = entry.meshes.iter().chain(&delivery.added).map(Handle::id);
            let uploaded = all.filter(|&mesh| will_upload(self.meshes.get(mesh)));
            delivery.upload = self.renderer.follow_upload(uploaded);
        }
        if delivery.upload.as_ref().is_some_and(|upload| !self.renderer.has_received(upload)) {
            return;
        }

        let Stage::Delivering(delivery) = std::mem::replace(&mut entry.stage, Stage::Ready) else {
            return;
        };
        let Delivery { made, started, added, .. } = *delivery;
        jobs.level_sources.extend(added.iter().map(|level| (level.id(), entry.meshes[0].clone())));
        let handles: Vec<_> = match &entry.recipe {
            Recipe::Generated { .. } => entry.meshes.iter().cloned().chain(added).collect(),
            Recipe::HandMade { levels, .. } => {
                let handle = |id| entry.meshes.iter().find(|mesh| mesh.id() == id).cloned();
                levels.iter().filter_map(|pieces| handle(pieces[0].mesh)).collect()
            }
        };
        if let (Backend::Gpu, Some(reason)) = (entry.recipe.backend(), &made.gpu_failure) {
            warn!("levels of detail for {} were made on the CPU: {reason}", entry.name());
        }
        if let Some(refresher) = &mut entry.refresher {
            refresher.memo = made.memo.map(Arc::new);
        }
        let mut handles = handles.into_iter();
        let level = |Figures { triangles, error, has_lines }| {
            let (mesh, lines) = (handles.next()?, has_lines.then(|| handles.next()).flatten());
            Some(LodLevel { mesh, lines, triangles, error })
        };
        jobs.editions = jobs.editions.checked_add(1).unwrap_or(1);
        let chain = LodChain {
            levels: made.figures.into_iter().filter_map(level).collect(),
            bounds: made.bounds,
            edition: jobs.editions,
            backend: made.backend,
        };
        let mesh = entry.meshes[0].id();
        // This fails only for a chain that has been freed.
        if self.chains.insert(id, chain).is_ok() {
            self.events.write(AutoLodEvent::Ready { chain: id, mesh, duration: started.elapsed() });
        }
        self.settle(id, Stage::Ready);
    }
}
