//! Keeps the inspector's panel on screen, by moving egui's context to a camera that draws to a
//! window. egui takes the first camera ever spawned, even one that draws to an image or is soon
//! despawned.

use bevy::{camera::RenderTarget, prelude::*};
use bevy_egui::{EguiGlobalSettings, PrimaryEguiContext};

pub(super) fn follow_the_window(
    cameras: Query<(Entity, &Camera, &RenderTarget, Has<PrimaryEguiContext>)>,
    settings: Res<EguiGlobalSettings>,
    mut commands: Commands,
) {
    let on_screen = || {
        let all = cameras.iter();
        all.filter(|(_, camera, target, _)| {
            camera.is_active && matches!(target, RenderTarget::Window(_))
        })
    };
    // An app that assigns the context itself is left to do so.
    if !settings.auto_create_primary_context || on_screen().any(|(.., has_context)| has_context) {
        return;
    }
    if let Some((top, ..)) = on_screen().max_by_key(|(_, camera, ..)| camera.order) {
        for (old, ..) in cameras.iter().filter(|(.., has_context)| *has_context) {
            commands.entity(old).remove_with_requires::<PrimaryEguiContext>();
        }
        commands.entity(top).insert(PrimaryEguiContext);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_panel_moves_to_a_camera_that_draws_to_the_window() {
        let mut app = App::new();
        app.init_resource::<EguiGlobalSettings>().add_systems(Update, follow_the_window);
        let mirror = RenderTarget::Image(Handle::default().into());
        app.world_mut().spawn((Camera::default(), mirror, PrimaryEguiContext));
        let mut holders = app.world_mut().query_filtered::<Entity, With<PrimaryEguiContext>>();
        for _menu_and_then_game in 0..2 {
            let camera = app.world_mut().spawn(Camera::default()).id();
            app.update();
            assert_eq!(holders.iter(app.world()).collect::<Vec<_>>(), [camera]);
            app.world_mut().despawn(camera);
        }
    }
}
