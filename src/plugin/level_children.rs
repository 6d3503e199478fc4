//! The child entities through which a mesh entity draws what one `Mesh3d` cannot: each level of a
//! dithered cross-fade, or a level's lines (thin parts that collapsed to edges). These are their
//! components; `select` keeps them up to date.

use bevy::{ecs::archetype::ArchetypeId, prelude::*};

/// Marks a child that draws one level of its parent under
/// [`LodSelection::cross_fade`](crate::LodSelection::cross_fade), or the level's
/// [`lines`](crate::LodLevel::lines).
///
/// The plugin spawns and despawns it, and keeps it in step with the parent's material, skin and
/// other drawing components. Code that walks a scene's meshes should pass over it.
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[reflect(Component, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::select::fade"]
pub struct LodFadeLevel(pub(super) usize);

impl LodFadeLevel {
    /// The index in [`LodChain::levels`](crate::LodChain::levels).
    pub fn level(self) -> usize {
        self.0
    }
}

/// The [`LodFadeLevel`] children of an entity, and the state of its cross-fade. It is not cloned,
/// so a clone of the entity gets children of its own.
#[derive(Component, Default)]
pub(super) struct LevelChildren {
    /// The scale behind the children's ranges. `None` while levels are swapped and not faded.
    pub scale: Option<FadeScale>,
    /// Whether a cross-fade is asked for. False if the only child is for lines.
    pub wants_fade: bool,
    pub children: Vec<Entity>,
    /// The frame in which the cross-fade's children first appeared.
    pub since: u64,
    /// Whether the parent has left the drawing to its children.
    pub has_taken_over: bool,
    /// The parent's archetype when its components were last copied to the children.
    pub archetype: Option<ArchetypeId>,
}

/// Turns a switch threshold into a distance from the entity's origin, which is all that a
/// `VisibilityRange` tests: `distance = threshold * distance_per_metric + reach`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FadeScale {
    pub distance_per_metric: f32,
    /// How much nearer to a camera than the origin the mesh may be, in world units.
    pub reach: f32,
}

/// Ends an entity's cross-fade, and removes its lines.
pub(super) fn despawn_level_children(mut entity: EntityWorldMut) {
    let children = entity.take::<LevelChildren>().map(|fade| fade.children).unwrap_or_default();
    despawn_all(entity.into_world_mut(), children);
}

pub(super) fn despawn_all(world: &mut World, children: Vec<Entity>) {
    for child in children {
        // The game may have got there first.
        world.try_despawn(child).ok();
    }
}
