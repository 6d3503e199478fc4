//! The inspector's widgets for editing the settings of an [`AutoLod`] tag.

use std::fmt::Debug;

use bevy_egui::egui::{self, Slider, Ui};

use crate::{AutoLod, Backend, Contraction, Method, NormalSplit, Representative, VertexImportance};

/// The top of the slider for the level count, which stands for no limit. Halving seldom makes more.
const MAX_LEVELS: usize = 24;

pub(super) fn edit(ui: &mut Ui, tag: &mut AutoLod) {
    use Method::{Grid, Octree, Regions, Tree, Vertices};
    choice(ui, "Method", &mut tag.method, &[Tree, Regions, Vertices, Grid, Octree]);
    egui::CollapsingHeader::new("Settings").show(ui, |ui| {
        choice(ui, "Back end", &mut tag.backend, &[Backend::Auto, Backend::Gpu, Backend::Cpu]);
        ui.checkbox(&mut tag.lock_border, "Lock the border");
        let mut count = tag.level_count.unwrap_or(MAX_LEVELS);
        if ui.add(Slider::new(&mut count, 1..=MAX_LEVELS).text("Most levels")).changed() {
            tag.level_count = Some(count).filter(|&count| count < MAX_LEVELS);
        }
        ui.checkbox(&mut tag.ignores_materials, "Ignore materials");
        let mut has_patches = tag.patches == Some(true);
        if ui.checkbox(&mut has_patches, "Patches for large meshes").changed() {
            tag.patches = Some(has_patches);
        }
        ui.horizontal(|ui| {
            ui.checkbox(&mut tag.impostors, "Impostors");
            ui.checkbox(&mut tag.proxies, "Proxies");
            ui.checkbox(&mut tag.shadow_levels, "Shadow levels");
        });
        weights(ui, tag);
        method_settings(ui, tag);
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

fn method_settings(ui: &mut Ui, AutoLod { method, sets, clustering, .. }: &mut AutoLod) {
    match method {
        Method::Tree | Method::Regions => {
            ui.checkbox(&mut clustering.finishes_chains, "Close holes and fuse parts");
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
            let representatives = [Representative::Optimal, Representative::Average];
            choice(ui, "Point", &mut clustering.representative, &representatives);
            choice(ui, "Split", &mut clustering.normal_split, &[Walls, Filtered, Signs, Off]);
            ui.checkbox(&mut clustering.keeps_lines, "Keep wires as lines");
        }
    }
}

/// A row of buttons that picks `value` from `all`.
fn choice<T: Copy + Debug + PartialEq>(ui: &mut Ui, label: &str, value: &mut T, all: &[T]) {
    ui.horizontal_wrapped(|ui| {
        ui.label(label);
        for &option in all {
            ui.selectable_value(value, option, format!("{option:?}"));
        }
    });
}
