//! Decides which of the waiting jobs start: those that are largest on screen, as the budgets allow.

use bevy::{camera::visibility::RenderLayers, platform::time::Instant, prelude::*};

use super::{
    Generator,
    jobs::{ChainId, Entry, Stage},
    order::Copies,
    refresh::Refresher,
    task::Task,
};
use crate::plugin::{bounds::Extent, convert::positions_of};

/// Enough small jobs to keep the workers busy from one frame to the next.
const MOST_RUNNING: usize = 32;
/// Entities that one frame looks at to bring older rankings up to date.
const RANKED_IN_FRAME: usize = 1024;
/// Vertices that stand in for a mesh whose bounds are not yet known.
const SAMPLES: usize = 32;

pub(super) type Place =
    (&'static GlobalTransform, Option<&'static RenderLayers>, Option<&'static ViewVisibility>);

#[derive(Clone, Copy)]
pub(super) struct Prominence {
    /// Whether any user is in view, and the bits of the largest one's radius in pixels.
    rank: (bool, u32),
    as_of: u64,
}

impl Generator<'_, '_> {
    pub(super) fn start_in_order(&mut self, mut chains: Vec<ChainId>, copies: &mut Copies) {
        let may_start = |this: &Self, copies: &Copies, bytes: usize| {
            let workers = &this.jobs.workers;
            let has_memory = workers.bytes().saturating_add(bytes) <= this.settings.job_memory;
            copies.bytes < this.settings.upload_bytes_per_frame.max(1)
                && (workers.jobs() == 0 || workers.jobs() < MOST_RUNNING && has_memory)
        };
        // Rescued meshes had to be copied, and must not hold up their own jobs.
        copies.bytes = 0;
        if chains.is_empty() || !may_start(self, copies, 0) {
            return;
        }
        if chains.len() > 1 {
            self.rank(&mut chains);
        }
        for chain in chains {
            let entry = &self.jobs.entries[&chain];
            let bytes = entry.memory(&self.meshes);
            // Smaller jobs do not jump the queue, or a large one might never start.
            if !may_start(self, copies, bytes) {
                break;
            }
            let Some(order) = entry.order(&self.meshes, copies, self.renderer.gpu()) else {
                continue;
            };
            let refresher = Refresher::for_order(&order);
            let task = Task::start(order, bytes, &self.jobs.workers);
            if let Some(entry) = self.jobs.entries.get_mut(&chain) {
                (entry.stage, entry.refresher) = (Stage::Running(task, Instant::now()), refresher);
            }
        }
    }

    /// Leaves the most prominent, in order.
    fn rank(&mut self, chains: &mut Vec<ChainId>) {
        let known = |chain: &ChainId| (self.jobs.entries[chain].prominence, *chain);
        let mut ranked: Vec<_> = chains.iter().map(known).collect();
        ranked.sort_unstable_by_key(|(known, _)| known.map(|known| known.as_of));
        let mut budget = RANKED_IN_FRAME;
        for (known, chain) in &mut ranked {
            // A first look takes in all users. They have just spawned, which cost far more.
            let most = if known.is_none() { usize::MAX } else { budget };
            if most == 0 {
                break;
            }
            let entry = &self.jobs.entries[chain];
            let (mut rank, users) = (self.rank_of(entry, most), entry.users.len());
            if let Some(known) = known.filter(|_| users > most) {
                rank = rank.max(known.rank);
            }
            budget = budget.saturating_sub(users + SAMPLES / 8);
            *known = Some(Prominence { rank, as_of: self.renderer.frame() });
            if let Some(entry) = self.jobs.entries.get_mut(chain) {
                entry.prominence = *known;
            }
        }
        ranked.sort_unstable_by_key(|&(known, chain)| {
            (std::cmp::Reverse(known.map(|known| known.rank)), chain)
        });
        *chains = ranked.into_iter().take(MOST_RUNNING).map(|(_, chain)| chain).collect();
    }

    fn rank_of(&self, entry: &Entry, most_users: usize) -> (bool, u32) {
        let source = entry.input(entry.meshes[0].id(), &self.meshes);
        let positions = source.and_then(|mesh| positions_of(mesh).ok()).unwrap_or_default();
        // A regular stride could fall on one column of a grid.
        let picks =
            (0..SAMPLES).map(|pick| (pick as f64 * 0.618_034).fract() * positions.len() as f64);
        let samples = picks.filter_map(|pick| positions.get(pick as usize));
        let extent = Extent::of(samples.map(|&position| Vec3A::from(position)));

        let places = self.places.iter_many(entry.users.iter().take(most_users));
        let ranks = places.map(|(transform, layers, visibility)| {
            let extent = extent.transformed(&transform.affine());
            let sight = self.views.sight_on(layers.unwrap_or_default(), &extent);
            let pixels = sight.map_or(0.0, |sight| extent.radius() / sight.pixel);
            (visibility.is_none_or(|visibility| visibility.get()), pixels.max(0.0).to_bits())
        });
        ranks.max().unwrap_or_default()
    }
}
