//! The part of the panel that is about all meshes.

use bevy::{ecs::system::SystemParam, prelude::*, render::renderer::RenderDevice};
use bevy_egui::egui::{self, Ui};

use super::{count, overlay::Overlays};
use crate::{
    AutoLodJobs, AutoLodSettings,
    plugin::{Census, Renderer},
};

/// Running jobs that get a bar of their own.
const LISTED_JOBS: usize = 3;

#[derive(SystemParam)]
pub(super) struct Overview<'w, 's> {
    census: Census<'w, 's>,
    jobs: Res<'w, AutoLodJobs>,
    renderer: Res<'w, Renderer>,
    device: Option<Res<'w, RenderDevice>>,
    settings: ResMut<'w, AutoLodSettings>,
    overlays: ResMut<'w, Overlays>,
}

impl Overview<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        let triangles = self.census.count(true);
        let saved = triangles.full.saturating_sub(triangles.shown);
        let share = 100.0 * saved as f64 / triangles.full.max(1) as f64;
        ui.label(format!("Triangles drawn: {}", count(triangles.shown)))
            .on_hover_text("Of the meshes that have levels and are in view");
        ui.label(format!("Triangles saved: {} ({share:.0}%)", count(saved)));
        ui.label(match self.renderer.gpu() {
            Some(gpu) if gpu.is_hardware() => format!("Back end: {}, or the CPU", gpu.name()),
            Some(gpu) => format!("Back end: the CPU; on request {}", gpu.name()),
            None => "Back end: the CPU".to_owned(),
        });

        let mut limit = self.settings.max_pixel_error;
        let slider = egui::Slider::new(&mut limit, 0.0..=32.0).text("Pixel limit");
        let slider = slider.logarithmic(true).smallest_positive(0.05);
        if ui.add(slider.clamping(egui::SliderClamping::Edits)).changed() {
            self.settings.max_pixel_error = limit;
        }
        ui.horizontal(|ui| {
            ui.checkbox(&mut self.overlays.tints, "Tint by level");
            let lines = wgpu::Features::POLYGON_MODE_LINE;
            let has_lines = self.device.as_ref().is_some_and(|own| own.features().contains(lines));
            ui.add_enabled(has_lines, egui::Checkbox::new(&mut self.overlays.wires, "Wireframe"))
                .on_disabled_hover_text("This adapter cannot draw triangles as lines");
        });
        self.jobs(ui);
    }

    /// Its height never changes, so that nothing below moves from under the pointer.
    fn jobs(&self, ui: &mut Ui) {
        let text = match (self.jobs.pending(), self.jobs.running()) {
            (0, _) => "Jobs: all done".to_owned(),
            (pending, running) => format!("Jobs: {pending} pending, {running} running"),
        };
        ui.add(egui::ProgressBar::new(self.jobs.progress()).text(text)).on_hover_ui(|ui| {
            for (name, progress) in self.jobs.in_progress().take(LISTED_JOBS) {
                ui.add(egui::ProgressBar::new(progress).text(name));
            }
        });
    }
}
