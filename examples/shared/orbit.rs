//! An orbit camera for the examples. Every 3D camera circles the origin: drag to rotate, and scroll
//! to zoom.

use bevy::{
    input::mouse::{AccumulatedMouseScroll, MouseScrollUnit},
    prelude::*,
};
use bevy_egui::input::EguiWantsInput;

#[derive(Resource)]
pub struct Orbit {
    /// Whether the user is dragging the view.
    pub is_held: bool,
    /// Yaw and pitch, in radians.
    angles: Vec2,
    distance: f32,
}

pub fn plugin(app: &mut App) {
    app.insert_resource(Orbit { is_held: false, angles: Vec2::new(0.5, -0.25), distance: 4.0 })
        .add_systems(Update, orbit);
}

fn orbit(
    mut orbit: ResMut<Orbit>,
    mut cameras: Query<&mut Transform, With<Camera3d>>,
    mut moves: MessageReader<CursorMoved>,
    buttons: Res<ButtonInput<MouseButton>>,
    scroll: Res<AccumulatedMouseScroll>,
    egui: Res<EguiWantsInput>,
) {
    let is_free = !egui.wants_any_pointer_input();
    orbit.is_held = buttons.pressed(MouseButton::Left)
        && (orbit.is_held || is_free && buttons.just_pressed(MouseButton::Left));
    let drag: Vec2 = moves.read().filter_map(|moved| moved.delta).sum();
    if orbit.is_held {
        orbit.angles -= 0.006 * drag;
        orbit.angles.y = orbit.angles.y.clamp(-1.55, 1.55);
    }
    if is_free {
        let lines = scroll.delta.y / if scroll.unit == MouseScrollUnit::Line { 1.0 } else { 40.0 };
        orbit.distance = (orbit.distance * 0.9f32.powf(lines)).clamp(0.3, 100.0);
    }
    let rotation = Quat::from_euler(EulerRot::YXZ, orbit.angles.x, orbit.angles.y, 0.0);
    for mut camera in &mut cameras {
        *camera = Transform::from_translation(rotation * Vec3::Z * orbit.distance)
            .with_rotation(rotation);
    }
}
