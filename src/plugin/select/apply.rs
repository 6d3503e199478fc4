//! Applies a chosen level to one entity: swaps its `Mesh3d`, keeps its `Aabb` from being
//! recomputed, sets up the children of a cross-fade or of lines, and asks for patches.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, NoFrustumCulling},
    },
    ecs::system::SystemParam,
    prelude::*,
};

use super::{
    NewEntities,
    fade::{FadeRanges, SetLevelChildren},
};
use crate::plugin::{
    AutoLodState, LodChain, LodReady,
    error_rule::ErrorRule,
    level_children::{FadeScale, LevelChildren, StandIn, despawn_level_children},
    patch_set::{PatchRequest, withdraw_patch_request},
    renderer::Renderer,
    state::NO_MESH,
};

pub(super) struct LevelChoice<'a> {
    pub chain: &'a LodChain,
    pub level: usize,
    /// Whether the mesh is too small on screen to be drawn.
    pub is_culled: bool,
    /// Whether this is the first choice from this chain.
    pub is_new: bool,
    /// Present if a cross-fade is wanted. The scale is `None` while the cameras rule one out.
    pub fade: Option<(Option<FadeScale>, FadeRanges)>,
    /// Present if patches are to stand in for the source.
    pub patches: Option<ErrorRule>,
}

type AppliedEntity = (
    &'static mut Mesh3d,
    &'static mut AutoLodState,
    (Option<&'static LevelChildren>, Has<PatchRequest>, Has<StandIn>),
    (Has<Aabb>, Has<NoAutoAabb>, Has<NoFrustumCulling>),
);

/// Writes `Mesh3d` and [`AutoLodState`], and triggers [`LodReady`].
#[derive(SystemParam)]
pub(super) struct LevelApplier<'w, 's> {
    entities: Query<'w, 's, AppliedEntity>,
    renderer: Res<'w, Renderer>,
    new_entities: ResMut<'w, NewEntities>,
    commands: Commands<'w, 's>,
}

impl LevelApplier<'_, '_> {
    pub fn state(&self, entity: Entity) -> Option<&AutoLodState> {
        self.entities.get(entity).ok().map(|(_, state, ..)| state)
    }

    /// Shows `choice` on the entity, or the source if there is none. For a member of a LOD group,
    /// `own_level` is the one level at which it is drawn.
    pub fn show(&mut self, entity: Entity, own_level: Option<usize>, choice: Option<&LevelChoice>) {
        let Ok((mut mesh, mut state, (existing, has_request, is_stand_in), bounds)) =
            self.entities.get_mut(entity)
        else {
            return;
        };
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

        let children = choice.and_then(|choice| choice.fade.as_ref()).map(|(scale, ranges)| {
            let drawn = ranges.iter().flat_map(|(level, range)| {
                let meshes = mesh_of(*level).into_iter().chain(lines_of(*level));
                meshes.map(|mesh| (*level, mesh, Some(range.clone())))
            });
            // The entity stands in for its children until their pipelines are compiled.
            let is_compiled = |existing: &LevelChildren| {
                existing.scale.is_some() && self.renderer.has_pipelines_of(existing.since)
            };
            SetLevelChildren {
                wants_fade: true,
                scale: *scale,
                levels: drawn.collect(),
                frame: self.renderer.frame(),
                takes_over: scale.is_some() && existing.is_some_and(is_compiled),
            }
        });
        let children = match lines_of(level).filter(|_| !is_culled) {
            Some(lines) if children.as_ref().is_none_or(|children| children.scale.is_none()) => {
                Some(SetLevelChildren {
                    levels: vec![(level, lines, None)],
                    ..children.unwrap_or_default()
                })
            }
            _ => children,
        };
        // The next `Update` is to find a new entity as it was spawned, so its children wait a frame.
        let is_new_entity = mesh.is_added() && choice.is_some() && !is_stand_in;
        self.new_entities.single.extend(is_new_entity.then_some(entity));
        let children = children.filter(|_| !is_new_entity);
        let is_hidden = is_culled || children.as_ref().is_some_and(|children| children.takes_over);
        let patches = choice.and_then(|choice| choice.patches).filter(|_| !is_new_entity);
        let keeps_patches = patches.is_some()
            && state.shown == NO_MESH.id()
            && existing.is_some_and(|existing| existing.are_patches);
        // What is showing stays until the patches are uploaded. A level is cheaper than the source.
        let is_level =
            |choice: &LevelChoice| choice.chain.levels.iter().any(|own| own.mesh == mesh.0);
        let wanted = match keeps_patches || patches.is_some() && choice.is_some_and(is_level) {
            true => mesh.0.clone(),
            false => mesh_of(level).filter(|_| !is_hidden).unwrap_or(NO_MESH),
        };
        match patches {
            Some(rule) => drop(commands.try_insert(PatchRequest(rule))),
            None if has_request => drop(commands.queue_silenced(withdraw_patch_request)),
            None => {}
        }

        let leaves_source = state.shown == state.source.id()
            && (wanted.id() != state.shown || children.is_some() || patches.is_some());
        let (has_aabb, is_pinned, is_never_culled) = bounds;
        // Pin the `Aabb` before the first swap. Bevy would otherwise scan the source on each return
        // to it, and overwrite an `Aabb` that the game has set.
        if leaves_source && !is_pinned {
            let is_aabb_current = is_never_culled || has_aabb && !mesh.is_changed();
            let known =
                choice.filter(|_| own_level.is_none()).map(|choice| choice.chain.bounds.aabb);
            if is_aabb_current || known.is_some() {
                state.has_pinned_bounds = true;
                match known.filter(|_| !is_aabb_current) {
                    Some(aabb) => commands.try_insert((NoAutoAabb, aabb)),
                    None => commands.try_insert(NoAutoAabb),
                };
            }
        }
        if wanted.id() != state.shown {
            state.shown = wanted.id();
            mesh.0 = wanted;
        }
        match children {
            Some(children) => drop(commands.queue_silenced(children)),
            None if existing.is_some() && !keeps_patches => {
                commands.queue_silenced(despawn_level_children);
            }
            None => {}
        }
        if choice.is_some_and(|choice| choice.is_new) && !is_stand_in {
            self.commands.trigger(LodReady { entity, chain: state.chain.id() });
        }
    }
}
