//! Counts the triangles that are shown, and those that the sources have, for the diagnostics and
//! the inspector.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::{AutoLodState, LodChain, lod_group::LodGroups};

#[derive(SystemParam)]
pub(crate) struct TriangleCounter<'w, 's> {
    states: Query<'w, 's, (Entity, &'static AutoLodState, Option<&'static ViewVisibility>)>,
    chains: Res<'w, Assets<LodChain>>,
    groups: Res<'w, LodGroups>,
}

/// Totals over the entities that have a chain.
#[derive(Default)]
pub(crate) struct TriangleCounts {
    /// The triangles in the levels that are showing.
    pub shown: u64,
    /// The triangles in the sources.
    pub full: u64,
}

impl TriangleCounter<'_, '_> {
    pub fn count(&self, only_in_view: bool) -> TriangleCounts {
        let mut total = TriangleCounts::default();
        for (entity, state, visibility) in &self.states {
            // A group's chain counts the triangles of all its members.
            let is_counted = self.groups.of(entity).is_none_or(|group| group.primary() == entity)
                && (!only_in_view || visibility.is_none_or(|visibility| visibility.get()));
            let Some(chain) = self.chains.get(&state.chain).filter(|_| is_counted) else {
                continue;
            };
            let level = chain.levels.get(state.level).filter(|_| !state.is_culled);
            total.shown += level.map_or(0, |level| level.triangles) as u64;
            total.full += chain.levels[0].triangles as u64;
        }
        total
    }
}
