//! Counts the triangles that are shown, and those that the sources have, for the diagnostics and
//! the inspector.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::{
    AutoLodState, LodChain,
    level_children::{LevelChildren, StandIn},
    lod_group::LodGroups,
    patch_set::ShownPatch,
};

type Counted = (Entity, &'static AutoLodState, Option<&'static ViewVisibility>, Has<StandIn>);

#[derive(SystemParam)]
pub(crate) struct TriangleCounter<'w, 's> {
    states: Query<'w, 's, Counted>,
    children: Query<'w, 's, &'static LevelChildren>,
    patches: Query<'w, 's, (&'static ShownPatch, Option<&'static ViewVisibility>)>,

    chains: Res<'w, Assets<LodChain>>,
    groups: Res<'w, LodGroups>,
}

/// Totals over the entities that have a chain.
#[derive(Default)]
pub(crate) struct TriangleCounts {
    /// The triangles in the levels and patches that are showing.
    pub shown: u64,
    /// The triangles in the sources.
    pub full: u64,
}

impl TriangleCounter<'_, '_> {
    /// The children that draw the entity, if they are patches.
    pub fn patches_of(&self, entity: Entity) -> Option<&[Entity]> {
        self.children.get(entity).ok().filter(|own| own.are_patches).map(|own| &own.children[..])
    }

    #[cfg(feature = "egui")]
    pub fn patch_count(&self) -> usize {
        self.patches.count()
    }

    pub fn count(&self, only_in_view: bool) -> TriangleCounts {
        let all = self.states.iter().map(|(entity, ..)| self.count_one(entity, only_in_view));
        all.fold(default(), |sum, one| TriangleCounts {
            shown: sum.shown + one.shown,
            full: sum.full + one.full,
        })
    }

    pub fn count_one(&self, entity: Entity, only_in_view: bool) -> TriangleCounts {
        let is_seen =
            |own: Option<&ViewVisibility>| !only_in_view || own.is_none_or(|own| own.get());
        let Ok((_, state, visibility, is_proxy)) = self.states.get(entity) else {
            return default();
        };
        // A group's chain counts the triangles of all its members.
        let is_counted = self.groups.of(entity).is_none_or(|group| group.primary() == entity)
            && is_seen(visibility);
        let Some(chain) = self.chains.get(&state.chain).filter(|_| is_counted) else {
            return default();
        };
        // While patches are being uploaded, another level than the chosen one may show.
        let interim =
            chain.levels.iter().find(|level| chain.has_patches() && level.mesh.id() == state.shown);
        let level = interim.or(chain.levels.get(state.level)).filter(|_| !state.is_culled);
        let shown = match self.patches_of(entity) {
            Some(children) => {
                let seen = children
                    .iter()
                    .filter_map(|&child| self.patches.get(child).ok())
                    .filter(|(_, own)| is_seen(*own));
                seen.map(|(patch, _)| patch.triangles).sum()
            }
            None => level.map_or(0, |level| level.triangles),
        };
        // A proxy stands for parts that are counted themselves.
        TriangleCounts {
            shown: shown as u64,
            full: if is_proxy { 0 } else { chain.levels[0].triangles as u64 },
        }
    }
}
