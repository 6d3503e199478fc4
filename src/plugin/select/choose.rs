//! Chooses one entity's level by screen-space error or by switch distances, with hysteresis. It
//! also decides on small-object culling and cross-fading, and caches how long the choice stays
//! valid.

use bevy::{
    camera::visibility::{RenderLayers, VisibilityRange},
    ecs::{entity_disabling::Disabled, system::SystemParam},
    mesh::skinning::SkinnedMesh,
    prelude::*,
};

use super::{
    apply::{LevelApplier, LevelChoice},
    expiry::WorldBounds,
};
use crate::plugin::{
    AutoLodSettings, LodChain, LodSelection,
    error_rule::ErrorRule,
    level_children::{FadeScale, LevelChildren},
    lod_group::LodGroups,
    selection_cache::{Expiry, SelectionCache},
    thresholds::{ValidRange, select_with_hysteresis},
    vertex_shaders::NonDisplacingMaterial,
    views::Views,
};

type SelectedEntity = (
    &'static mut SelectionCache,
    &'static mut Expiry,
    &'static GlobalTransform,
    Option<&'static SkinnedMesh>,
    Option<&'static RenderLayers>,
    Option<&'static LevelChildren>,
);

/// Reads chains, views and settings, writes each entity's cache, and has its choices applied.
#[derive(SystemParam)]
pub(in crate::plugin) struct LevelChooser<'w, 's> {
    entities: Query<'w, 's, SelectedEntity>,
    own_ranges: Query<'w, 's, &'static VisibilityRange>,
    non_displacing: Query<'w, 's, (), With<NonDisplacingMaterial>>,
    selections: Query<'w, 's, &'static LodSelection, Allow<Disabled>>,
    parents: Query<'w, 's, &'static ChildOf, Allow<Disabled>>,
    world_bounds: WorldBounds<'w, 's>,
    chains: Res<'w, Assets<LodChain>>,
    groups: Res<'w, LodGroups>,
    settings: Res<'w, AutoLodSettings>,
    views: ResMut<'w, Views>,
    applier: LevelApplier<'w, 's>,
    /// Scratch space for [`list_thresholds`].
    thresholds: Local<'s, Vec<f32>>,
}

impl LevelChooser<'_, '_> {
    /// The entity that chooses this one's level: the primary of its LOD group, or else itself.
    pub(super) fn defer_to_primary(&mut self, entity: Entity) -> Entity {
        let primary = self.groups.of(entity).map_or(entity, |group| group.primary());
        if entity != primary
            && let Ok((mut cache, ..)) = self.entities.get_mut(entity)
        {
            *cache = SelectionCache::default();
        }
        primary
    }

    /// Chooses and shows the level of an entity, or of all the members of its LOD group.
    pub(super) fn choose(&mut self, primary: Entity) {
        let group = self.groups.of(primary);
        let Ok((mut cache, mut expiry, transform, skin, layers, fade)) =
            self.entities.get_mut(primary)
        else {
            return;
        };
        let Some(state) = self.applier.state(primary) else { return };
        let (mut level, mut is_culled) = (state.level, state.is_culled);
        // One switch covers all secondary views: shadow maps, and zoomed cameras.
        let (is_replaced, skips_unseen) = (state.is_replaced, state.scenery.shadow_levels);
        let alone = [(primary, 0)];
        let members = group.map_or(&alone[..], |group| &group.members);
        let own_level = |level: usize| group.map(|_| level);
        let Some(chain) = self.chains.get(&state.chain) else {
            *cache = SelectionCache::default();
            for &(member, level) in members {
                self.applier.show(member, own_level(level), None);
            }
            return;
        };

        let is_new = cache.revision != chain.revision;
        if is_new {
            *cache = SelectionCache { revision: chain.revision, ..default() };
            (level, is_culled) = (0, false);
        }
        let mut self_and_ancestors =
            std::iter::once(primary).chain(self.parents.iter_ancestors(primary));
        let own = self_and_ancestors.find_map(|above| self.selections.get(above).ok());
        let selection = own.unwrap_or(const { &LodSelection::DEFAULT });
        cache.bounds = self.world_bounds.of(&chain.bounds, transform, skin);
        cache.view_set = self.views.view_set_of(layers.unwrap_or_default(), skips_unseen);
        cache.uses_distances = selection.distances.is_some();
        let rule = ErrorRule::new(selection, self.non_displacing.contains(primary));
        list_thresholds(chain, selection, rule, &mut self.thresholds);

        match (selection.forced_level, self.views.screen_metrics(cache.view_set, &cache.bounds)) {
            // A stand-in draws it, so no camera matters until that ends.
            _ if is_replaced => {
                (is_culled, cache.has_history) = (true, false);
                (cache.level_range, cache.size_range) = (ValidRange::ALL, ValidRange::ALL);
            }
            (Some(forced), _) => {
                (level, is_culled) = (forced.min(chain.levels.len() - 1), false);
                (cache.level_range, cache.size_range) = (ValidRange::ALL, ValidRange::ALL);
                cache.has_history = false;
            }
            // The level stays until there is a camera again.
            (None, None) => {
                (cache.level_range, is_culled) = (ValidRange::NONE, is_culled && cache.has_history)
            }
            (None, Some(screen)) => {
                let hysteresis_factor = self.settings.hysteresis_factor();
                let has_history = std::mem::replace(&mut cache.has_history, true);
                let metric = cache.level_metric(screen, self.views.max_pixel_error);
                (level, cache.level_range) = select_with_hysteresis(
                    &self.thresholds,
                    metric,
                    has_history.then_some(level),
                    hysteresis_factor,
                );

                let min_pixels = selection.min_pixel_size.unwrap_or(self.settings.min_pixel_size);
                is_culled = cache.select_culling(
                    screen,
                    min_pixels,
                    has_history.then_some(is_culled),
                    hysteresis_factor,
                );
            }
        }

        *expiry =
            if is_replaced { Expiry::NEVER } else { cache.expiry(&self.views).unwrap_or_default() };

        // A forced level, or a bias or a limit of zero, asks for the source itself. A range that goes by
        // the AABB would end at another distance for each patch.
        let uses_patches = chain.has_patches()
            && level == 0
            && !is_culled
            && selection.forced_level.is_none()
            && !self.own_ranges.get(primary).is_ok_and(|range| range.use_aabb)
            && rule.bias > 0.0
            && self.views.max_pixel_error > 0.0;
        let may_fade = selection.cross_fade
            && !chain.has_patches()
            && selection.forced_level.is_none()
            && !is_culled
            && chain.levels.len() > 1
            && group.is_none_or(|group| group.has_one_origin)
            && !members.iter().any(|&(member, _)| self.own_ranges.contains(member));
        let fade = may_fade.then(|| {
            let need = FadeScale::needed(&cache, transform, &self.views);
            let scale = FadeScale::keep_or_replace(fade.and_then(|fade| fade.scale), need);
            (scale, scale.map(|scale| scale.ranges(&self.thresholds)).unwrap_or_default())
        });
        let choice = LevelChoice {
            chain,
            level,
            is_culled,
            is_new,
            fade,
            patches: uses_patches.then_some(rule),
        };
        for &(member, level) in members {
            self.applier.show(member, own_level(level), Some(&choice));
        }
    }
}

/// Fills `thresholds` with the switch threshold of each level after the source: its error or its
/// switch distance, divided by the bias. They never fall.
pub(super) fn list_thresholds(
    chain: &LodChain,
    selection: &LodSelection,
    rule: ErrorRule,
    thresholds: &mut Vec<f32>,
) {
    let coarser = &chain.levels[1..];
    thresholds.clear();
    match &selection.distances {
        Some(distances) => thresholds.extend(distances.iter().take(coarser.len())),
        None => thresholds.extend(
            coarser
                .iter()
                .map(|level| rule.error(level.error, level.selection_error, level.edge_growth)),
        ),
    }
    let mut last = 0.0;
    for threshold in thresholds {
        *threshold = if selection.bias > 0.0 { *threshold / selection.bias } else { f32::INFINITY }
            .max(last);
        last = *threshold;
    }
}
