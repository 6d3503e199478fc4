//! Discrete LOD selection by screen-space error: each entity shows the coarsest level whose error
//! projects to less than a limit in pixels, with hysteresis.
//!
//! Each entity caches the range of screen-space error over which its level stays valid. A frame
//! tests that range only if the entity has moved, or the cameras have come far enough to have left
//! it. A level is chosen afresh only if that test fails, or the entity's settings have changed.

mod apply;
mod choose;
mod expiry;
mod fade;
mod new_entities;
mod resend;
#[cfg(feature = "egui")]
mod switch_distances;

use bevy::{
    camera::visibility::{RenderLayers, VisibilityRange},
    ecs::system::SystemParam,
    mesh::skinning::SkinnedMesh,
    prelude::*,
};

#[cfg(feature = "egui")]
pub(crate) use self::switch_distances::SwitchDistances;
use self::{
    choose::LevelChooser,
    expiry::{ExpiredEntities, MovedEntities},
    fade::FadeChanges,
};
pub(super) use self::{
    new_entities::{NewEntities, show_sources_of_new_entities, show_sources_to_late_colliders},
    resend::resend_skipped_changes,
};
use super::{
    AutoLodSettings, AutoLodState, LodSelection,
    changes::{AllChildren, ChangesAndRemovals, subtrees},
    selection_cache::SelectionQueue,
    stopwatch::Stopwatch,
    views::{Cameras, Views},
};

/// Reads the cameras, and queues the entities whose settings have changed.
pub(super) fn update_views(
    mut changes: ViewChanges,
    mut queue: ResMut<SelectionQueue>,
    settings: Res<AutoLodSettings>,
    stopwatch: Res<Stopwatch>,
) {
    let _timer = stopwatch.selecting.start();
    changes.update(&settings, &mut queue.0);
}

/// Queues the entities whose level may be wrong, and then chooses and applies their levels.
pub(super) fn select(
    mut stages: ParamSet<(MovedEntities, ExpiredEntities, FadeChanges, LevelChooser)>,
    mut queue: ResMut<SelectionQueue>,
    stopwatch: Res<Stopwatch>,
) {
    let _timer = stopwatch.selecting.start();
    let mut queue = std::mem::take(&mut queue.0);
    stages.p0().list(&mut queue);
    stages.p1().list(&mut queue);
    stages.p2().list(&mut queue);
    let mut chooser = stages.p3();
    queue.iter_mut().for_each(|entity| *entity = chooser.defer_to_primary(*entity));
    queue.sort_unstable();
    queue.dedup();
    queue.into_iter().for_each(|entity| chooser.choose(entity));
}

/// Follows changes to the cameras and to the settings of selection, and writes the [`Views`].
#[derive(SystemParam)]
pub(super) struct ViewChanges<'w, 's> {
    views: ResMut<'w, Views>,
    cameras: Cameras<'w, 's>,
    selections: ChangesAndRemovals<'w, 's, LodSelection>,
    children: AllChildren<'w, 's>,
    layers: ChangesAndRemovals<'w, 's, RenderLayers, With<AutoLodState>>,
    ranges: ChangesAndRemovals<'w, 's, VisibilityRange, With<AutoLodState>>,
    lost_skins: RemovedComponents<'w, 's, SkinnedMesh>,
    all: Query<'w, 's, Entity, With<AutoLodState>>,
    /// The bits of `hysteresis` and `min_pixel_size` in the last frame, on which cached ranges
    /// depend, and whether the pixel limit allowed patches.
    settings_bits: Local<'s, ([u32; 2], bool)>,
}

impl ViewChanges<'_, '_> {
    /// Updates the views, and queues the entities whose settings, layers, range or skin have
    /// changed.
    fn update(&mut self, settings: &AutoLodSettings, queue: &mut Vec<Entity>) {
        let mut roots = Vec::new();
        self.selections.list(&mut roots);
        queue.extend(subtrees(roots, &self.children));
        self.layers.list(queue);
        self.ranges.list(queue);
        queue.extend(self.lost_skins.read());

        let settings_bits = (
            [settings.hysteresis, settings.min_pixel_size].map(f32::to_bits),
            settings.max_pixel_error > 0.0,
        );
        if std::mem::replace(&mut *self.settings_bits, settings_bits) != settings_bits {
            queue.extend(&self.all);
        }
        self.views.update(&self.cameras, settings.max_pixel_error.max(0.0));
    }
}
