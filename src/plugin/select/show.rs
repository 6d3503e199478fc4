//! Puts a choice into effect on one entity.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, NoFrustumCulling},
    },
    ecs::system::SystemParam,
    prelude::*,
};

use super::fade::{Fade, FadeOrder, Gauge, Ranges, stop_fading};
use crate::plugin::{AutoLodState, LodChain, LodReady, renderer::Renderer, state::NOTHING};

pub(super) struct Choice<'a> {
    pub chain: &'a LodChain,
    pub level: usize,
    pub is_culled: bool,
    /// Whether it is the first from this chain.
    pub is_new: bool,
    /// Present if a cross-fade is wanted.
    pub fade: Option<(Option<Gauge>, Ranges)>,
}

type Shown = (
    &'static mut Mesh3d,
    &'static mut AutoLodState,
    Option<&'static Fade>,
    (Has<Aabb>, Has<NoAutoAabb>, Has<NoFrustumCulling>),
);

#[derive(SystemParam)]
pub(super) struct Stagehand<'w, 's> {
    entities: Query<'w, 's, Shown>,
    renderer: Res<'w, Renderer>,
    commands: Commands<'w, 's>,
}

impl Stagehand<'_, '_> {
    pub fn state(&self, entity: Entity) -> Option<&AutoLodState> {
        self.entities.get(entity).ok().map(|(_, state, ..)| state)
    }

    /// `own_level` is the one level of a group in which the entity shows. Without a choice, the
    /// source shows.
    pub fn show(&mut self, entity: Entity, own_level: Option<usize>, choice: Option<&Choice>) {
        let Ok((mut mesh, mut state, fade, bounds)) = self.entities.get_mut(entity) else { return };
        // A mesh that the game has just put there becomes the source in the next frame.
        if mesh.id() != state.shown {
            return;
        }
        let mut commands = self.commands.entity(entity);
        let (level, is_culled) =
            choice.map_or((0, false), |choice| (choice.level, choice.is_culled));
        if (state.level, state.is_culled) != (level, is_culled) {
            (state.level, state.is_culled) = (level, is_culled);
        }
        let mesh_of = |level: usize| match (own_level, choice) {
            (Some(own), _) if own != level => None,
            (None, Some(choice)) => Some(choice.chain.levels[level].mesh.clone()),
            _ => Some(state.source.clone()),
        };

        let lines_of = |level: usize| choice?.chain.levels[level].lines.clone();

        let order = choice.and_then(|choice| choice.fade.as_ref()).map(|(gauge, ranges)| {
            let drawn = ranges.iter().flat_map(|(level, range)| {
                let meshes = mesh_of(*level).into_iter().chain(lines_of(*level));
                meshes.map(|mesh| (*level, mesh, Some(range.clone())))
            });
            // The entity stands in for its children until their pipelines are compiled.
            let is_warm =
                |fade: &Fade| fade.gauge.is_some() && self.renderer.has_pipelines_of(fade.since);
            FadeOrder {
                is_wanted: true,
                gauge: *gauge,
                levels: drawn.collect(),
                frame: self.renderer.frame(),
                takes_over: gauge.is_some() && fade.is_some_and(is_warm),
            }
        });
        let order = match lines_of(level).filter(|_| !is_culled) {
            Some(lines) if order.as_ref().is_none_or(|order| order.gauge.is_none()) => {
                Some(FadeOrder { levels: vec![(level, lines, None)], ..order.unwrap_or_default() })
            }
            _ => order,
        };
        let is_hidden = is_culled || order.as_ref().is_some_and(|order| order.takes_over);
        let wanted = mesh_of(level).filter(|_| !is_hidden).unwrap_or(NOTHING);

        let leaves_source =
            state.shown == state.source.id() && (wanted.id() != state.shown || order.is_some());
        let (has_aabb, is_pinned, is_never_culled) = bounds;
        // Bevy would otherwise scan the source on each return to it, and overwrite the game's box.
        if leaves_source && !is_pinned {
            let is_settled = is_never_culled || has_aabb && !mesh.is_changed();
            let known =
                choice.filter(|_| own_level.is_none()).map(|choice| choice.chain.bounds.aabb);
            if is_settled || known.is_some() {
                state.has_pinned_bounds = true;
                match known.filter(|_| !is_settled) {
                    Some(aabb) => commands.try_insert((NoAutoAabb, aabb)),
                    None => commands.try_insert(NoAutoAabb),
                };
            }
        }
        if wanted.id() != state.shown {
            state.shown = wanted.id();
            mesh.0 = wanted;
        }
        match order {
            Some(order) => drop(commands.queue_silenced(order)),
            None if fade.is_some() => drop(commands.queue_silenced(stop_fading)),
            None => {}
        }
        if choice.is_some_and(|choice| choice.is_new) {
            self.commands.trigger(LodReady { entity, chain: state.chain.id() });
        }
    }
}
