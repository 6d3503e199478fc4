//! Plays back a simulated scalar field on a mesh, after the viewer in Pasenau, *Detail-preserving
//! mesh simplification*.
//!
//! The mesh is simplified once, by vertex clustering with a cluster map. Each time step then only
//! averages the new values onto the coarse level, which shows while you drag the view.
//!
//! ```sh
//! cargo run --example simulation --features demo
//! ```

#[path = "shared/orbit.rs"]
mod orbit;

use bevy::{
    asset::RenderAssetUsages,
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    mesh::VertexAttributeValues,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_autolod::{AutoLodState, Clustering, LodChain, Method, Target, prelude::*};
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};

use crate::orbit::Orbit;

/// Time steps in the looping simulation.
const STEPS: u32 = 100;
/// The playback rate.
const STEPS_PER_SECOND: f32 = 10.0;
/// The sRGB colours of the field's values, from low to high.
const COLOR_MAP: [[u8; 3]; 5] =
    [[40, 40, 140], [30, 150, 220], [110, 200, 110], [250, 210, 60], [210, 40, 30]];

#[derive(Resource)]
struct Playback {
    step: f32,
    is_playing: bool,
}

fn main() -> AppExit {
    App::new()
        .add_plugins((
            DefaultPlugins,
            AutoLodPlugin::default(),
            EguiPlugin::default(),
            orbit::plugin,
        ))
        .insert_resource(Playback { step: 0.0, is_playing: true })
        .add_systems(Startup, spawn)
        .add_systems(Update, (load_step, coarsen_while_rotating))
        .add_systems(EguiPrimaryContextPass, panel)
        .run()
}

fn spawn(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut images: ResMut<Assets<Image>>,
) {
    // The field is a texture coordinate, so values are averaged before they become colours.
    let color_map = Image::new(
        Extent3d { width: COLOR_MAP.len() as u32, ..default() },
        TextureDimension::D2,
        COLOR_MAP.iter().flat_map(|&[red, green, blue]| [red, green, blue, 255]).collect(),
        TextureFormat::Rgba8UnormSrgb,
        RenderAssetUsages::default(),
    );
    let tag = AutoLod::default()
        .with_method(Method::Octree)
        .with_clustering(Clustering::default().with_map(true))
        .with_levels([Target::Triangles(4_000)])
        // One level serves all time steps, so the first step's field must not shape it.
        .with_weight(Mesh::ATTRIBUTE_UV_0, 0.0);
    let material = materials.add(images.add(color_map));
    commands.spawn((
        Mesh3d(meshes.add(casing())),
        MeshMaterial3d(material),
        tag,
        LodSelection::default(),
    ));
    let lamp = DirectionalLight { illuminance: 2500.0, ..default() };
    commands.spawn((
        Camera3d::default(),
        Tonemapping::None,
        DebandDither::Disabled,
        children![lamp],
    ));
}

/// A ribbed vessel of 98,000 triangles.
fn casing() -> Mesh {
    let mut mesh =
        Sphere::new(1.0).mesh().ico(69).expect("the subdivision count is within Bevy's limit");
    if let Some(VertexAttributeValues::Float32x3(positions)) =
        mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION)
    {
        for [x, y, z] in positions {
            let width = 0.9 + 0.05 * (14.0 * *x).cos() + 0.1 * (3.0 * y.atan2(*z)).cos();
            (*x, *y, *z) = (1.5 * *x, width * *y, width * *z);
        }
    }
    with_field(mesh.with_computed_area_weighted_normals(), 0)
}

/// Stores the field at a time step in the u coordinate: pressure waves from two emitters, from 0 to
/// 1. A real program would read it from a file.
fn with_field(mesh: Mesh, step: u32) -> Mesh {
    let phase = std::f32::consts::TAU * 2.0 * step as f32 / STEPS as f32;
    let pressure = |at: &[f32; 3]| {
        let emitters = [Vec3::new(-1.0, 0.3, 0.7), Vec3::new(1.1, 0.5, 0.3)];
        let waves = emitters.map(|emitter| (6.0 * emitter.distance((*at).into()) - phase).sin());
        [0.5 + 0.22 * (waves[0] + waves[1]), 0.5]
    };
    let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION).and_then(|all| all.as_float3());
    let field: Vec<_> = positions.unwrap_or_default().iter().map(pressure).collect();
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, field)
}

/// Edits the source mesh when the time step changes. The plugin then updates the level.
fn load_step(
    source: Single<&AutoLodSource>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut playback: ResMut<Playback>,
    mut loaded: Local<u32>,
    time: Res<Time>,
) {
    if playback.is_playing {
        playback.step = (playback.step + STEPS_PER_SECOND * time.delta_secs()) % STEPS as f32;
    }
    if std::mem::replace(&mut *loaded, playback.step as u32) != *loaded
        && let Some(mut mesh) = meshes.get_mut(&source.0)
    {
        *mesh = with_field(mesh.clone(), *loaded);
    }
}

fn coarsen_while_rotating(mut selection: Single<&mut LodSelection>, orbit: Res<Orbit>) {
    selection.set_if_neq(LodSelection::default().with_forced_level(orbit.is_held.into()));
}

fn panel(
    mut contexts: EguiContexts,
    mut playback: ResMut<Playback>,
    state: Single<&AutoLodState>,
    chains: Res<Assets<LodChain>>,
) -> Result {
    egui::Window::new("Pressure").resizable(false).show(contexts.ctx_mut()?, |ui| {
        ui.checkbox(&mut playback.is_playing, "Play");
        let slider = egui::Slider::new(&mut playback.step, 0.0..=(STEPS - 1) as f32);
        ui.add(slider.clamping(egui::SliderClamping::Edits).fixed_decimals(0).text("Time step"));
        ui.horizontal(|ui| {
            for ([red, green, blue], value) in COLOR_MAP.into_iter().zip([1, 3, 5, 7, 9]) {
                ui.colored_label(egui::Color32::from_rgb(red, green, blue), "⏹");
                ui.label(format!("0.{value}"));
            }
        });
        match chains.get(state.chain()).and_then(|chain| chain.levels().get(state.level())) {
            Some(level) => ui.label(format!("{} triangles. Drag to rotate.", level.triangles)),
            None => ui.label("Clustering"),
        };
    });
    Ok(())
}
