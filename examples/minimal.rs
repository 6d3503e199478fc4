//! The smallest app with levels of detail: `AutoLodPlugin`, and an `AutoLod` component on a mesh.
//! The camera moves in and out, and each change of level is logged.
//!
//! ```sh
//! cargo run --example minimal --features demo
//! ```

use bevy::prelude::*;
use bevy_autolod::{AutoLodState, prelude::*};

fn main() -> AppExit {
    App::new()
        .add_plugins((DefaultPlugins, AutoLodPlugin::default()))
        .add_systems(Startup, spawn)
        .add_systems(Update, (move_camera, print_swaps))
        .run()
}

fn spawn(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    commands.spawn((
        Mesh3d(meshes.add(Torus::new(0.5, 1.0).mesh().major_resolution(256).minor_resolution(96))),
        MeshMaterial3d(materials.add(Color::srgb(0.9, 0.6, 0.2))),
        AutoLod::default(),
    ));
    commands.spawn(Camera3d::default());
    commands
        .spawn((DirectionalLight::default(), Transform::default().looking_to(-Vec3::ONE, Vec3::Y)));
}

fn move_camera(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let distance = 2f32.powf(3.0 - 2.0 * (0.4 * time.elapsed_secs()).cos());
    **camera = Transform::from_xyz(0.0, 0.7 * distance, distance).looking_at(Vec3::ZERO, Vec3::Y);
}

fn print_swaps(states: Query<&AutoLodState, Changed<AutoLodState>>) {
    for state in &states {
        info!("showing level {}", state.level());
    }
}
