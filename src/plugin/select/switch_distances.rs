//! Works out the distances at which an entity switches level, for the inspector, by inverting the
//! projection of screen-space error: `distance = error * scale / (slope * max_pixel_error)`, where
//! `slope` is the size of a pixel at unit distance.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::choose::list_thresholds;
use crate::plugin::{
    LodChain, LodSelection, error_rule::ErrorRule, selection_cache::SelectionCache,
    vertex_shaders::NonDisplacingMaterial, views::Views,
};

#[derive(SystemParam)]
pub(crate) struct SwitchDistances<'w, 's> {
    caches: Query<'w, 's, &'static SelectionCache>,
    non_displacing: Query<'w, 's, (), With<NonDisplacingMaterial>>,
    views: Res<'w, Views>,
}

impl SwitchDistances<'_, '_> {
    /// The distance at which each level may start, in world units. It is not finite for a level
    /// that distance does not select.
    pub fn distances(
        &self,
        entity: Entity,
        chain: &LodChain,
        selection: &LodSelection,
    ) -> Vec<f32> {
        let distance_per_error = self.caches.get(entity).ok().and_then(|cache| {
            let slope = self.views.min_slope(cache.view_set)?;
            Some(cache.bounds.scale() / (slope * self.views.max_pixel_error))
        });
        let factor = if selection.distances.is_some() { Some(1.0) } else { distance_per_error };
        let mut thresholds = Vec::new();
        let rule = ErrorRule::new(selection, self.non_displacing.contains(entity));
        list_thresholds(chain, selection, rule, &mut thresholds);
        let coarser =
            thresholds.iter().map(|threshold| threshold * factor.unwrap_or(f32::INFINITY));
        let mut distances: Vec<f32> = [0.0].into_iter().chain(coarser).collect();
        distances.resize(chain.levels.len(), f32::INFINITY);
        distances
    }
}
