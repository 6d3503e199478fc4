//! The viewer's egui panel: the method and target, the heat map's legend, export, and progress.

use bevy::prelude::*;
use bevy_autolod::Method;
use bevy_egui::{EguiContexts, egui};

use crate::{scene::heat_color, work::Viewer};

pub fn show(mut contexts: EguiContexts, viewer: ResMut<Viewer>) -> Result {
    let viewer = viewer.into_inner();
    let window = egui::Window::new("Viewer").anchor(egui::Align2::CENTER_BOTTOM, [0.0, -8.0]);
    window.title_bar(false).fixed_size([620.0, 0.0]).show(contexts.ctx_mut()?, |ui| {
        ui.label(match &viewer.shown {
            Some(shown) => format!(
                "{}: {} triangles on the left, {} on the right. Error {:.2e}, {} ms.",
                shown.source.path.file_name().unwrap_or_default().display(),
                shown.level.source_triangles,
                shown.level.triangles,
                shown.level.error,
                shown.milliseconds,
            ),
            None => "No model".to_owned(),
        });
        ui.horizontal(|ui| settings(ui, viewer));
        ui.horizontal(|ui| heat(ui, viewer));
        ui.horizontal(|ui| {
            if ui.add_enabled(viewer.shown.is_some(), egui::Button::new("Export")).clicked() {
                viewer.export();
            }
            ui.text_edit_singleline(&mut viewer.export_path)
                .on_hover_text("GLB, OBJ or PLY; it is replaced");
        });
        match viewer.progress() {
            Some(fraction) => ui.add(egui::ProgressBar::new(fraction).desired_height(14.0)),
            None => ui.label(&viewer.message),
        };
    });
    Ok(())
}

fn settings(ui: &mut egui::Ui, viewer: &mut Viewer) {
    let mut has_changed = false;
    for method in [Method::Tree, Method::Regions, Method::Vertices, Method::Grid, Method::Octree] {
        has_changed |=
            ui.selectable_value(&mut viewer.method, method, format!("{method:?}")).changed();
    }
    let slider = egui::Slider::new(&mut viewer.percent, 0.01..=100.0).logarithmic(true);
    if has_changed | ui.add(slider.text("% of the triangles")).changed() {
        viewer.simplify_again();
    }
}

/// The heat map's checkbox and legend. The stops are squares, which `heat_color` spaces evenly.
fn heat(ui: &mut egui::Ui, viewer: &mut Viewer) {
    viewer.revision += u32::from(ui.checkbox(&mut viewer.shows_heat, "Heat map").changed());
    let Some(shown) = viewer.shown.as_ref().filter(|_| viewer.shows_heat) else { return };
    ui.label("Distance to the other side:");
    for fraction in [0.0, 0.0625, 0.25, 0.5625, 1.0] {
        let [red, green, blue] = heat_color(fraction).to_srgba().to_u8_array_no_alpha();
        ui.colored_label(egui::Color32::from_rgb(red, green, blue), "⏹");
        ui.label(format!("{:.1e}", fraction * shown.farthest));
    }
}
