//! The distances at which an entity changes its level, for the inspector.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::{Views, Watch, choose::list_starts};
use crate::plugin::{LodChain, LodSelection};

#[derive(SystemParam)]
pub(crate) struct Switches<'w, 's> {
    watches: Query<'w, 's, &'static Watch>,
    views: Res<'w, Views>,
}

impl Switches<'_, '_> {
    /// Where each level may start, in world units. It is not finite if distance does not decide.
    pub fn distances(
        &self,
        entity: Entity,
        chain: &LodChain,
        selection: &LodSelection,
    ) -> Vec<f32> {
        let per_error = self.watches.get(entity).ok().and_then(|watch| {
            let slope = self.views.least_slope(watch.audience)?;
            Some(watch.extent.scale() / (slope * self.views.pixel_limit))
        });
        let factor = if selection.distances.is_some() { Some(1.0) } else { per_error };
        let mut starts = Vec::new();
        list_starts(chain, selection, &mut starts);
        let coarser = starts.iter().map(|start| start * factor.unwrap_or(f32::INFINITY));
        let mut distances: Vec<f32> = [0.0].into_iter().chain(coarser).collect();
        distances.resize(chain.levels.len(), f32::INFINITY);
        distances
    }
}
