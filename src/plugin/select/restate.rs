//! Tells the renderer again what each entity shows, after it has skipped frames.

use bevy::{camera::visibility::NoAutoAabb, prelude::*};

use super::{Due, fade::Fade, stop_fading};
use crate::plugin::{AutoLodState, renderer::Renderer};

/// A swap pins the bounds. For any other entity, a changed `Mesh3d` would overwrite the game's box.
type Swapped = (With<AutoLodState>, With<NoAutoAabb>);

pub(in crate::plugin) fn restate(
    renderer: Res<Renderer>,
    mut swapped: Query<&mut Mesh3d, Swapped>,
    fades: Query<Entity, With<Fade>>,
    mut due: ResMut<Due>,
    mut commands: Commands,
) {
    if renderer.skipped.is_none() {
        return;
    }
    swapped.iter_mut().for_each(|mut mesh| mesh.set_changed());
    // With new children, an entity also draws itself until their pipelines are back.
    for entity in &fades {
        commands.entity(entity).queue_silenced(stop_fading);
        due.0.push(entity);
    }
}
