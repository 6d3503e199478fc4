//! The inspector: an egui panel that shows the plugin's jobs and levels, and lets a developer try
//! other settings.

mod camera;
mod levels;
mod mesh_list;
mod mesh_section;
mod overlay;
mod overview;
mod tag_editor;

use bevy::prelude::*;
use bevy_egui::{EguiContexts, EguiPlugin, EguiPreUpdateSet, EguiPrimaryContextPass, egui};

use self::{
    mesh_list::{Chosen, MeshList, ScenePicker},
    mesh_section::MeshSection,
    overview::OverviewSection,
};
use crate::LodChain;

/// Adds an [egui](https://docs.rs/bevy_egui) window with the triangles that are drawn and saved,
/// the jobs, and the levels of any one mesh. It can force a level, generate with other settings,
/// and tint meshes by level or draw their edges, without touching their materials.
///
/// Add it after `DefaultPlugins`. It adds `EguiPlugin` unless that is there, so add your own first.
///
/// ```no_run
/// use bevy::prelude::*;
/// use bevy_autolod::{AutoLodInspectorPlugin, prelude::*};
///
/// App::new()
///     .add_plugins((DefaultPlugins, AutoLodPlugin::default(), AutoLodInspectorPlugin::default()))
///     .run();
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AutoLodInspectorPlugin {
    tints: bool,
}

impl AutoLodInspectorPlugin {
    /// Sets whether meshes are tinted by level and by patch from the start. By default they are not.
    #[must_use]
    pub fn with_tints(mut self, tints: bool) -> Self {
        self.tints = tints;
        self
    }
}

impl Plugin for AutoLodInspectorPlugin {
    fn build(&self, app: &mut App) {
        if !app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            return warn!("AutoLodInspectorPlugin does nothing unless it follows DefaultPlugins");
        }
        if !app.is_plugin_added::<EguiPlugin>() {
            app.add_plugins(EguiPlugin::default());
        }
        app.add_plugins(overlay::plugin)
            .init_resource::<Chosen>()
            .add_systems(
                PreUpdate,
                camera::follow_the_window
                    .after(EguiPreUpdateSet::InitContexts)
                    .before(EguiPreUpdateSet::ProcessInput),
            )
            .add_systems(EguiPrimaryContextPass, panel.run_if(resource_exists::<Assets<LodChain>>));
        app.world_mut().resource_mut::<overlay::Overlays>().tints = self.tints;
    }

    fn finish(&self, app: &mut App) {
        if !app.is_plugin_added::<crate::AutoLodPlugin>() {
            warn!("AutoLodInspectorPlugin has nothing to show without AutoLodPlugin");
        }
    }
}

fn panel(
    mut contexts: EguiContexts,
    mut sections: ParamSet<(OverviewSection, MeshList, MeshSection, ScenePicker)>,
) {
    let Ok(context) = contexts.ctx_mut() else { return };
    let height = context.content_rect().height() - 60.0;
    let window = egui::Window::new("Levels of detail").default_size([330.0, height]).vscroll(true);
    window.show(context, |ui| {
        sections.p0().show(ui);
        ui.separator();
        sections.p1().show(ui);
        sections.p2().show(ui);
    });
    sections.p3().pick(context);
}

/// A count with commas between the thousands.
fn format_count(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", format_count(count / 1000), count % 1000),
    }
}
