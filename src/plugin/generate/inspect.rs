//! What the inspector asks of the jobs.

use super::{
    AutoLodJobs, Recipe,
    jobs::{ChainId, Entry, Stage},
};

impl AutoLodJobs {
    /// The mesh and the progress of each running job.
    pub(crate) fn in_progress(&self) -> impl Iterator<Item = (String, f32)> {
        let active = self.active.iter().filter_map(|chain| self.entries.get(chain));
        active.filter(|entry| entry.has_job()).map(|entry| (entry.name(), entry.progress()))
    }

    pub(crate) fn progress_of(&self, chain: ChainId) -> f32 {
        self.entries.get(&chain).map_or(0.0, Entry::progress)
    }

    pub(crate) fn is_generated(&self, chain: ChainId) -> bool {
        let recipe = self.entries.get(&chain).map(|entry| &entry.recipe);
        matches!(recipe, Some(Recipe::Generated { .. }))
    }

    pub(crate) fn regenerate(&mut self, chain: ChainId) {
        if let Some(entry) = self.entries.get_mut(&chain) {
            entry.enter(Stage::Waiting, &self.workers);
            self.active.insert(chain);
        }
    }
}
