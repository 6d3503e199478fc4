//! Shows a model beside its simplified level, with an optional heat map of the distance between
//! them. It opens on an urn: name a glTF, OBJ, PLY or STL file, or drop one on the window.
//!
//! ```sh
//! cargo run --release --example viewer --features demo -- [MODEL]
//! ```
//!
//! It reads and writes files with the command's own code, which is no part of the crate's API.

#[path = "../shared/orbit.rs"]
mod orbit;
mod panel;
mod scene;
mod work;

use bevy::{
    camera::{CameraOutputMode, Viewport, visibility::RenderLayers},
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    prelude::*,
    render::render_resource::BlendState,
};
use bevy_egui::{EguiGlobalSettings, EguiPlugin, EguiPrimaryContextPass, PrimaryEguiContext};

use crate::work::Viewer;

/// The half of the window that a camera draws, and its render layer: 0 for the source on the left,
/// and 1 for the level on the right.
#[derive(Component)]
struct Side(usize);

fn main() -> AppExit {
    let mut viewer = Viewer::default();
    let urn = concat!(env!("AUTOLOD_ROOT"), "/assets/urn.gltf");
    viewer.open(std::env::args_os().nth(1).unwrap_or(urn.into()).into());
    App::new()
        .add_plugins((DefaultPlugins, EguiPlugin::default(), orbit::plugin))
        .insert_resource(viewer)
        .insert_resource(GlobalAmbientLight { brightness: 300.0, ..default() })
        .add_systems(Startup, spawn_cameras)
        .add_systems(Update, (split_window, (open_dropped, work::advance, scene::rebuild).chain()))
        .add_systems(EguiPrimaryContextPass, panel::show)
        .run()
}

fn spawn_cameras(mut commands: Commands, mut egui: ResMut<EguiGlobalSettings>) {
    for side in [0, 1] {
        let (camera, layer) =
            (Camera { order: side as isize, ..default() }, RenderLayers::layer(side));
        let light_direction = Transform::default().looking_to(Vec3::new(0.4, -0.5, -1.0), Vec3::Y);
        let lamp =
            (DirectionalLight { illuminance: 2500.0, ..default() }, light_direction, layer.clone());
        commands.spawn((
            Camera3d::default(),
            camera,
            Tonemapping::None,
            DebandDither::Disabled,
            layer,
            Side(side),
            children![lamp],
        ));
    }
    egui.auto_create_primary_context = false;
    let ui_camera = Camera {
        order: 2,
        clear_color: ClearColorConfig::Custom(Color::NONE),
        output_mode: CameraOutputMode::Write {
            blend_state: Some(BlendState::ALPHA_BLENDING),
            clear_color: ClearColorConfig::None,
        },
        ..default()
    };
    commands.spawn((PrimaryEguiContext, Camera2d, ui_camera, Msaa::Off, RenderLayers::none()));
}

fn split_window(window: Single<&Window>, mut cameras: Query<(&mut Camera, &Side)>) {
    let size = (window.physical_size() / UVec2::new(2, 1)).max(UVec2::ONE);
    for (mut camera, side) in &mut cameras {
        let physical_position = UVec2::X * (window.physical_width() / 2) * side.0 as u32;
        camera.viewport = Some(Viewport { physical_position, physical_size: size, ..default() });
    }
}

fn open_dropped(mut drops: MessageReader<FileDragAndDrop>, mut viewer: ResMut<Viewer>) {
    for drop in drops.read() {
        if let FileDragAndDrop::DroppedFile { path_buf, .. } = drop {
            viewer.open(path_buf.clone());
        }
    }
}
