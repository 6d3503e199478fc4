//! An open world under one tag: a terrain of a million triangles, a forest, a village and its people.
//!
//! ```sh
//! cargo run --release --example world --features demo
//! ```
//!
//! Space switches the plugin off and on. WASD and the arrow keys take over the camera.

#[path = "../shared/heightfield.rs"]
mod heightfield;
mod scene;

use bevy::{input::common_conditions::input_just_pressed, prelude::*};
use bevy_autolod::{AutoLodJobs, prelude::*};
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};

/// The camera's speed in metres a second, and its turn in radians a second.
const SPEED: (f32, f32) = (30.0, 1.2);

/// The parent of all that is in the world.
#[derive(Resource)]
struct Root(Entity);

fn main() -> AppExit {
    App::new()
        .add_plugins((DefaultPlugins, EguiPlugin::default(), AutoLodPlugin::default()))
        .add_systems(Startup, spawn)
        .add_systems(
            Update,
            (reveal, steer, scene::walk, switch.run_if(input_just_pressed(KeyCode::Space))),
        )
        .add_systems(EguiPrimaryContextPass, show_counts)
        .run()
}

fn spawn(world: &mut World) {
    let root = scene::spawn(world);
    // This tag is all that the plugin needs. The world stays hidden while its levels are made.
    world.entity_mut(root).insert((AutoLod::scenery(), Visibility::Hidden));
    world.insert_resource(Root(root));
    world.spawn((Camera3d::default(), scene::lens(), scene::fog(), scene::tour(0.0)));
}

fn reveal(
    root: Res<Root>,
    jobs: Res<AutoLodJobs>,
    mut all: Query<&mut Visibility>,
    mut frames: Local<u32>,
) {
    // The plugin learns of the meshes at the end of the first frame.
    *frames += 1;
    if *frames > 2 && jobs.pending() == 0 {
        all.get_mut(root.0)
            .into_iter()
            .for_each(|mut own| _ = own.set_if_neq(Visibility::Inherited));
    }
}

fn switch(root: Res<Root>, tags: Query<&AutoLod>, mut commands: Commands) {
    match tags.contains(root.0) {
        true => commands.entity(root.0).remove::<AutoLod>(),
        false => commands.entity(root.0).insert(AutoLod::scenery()),
    };
}

/// Tours the village until a key is pressed.
fn steer(
    mut camera: Single<&mut Transform, With<Camera3d>>,
    keys: Res<ButtonInput<KeyCode>>,
    time: Res<Time>,
    mut is_steered: Local<bool>,
) {
    use KeyCode::{ArrowDown, ArrowLeft, ArrowRight, ArrowUp, KeyA, KeyD, KeyS, KeyW};
    let axis = |less, more| {
        (f32::from(keys.pressed(more)) - f32::from(keys.pressed(less))) * time.delta_secs()
    };
    let step = Vec3::new(axis(KeyA, KeyD), 0.0, axis(KeyW, KeyS)) * SPEED.0;
    let turn = Vec2::new(axis(ArrowRight, ArrowLeft), axis(ArrowDown, ArrowUp)) * SPEED.1;
    *is_steered |= step != Vec3::ZERO || turn != Vec2::ZERO;
    if !*is_steered {
        **camera = scene::tour(time.elapsed_secs());
        return;
    }
    camera.rotate_y(turn.x);
    camera.rotate_local_x(turn.y);
    let place = camera.translation + camera.rotation * step;
    camera.translation = place.with_y(place.y.max(heightfield::height(place.xz()) + 1.7));
}

fn show_counts(
    mut contexts: EguiContexts,
    counts: scene::DrawCounter,
    tags: Query<&AutoLod>,
    jobs: Res<AutoLodJobs>,
    time: Res<Time<Real>>,
) -> Result {
    let window = egui::Window::new("Counts").title_bar(false).resizable(false);
    window.show(contexts.ctx_mut()?, |ui| {
        ui.strong(if tags.is_empty() { "AutoLod is off (Space)" } else { "AutoLod is on (Space)" });
        let [in_view, in_shadows] = counts.count();
        for (name, (entities, triangles)) in [("In view", in_view), ("In shadow maps", in_shadows)]
        {
            ui.label(format!(
                "{name}: {:.2} M triangles, {entities} entities",
                triangles as f32 / 1e6
            ));
        }
        ui.label(format!("Frame: {:.1} ms", 1e3 * time.delta_secs()));
        if jobs.pending() > 0 {
            ui.add(egui::ProgressBar::new(jobs.progress()).text("Making levels of detail"));
        }
    });
    Ok(())
}
