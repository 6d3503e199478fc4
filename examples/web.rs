//! A tagged glTF scene in a browser. The camera moves in and out, and the console says where each
//! chain was made and which level shows. It runs natively too.
//!
//! ```sh
//! scripts/build-web web
//! python3 -m http.server --directory target/web/site
//! ```

use bevy::{asset::AssetMetaCheck, prelude::*};
use bevy_autolod::{AutoLodEvent, AutoLodState, LodChain, prelude::*};

fn main() -> AppExit {
    let window = Window { fit_canvas_to_parent: true, ..default() };
    let plugins = DefaultPlugins
        .set(WindowPlugin { primary_window: Some(window), ..default() })
        // Bevy would ask the server for a `.meta` file beside each asset.
        .set(AssetPlugin { meta_check: AssetMetaCheck::Never, ..default() });
    App::new()
        .add_plugins((plugins, AutoLodPlugin::default()))
        .add_systems(Startup, spawn)
        .add_systems(Update, (move_camera, log_chains, log_swaps))
        .run()
}

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    let urn = assets.load(GltfAssetLabel::Scene(0).from_asset("urn.gltf"));
    commands.spawn((WorldAssetRoot(urn), AutoLod::default()));
    commands.spawn(Camera3d::default());
    commands
        .spawn((DirectionalLight::default(), Transform::default().looking_to(-Vec3::ONE, Vec3::Y)));
}

fn move_camera(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let distance = 2f32.powf(3.0 - 1.5 * (0.6 * time.elapsed_secs()).cos());
    **camera =
        Transform::from_xyz(0.0, 1.0 + 0.3 * distance, distance).looking_at(Vec3::Y, Vec3::Y);
}

fn log_chains(mut events: MessageReader<AutoLodEvent>, chains: Res<Assets<LodChain>>) {
    for event in events.read() {
        if let AutoLodEvent::Ready { chain, duration, .. } = event
            && let Some(chain) = chains.get(*chain)
        {
            info!(
                "{} levels from the {:?} in {duration:.1?}",
                chain.levels().len(),
                chain.backend()
            );
        }
    }
}

fn log_swaps(states: Query<&AutoLodState, Changed<AutoLodState>>) {
    for state in &states {
        info!("showing level {}", state.level());
    }
}
