//! What the inspector's panel asks of the job registry.

use super::{AutoLodJobs, ChainEntry, ChainId};
use crate::plugin::recipe::Recipe;

impl AutoLodJobs {
    /// Generates the chain again, past the caches.
    pub(crate) fn regenerate(&mut self, chain: ChainId) {
        self.restart(chain);
        self.entries.get_mut(&chain).into_iter().for_each(|entry| entry.skips_caches = true);
    }

    /// The mesh's name and the completed fraction of each running job.
    pub(crate) fn in_progress(&self) -> impl Iterator<Item = (String, f32)> {
        let active = self.active.iter().filter_map(|chain| self.entries.get(chain));
        active.filter(|entry| entry.has_job()).map(|entry| (entry.name(), entry.progress()))
    }

    /// The completed fraction of one chain's job.
    pub(crate) fn progress_of(&self, chain: ChainId) -> f32 {
        self.entries.get(&chain).map_or(0.0, ChainEntry::progress)
    }

    /// Whether the chain's levels are generated, and not hand-made or baked.
    pub(crate) fn is_generated(&self, chain: ChainId) -> bool {
        let recipe = self.entries.get(&chain).map(|entry| &entry.recipe);
        matches!(recipe, Some(Recipe::Generated { .. }))
    }
}
