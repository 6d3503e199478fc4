//! Lets the game's systems see the source of an entity that has just spawned, as a physics crate
//! must to build its collider.
//!
//! A scene spawns after `Update`. If its chain (one mesh's levels of detail) is ready, it shows a
//! level in that very frame, before `Update` has seen it. Holding the swap back would draw a frame
//! at full detail. So the source returns to `Mesh3d` at the start of the next frame, and the level
//! is swapped in again before that frame is drawn.
//!
//! Avian's constructors of colliders get the same, whenever the game adds one.

use bevy::{ecs::system::SystemParam, prelude::*};

use crate::plugin::{
    AutoLodState,
    changes::{AllChildren, subtrees},
    compat::AddAny,
    level_children::{LevelChildren, StandIn, despawn_level_children},
    lod_group::LodGroups,
    selection_cache::SelectionQueue,
    state::NO_MESH,
};

/// The entities that show their source again in the next `Update`.
#[derive(Resource, Default)]
pub(in crate::plugin) struct NewEntities {
    /// Those that have had a level chosen in the frame of their spawn, or have got a constructor.
    pub(super) single: Vec<Entity>,
    /// The same holds for these, and for all below them.
    roots: Vec<Entity>,
}

/// The components that make a physics crate read meshes once, and whether it reads the descendants'.
/// They go by type path, since the plugin does not depend on that crate.
const COLLIDER_CONSTRUCTORS: [(&str, bool); 2] = [
    ("avian3d::collision::collider::constructor::ColliderConstructor", false),
    ("avian3d::collision::collider::constructor::ColliderConstructorHierarchy", true),
];

pub(in crate::plugin) fn show_sources_of_new_entities(
    mut new: ResMut<NewEntities>,
    children: AllChildren,
    mut sources: Sources,
) {
    let NewEntities { single, roots } = std::mem::take(&mut *new);
    single.into_iter().chain(subtrees(roots, &children)).for_each(|entity| sources.show(entity));
}

/// Observes each of [`COLLIDER_CONSTRUCTORS`] that the app has registered for reflection.
pub(in crate::plugin) fn show_sources_to_late_colliders(world: &mut World) {
    let Some(registry) = world.get_resource::<AppTypeRegistry>().cloned() else { return };
    for (path, reads_descendants) in COLLIDER_CONSTRUCTORS {
        // The physics crate's system may run later in this frame, or in the next.
        let on_add = move |add: On<AddAny>,
                           children: AllChildren,
                           mut new: ResMut<NewEntities>,
                           mut sources: Sources| {
            if reads_descendants {
                subtrees(vec![add.entity], &children).into_iter().for_each(|own| sources.show(own));
                new.roots.push(add.entity);
            } else {
                sources.show(add.entity);
                new.single.push(add.entity);
            }
        };
        let reflected =
            registry.read().get_with_type_path(path).and_then(|own| own.data().cloned());
        if let Some(component) =
            reflected.map(|own: ReflectComponent| own.register_component(world))
        {
            world.spawn(Observer::new(on_add).with_component(component));
        }
    }
}

/// Puts sources back, and despawns the plugin's children, until the next selection.
#[derive(SystemParam)]
pub(in crate::plugin) struct Sources<'w, 's> {
    entities: Query<'w, 's, (&'static mut Mesh3d, &'static mut AutoLodState, Has<LevelChildren>)>,
    stand_ins: Query<'w, 's, (), With<StandIn>>,
    groups: Res<'w, LodGroups>,
    queue: ResMut<'w, SelectionQueue>,
    commands: Commands<'w, 's>,
}

impl Sources<'_, '_> {
    fn show(&mut self, entity: Entity) {
        if self.stand_ins.contains(entity) {
            return self.commands.entity(entity).try_despawn();
        }
        let Ok((mut mesh, mut state, has_children)) = self.entities.get_mut(entity) else { return };
        let source = if self.groups.is_coarse(entity) { NO_MESH } else { state.source.clone() };
        // If `Mesh3d` is not as the plugin left it, the game has set it.
        if mesh.id() == state.shown && source.id() != state.shown {
            (state.shown, mesh.0) = (source.id(), source);
        }
        if has_children {
            self.commands.entity(entity).queue_silenced(despawn_level_children);
        }
        self.queue.0.push(entity);
    }
}
