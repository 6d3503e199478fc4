//! Shows one mesh's levels of detail in the inspector's panel: a table of them, and a log-log plot
//! of selection error against triangle count.

use bevy::color::ColorToPacked;
use bevy_egui::egui::{self, Color32, RichText, Ui};
use egui_plot::{GridMark, Line, Plot, Points};

use super::{format_count, overlay::tint_of};
use crate::LodChain;

/// The height of the table, in egui's points, with which the whole panel fits a window of 720p.
const TABLE_HEIGHT: f32 = 190.0;
/// The height of the plot, in egui's points.
const PLOT_HEIGHT: f32 = 130.0;

pub(super) struct LevelTable<'a> {
    pub chain: &'a LodChain,
    /// The switch distance of each level, in world units.
    pub distances: &'a [f32],
    /// The level that the entity shows.
    pub shown: usize,
}

impl LevelTable<'_> {
    /// Returns the level that is forced from now on.
    pub fn show(&self, ui: &mut Ui, mut forced: Option<usize>) -> Option<usize> {
        ui.horizontal(|ui| {
            ui.radio_value(&mut forced, None, "Automatic");
            ui.weak(format!(
                "made on the {}",
                format!("{:?}", self.chain.backend()).to_uppercase()
            ));
        });
        let grid = |ui: &mut Ui| {
            egui::Grid::new("levels").striped(true).show(ui, |ui| {
                for title in ["Force", "Triangles", "Error", "From distance"] {
                    ui.strong(title);
                }
                ui.end_row();
                for (index, (level, distance)) in
                    self.chain.levels().iter().zip(self.distances).enumerate()
                {
                    let name = RichText::new(format!("Level {index}")).color(color_of(index));
                    let name = if index == self.shown { name.underline() } else { name };
                    ui.radio_value(&mut forced, Some(index), name);
                    ui.label(format_count(level.triangles as u64));
                    ui.label(if index == 0 {
                        "0".to_owned()
                    } else {
                        format!("{:.2e}", level.selection_error)
                    });
                    ui.label(if distance.is_finite() {
                        format!("{distance:.2}")
                    } else {
                        "-".to_owned()
                    });
                    ui.end_row();
                }
            })
        };
        egui::ScrollArea::vertical()
            .id_salt("levels")
            .max_height(TABLE_HEIGHT)
            .auto_shrink([false, true])
            .show(ui, grid);
        egui::CollapsingHeader::new("Error against triangles").show(ui, |ui| self.plot(ui));
        forced
    }

    /// Both axes are logarithmic, so the source, which has no error, is left out.
    fn plot(&self, ui: &mut Ui) {
        let levels =
            self.chain.levels().iter().enumerate().filter(|(_, level)| level.selection_error > 0.0);
        let marks: Vec<_> = levels
            .map(|(index, level)| {
                (index, [level.triangles as f64, level.selection_error.into()].map(f64::log10))
            })
            .collect();
        let decade = |mark: GridMark, _: &_| match mark.value.fract() == 0.0 {
            true => format!("1e{}", mark.value),
            false => String::new(),
        };
        let plot = Plot::new("errors").height(PLOT_HEIGHT).sense(egui::Sense::hover());
        let plot = plot.x_axis_label("triangles").x_axis_formatter(decade).show_x(false);
        let plot = plot.y_axis_label("error").y_axis_formatter(decade).show_y(false);
        let plot = plot.allow_scroll(false).allow_zoom(false).grid_spacing(8.0..=60.0);
        plot.set_margin_fraction(egui::vec2(0.08, 0.12)).show(ui, |plot| {
            let curve: Vec<_> = marks.iter().map(|(_, at)| *at).collect();
            plot.line(Line::new("", curve).color(Color32::GRAY));
            for &(index, at) in &marks {
                let radius: f32 = if index == self.shown { 6.0 } else { 3.0 };
                plot.points(Points::new("", vec![at]).radius(radius).color(color_of(index)));
            }
        });
    }
}

fn color_of(level: usize) -> Color32 {
    let [red, green, blue] = tint_of(level).to_srgba().to_u8_array_no_alpha();
    Color32::from_rgb(red, green, blue)
}
