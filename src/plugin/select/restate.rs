//! Tells the renderer again what each entity shows, after it has skipped frames.

use bevy::{ecs::system::SystemChangeTick, prelude::*};

use super::{Due, fade::Fade, stop_fading};
use crate::plugin::renderer::Renderer;

pub(in crate::plugin) fn restate(
    renderer: Res<Renderer>,
    ticks: SystemChangeTick,
    mut meshes: Query<&mut Mesh3d>,
    fades: Query<Entity, With<Fade>>,
    mut due: ResMut<Due>,
    mut commands: Commands,
) {
    let Some(skipped) = &renderer.skipped else { return };
    // An entity that has been given its source back bears no mark of ours, so all are looked at.
    for mut mesh in &mut meshes {
        if mesh.last_changed().is_newer_than(skipped.since, ticks.this_run()) {
            mesh.set_changed();
        }
    }
    // With new children, an entity also draws itself until their pipelines are back.
    for entity in &fades {
        commands.entity(entity).queue_silenced(stop_fading);
        due.0.push(entity);
    }
}
