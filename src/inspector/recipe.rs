//! Widgets for the settings of a tag.

use std::fmt::Debug;

use bevy_egui::egui::{self, Slider, Ui};

use crate::{AutoLod, Backend, Contraction, Method, NormalSplit, Representative, VertexImportance};

const MOST_LEVELS: usize = 24;

pub(super) fn edit(ui: &mut Ui, tag: &mut AutoLod) {
    use Method::{Grid, Octree, Regions, Tree, Vertices};
    choice(ui, "Method", &mut tag.method, &[Tree, Regions, Vertices, Grid, Octree]);
    egui::CollapsingHeader::new("Settings").show(ui, |ui| {
        choice(ui, "Back end", &mut tag.backend, &[Backend::Auto, Backend::Gpu, Backend::Cpu]);
        ui.checkbox(&mut tag.lock_border, "Lock the border");
        let mut count = tag.level_count.unwrap_or(MOST_LEVELS);
        if ui.add(Slider::new(&mut count, 1..=MOST_LEVELS).text("Most levels")).changed() {
            tag.level_count = Some(count).filter(|&count| count < MOST_LEVELS);
        }
        weights(ui, tag);
        of_the_method(ui, tag);
    });
}

fn weights(ui: &mut Ui, tag: &mut AutoLod) {
    use bevy::mesh::Mesh;
    for (attribute, label) in [
        (Mesh::ATTRIBUTE_NORMAL, "Weight of normals"),
        (Mesh::ATTRIBUTE_UV_0, "Weight of UVs"),
        (Mesh::ATTRIBUTE_COLOR, "Weight of colours"),
    ] {
        let mut weight = tag.weight_of(&attribute).unwrap_or(1.0);
        let slider = Slider::new(&mut weight, 0.0..=4.0).clamping(egui::SliderClamping::Edits);
        if ui.add(slider.text(label)).changed() {
            *tag = tag.clone().with_weight(attribute, weight);
        }
    }
}

fn of_the_method(ui: &mut Ui, AutoLod { method, sets, clustering, .. }: &mut AutoLod) {
    match method {
        Method::Tree | Method::Regions => {
            ui.checkbox(&mut clustering.finishes_chains, "Finish with an octree");
            if *method == Method::Regions {
                ui.add(Slider::new(&mut sets.region_percent, 1..=100).text("% of regions"));
            }
        }
        Method::Vertices => {
            use VertexImportance::{AverageNormals, HeightDifference, Schroeder};
            choice(
                ui,
                "First",
                &mut sets.importance,
                &[Schroeder, AverageNormals, HeightDifference],
            );
            let edges = [Contraction::LeastArea, Contraction::ShortestEdge];
            choice(ui, "Along", &mut sets.contraction, &edges);
            ui.add(Slider::new(&mut sets.feature_degrees, 1..=180).text("Feature angle"));
        }
        Method::Grid | Method::Octree => {
            use NormalSplit::{Filtered, Off, Signs, Walls};
            let places = [Representative::Optimal, Representative::Average];
            choice(ui, "Point", &mut clustering.representative, &places);
            choice(ui, "Split", &mut clustering.normal_split, &[Walls, Filtered, Signs, Off]);
            ui.checkbox(&mut clustering.keeps_lines, "Keep wires as lines");
        }
    }
}

fn choice<T: Copy + Debug + PartialEq>(ui: &mut Ui, label: &str, value: &mut T, all: &[T]) {
    ui.horizontal_wrapped(|ui| {
        ui.label(label);
        for &option in all {
            ui.selectable_value(value, option, format!("{option:?}"));
        }
    });
}
