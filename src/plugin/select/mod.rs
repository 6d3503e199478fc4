//! Shows the coarsest level whose error the cameras cannot see.
//!
//! Choosing a level also notes the band of views in which the choice holds. A frame tests that
//! band only if the entity has moved, or the cameras have come far enough to have left it.

mod choose;
mod fade;
mod ladder;
mod mirror;
mod restate;
mod show;
#[cfg(feature = "egui")]
mod switches;
mod views;
mod watch;

use bevy::{
    camera::visibility::{RenderLayers, VisibilityRange},
    ecs::system::SystemParam,
    mesh::skinning::SkinnedMesh,
    prelude::*,
};

pub use self::fade::LodFadeLevel;
#[cfg(feature = "egui")]
pub(crate) use self::switches::Switches;
use self::{
    choose::Chooser,
    fade::Fades,
    views::{Cameras, Change},
    watch::{Follower, Watcher},
};
pub(super) use self::{
    fade::{has_fades, stop_fading},
    mirror::{Mirror, mirror},
    restate::restate,
    views::Views,
    watch::{Expiry, Watch},
};
use super::{
    AutoLodSettings, AutoLodState, LodSelection,
    changes::{AllChildren, Edits, subtrees},
    diagnostics::Stopwatch,
};

/// The entities whose level is to be chosen afresh.
#[derive(Resource, Default)]
pub(super) struct Due(pub Vec<Entity>);

pub(super) fn select(
    mut steps: ParamSet<(Lookout, Follower, Watcher, Fades, Chooser)>,
    mut due: ResMut<Due>,
    settings: Res<AutoLodSettings>,
    stopwatch: Res<Stopwatch>,
) {
    let _lap = stopwatch.selecting.lap();
    let mut due = std::mem::take(&mut due.0);
    let change = steps.p0().look(&settings, &mut due);
    steps.p1().list(&mut due);
    steps.p2().list(change, &mut due);
    steps.p3().list(&mut due);
    due.sort_unstable();
    due.dedup();
    let mut chooser = steps.p4();
    due.into_iter().for_each(|entity| chooser.choose(entity));
}

/// Notices changes to what levels are chosen by.
#[derive(SystemParam)]
pub(super) struct Lookout<'w, 's> {
    views: ResMut<'w, Views>,
    cameras: Cameras<'w, 's>,
    selections: Edits<'w, 's, LodSelection>,
    children: AllChildren<'w, 's>,
    layers: Edits<'w, 's, RenderLayers, With<AutoLodState>>,
    ranges: Edits<'w, 's, VisibilityRange, With<AutoLodState>>,
    lost_skins: RemovedComponents<'w, 's, SkinnedMesh>,
    all: Query<'w, 's, Entity, With<AutoLodState>>,
    /// The bits of the settings that bands are made from.
    rules: Local<'s, [u32; 2]>,
}

impl Lookout<'_, '_> {
    /// Adds the entities whose rules have changed to `due`.
    fn look(&mut self, settings: &AutoLodSettings, due: &mut Vec<Entity>) -> Change {
        let mut roots = Vec::new();
        self.selections.list(&mut roots);
        due.extend(subtrees(roots, &self.children));
        self.layers.list(due);
        self.ranges.list(due);
        due.extend(self.lost_skins.read());

        let rules = [settings.hysteresis, settings.min_pixel_size].map(f32::to_bits);
        if std::mem::replace(&mut *self.rules, rules) != rules {
            due.extend(&self.all);
        }
        self.views.update(&self.cameras, settings.max_pixel_error.max(0.0))
    }
}
