//! Recovery from a render error. Bevy drops the changes of the frames that it skips, so each
//! `Mesh3d` that changed in them is marked as changed again, and the plugin's children are respawned.

use bevy::{ecs::system::SystemChangeTick, prelude::*};

use crate::plugin::{
    level_children::{LevelChildren, despawn_level_children},
    renderer::Renderer,
    selection_cache::SelectionQueue,
};

/// Does nothing except in the first frame after the renderer has skipped some.
pub(in crate::plugin) fn resend_skipped_changes(
    renderer: Res<Renderer>,
    ticks: SystemChangeTick,
    mut meshes: Query<&mut Mesh3d>,
    parents: Query<Entity, With<LevelChildren>>,
    mut queue: ResMut<SelectionQueue>,
    mut commands: Commands,
) {
    let Some(skipped) = &renderer.skipped else { return };
    // An entity whose source was restored has no component of ours, so all meshes are checked.
    for mut mesh in &mut meshes {
        if mesh.last_changed().is_newer_than(skipped.since, ticks.this_run()) {
            mesh.set_changed();
        }
    }
    // The entity draws its own mesh until its new children can, so it does not vanish.
    for entity in &parents {
        commands.entity(entity).queue_silenced(despawn_level_children);
        queue.0.push(entity);
    }
}
