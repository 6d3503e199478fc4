//! The section of the inspector's panel that is about all meshes: counts, the caches, the back end,
//! the screen-space error limit, the overlays and the jobs.

use bevy::{ecs::system::SystemParam, prelude::*, render::renderer::RenderDevice};
use bevy_egui::egui::{self, Ui};

use super::{format_count, overlay::Overlays};
use crate::{
    AutoLodJobs, AutoLodSettings,
    plugin::{FarModels, Renderer, TriangleCounter},
};

/// The most running jobs that get a progress bar of their own in the tooltip.
const MAX_LISTED_JOBS: usize = 3;

#[derive(SystemParam)]
pub(super) struct OverviewSection<'w, 's> {
    counter: TriangleCounter<'w, 's>,
    models: Res<'w, FarModels>,
    jobs: Res<'w, AutoLodJobs>,
    renderer: Res<'w, Renderer>,
    device: Option<Res<'w, RenderDevice>>,
    settings: ResMut<'w, AutoLodSettings>,
    overlays: ResMut<'w, Overlays>,
}

impl OverviewSection<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        let triangles = self.counter.count(true);
        let saved = triangles.full.saturating_sub(triangles.shown);
        let percent = 100.0 * saved as f64 / triangles.full.max(1) as f64;
        ui.horizontal(|ui| {
            ui.label(format!("Triangles drawn: {}", format_count(triangles.shown)))
                .on_hover_text("Of the meshes that have levels and are in view");
            ui.weak(format!("{percent:.0}% saved")).on_hover_text(format_count(saved));
        });
        let [patches, proxies, impostors] =
            [self.counter.patch_count(), self.models.proxy_count(), self.models.impostor_count()]
                .map(|count| format_count(count as u64));
        ui.label(format!("{patches} patches, {proxies} proxies, {impostors} impostors"));
        let stats = self.jobs.cache_stats();
        let (made, cached) = (
            stats.made + stats.atlases_baked,
            stats.from_memory + stats.from_disk + stats.atlases_cached,
        );
        let [memory, atlases] =
            [stats.memory_bytes, stats.atlas_bytes].map(|bytes| bytes.div_ceil(1 << 20));
        ui.label(format!(
            "Made {made}, cached {cached}. Cache {memory} MiB, atlases {atlases} MiB"
        ))
        .on_hover_text(format!(
            "Chains: {} made, {} from memory, {} from disk\nAtlases: {} baked, {} from a cache",
            stats.made,
            stats.from_memory,
            stats.from_disk,
            stats.atlases_baked,
            stats.atlases_cached
        ));
        let backend = match self.renderer.gpu() {
            Some(gpu) if gpu.is_hardware() => format!("Back end: {}, or the CPU", gpu.name()),
            Some(gpu) => format!("Back end: the CPU; on request {}", gpu.name()),
            None => "Back end: the CPU".to_owned(),
        };
        ui.add(egui::Label::new(backend).truncate());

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

    /// Shows the jobs' progress. Its height is fixed, so that nothing below it moves from under the
    /// pointer.
    fn jobs(&self, ui: &mut Ui) {
        let text = match (self.jobs.pending(), self.jobs.running()) {
            (0, _) => "Jobs: all done".to_owned(),
            (pending, running) => format!("Jobs: {pending} pending, {running} running"),
        };
        ui.add(egui::ProgressBar::new(self.jobs.progress()).text(text)).on_hover_ui(|ui| {
            for (name, progress) in self.jobs.in_progress().take(MAX_LISTED_JOBS) {
                ui.add(egui::ProgressBar::new(progress).text(name));
            }
        });
    }
}
