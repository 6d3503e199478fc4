//! Copies an entity's drawing components (material, skin, morph weights, layers and so on) to the
//! children that draw its cross-fade or its lines, and keeps the copies up to date by change
//! detection.

use std::any::TypeId;

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{
            DynamicSkinnedMeshBounds, NoAutoAabb, NoCpuCulling, NoFrustumCulling, RenderLayers,
        },
    },
    ecs::{
        archetype::ArchetypeId,
        component::{ComponentCloneBehavior, ComponentId},
        entity::EntityCloner,
        entity_disabling::Disabled,
    },
    light::{NotShadowCaster, NotShadowReceiver, TransmittedShadowReceiver},
    mesh::{MeshTag, skinning::SkinnedMesh},
    platform::collections::HashMap,
    prelude::*,
    render::batching::NoAutomaticBatching,
};

use crate::plugin::{
    level_children::{LevelChildren, LodFadeLevel, despawn_all, despawn_level_children},
    selection_cache::SelectionQueue,
    stopwatch::Stopwatch,
};

/// Components whose type path starts with one of these are copied. They go by path since materials
/// are generic, and the plugin does not depend on `bevy_pbr`.
const COPIED_PATH_PREFIXES: [&str; 3] = [
    "bevy_pbr::mesh_material::MeshMaterial3d<",
    "bevy_pbr::lightmap::Lightmap",
    "bevy_pbr::wireframe::",
];

/// Says which components are copied from a parent to its children.
#[derive(Resource)]
pub(in crate::plugin) struct MirroredComponents {
    types: Vec<TypeId>,
    /// A cache of the copied components that each archetype has.
    by_archetype: HashMap<ArchetypeId, Vec<ComponentId>>,
}

impl MirroredComponents {
    /// Copies `game_types` as well as Bevy's own drawing components.
    pub fn new(game_types: &[TypeId]) -> Self {
        let bevy_types = [
            TypeId::of::<Aabb>(),
            TypeId::of::<NoAutoAabb>(),
            TypeId::of::<RenderLayers>(),
            TypeId::of::<MeshTag>(),
            TypeId::of::<SkinnedMesh>(),
            TypeId::of::<DynamicSkinnedMeshBounds>(),
            #[cfg(feature = "morph")]
            TypeId::of::<bevy::mesh::morph::MeshMorphWeights>(),
            // Weights that refer to the entity itself refer to the child once they are copied.
            #[cfg(feature = "morph")]
            TypeId::of::<bevy::mesh::morph::MorphWeights>(),
            TypeId::of::<NotShadowCaster>(),
            TypeId::of::<NotShadowReceiver>(),
            TypeId::of::<TransmittedShadowReceiver>(),
            TypeId::of::<NoFrustumCulling>(),
            TypeId::of::<NoCpuCulling>(),
            TypeId::of::<NoAutomaticBatching>(),
        ];
        Self { types: [&bevy_types[..], game_types].concat(), by_archetype: default() }
    }

    /// The entity's components that are of a copied kind.
    fn copied(&mut self, world: &World, entity: Entity) -> &[ComponentId] {
        let Ok(entity) = world.get_entity(entity) else { return &[] };
        self.by_archetype.entry(entity.archetype().id()).or_insert_with(|| {
            let registry = world.get_resource::<AppTypeRegistry>().map(|registry| registry.read());
            let has_path = |id: TypeId| {
                let path = registry.as_ref().and_then(|all| all.get_type_info(id));
                path.is_some_and(|info| {
                    COPIED_PATH_PREFIXES.iter().any(|prefix| info.type_path().starts_with(prefix))
                })
            };
            let is_copied = |&component: &ComponentId| {
                let id = world.components().get_info(component).and_then(|info| info.type_id());
                id.is_some_and(|id| self.types.contains(&id) || has_path(id))
            };
            entity.archetype().iter_components().filter(is_copied).collect()
        })
    }
}

/// Makes the children's drawing components equal to the parent's.
pub(super) fn mirror_to(world: &mut World, parent: Entity, children: &[Entity]) {
    world.try_resource_scope(|world, mut mirrored: Mut<MirroredComponents>| {
        let wanted = mirrored.copied(world, parent).to_vec();
        for &child in children {
            let mut surplus = mirrored.copied(world, child).to_vec();
            surplus.retain(|component| !wanted.contains(component));
            if let Ok(mut child) = world.get_entity_mut(child) {
                child.remove_by_ids(&surplus);
            }
        }
        copy(world, parent, children, &wanted);
    });
}

/// Clones `components` from the parent to each child that still exists.
fn copy(world: &mut World, parent: Entity, children: &[Entity], components: &[ComponentId]) {
    fn as_default<T: Component + Default>() -> ComponentCloneBehavior {
        ComponentCloneBehavior::Custom(|_, context| context.write_target_component(T::default()))
    }
    let mut builder = EntityCloner::build_opt_in(world);
    builder
        .allow_by_ids(components)
        // These markers are not `Clone`.
        .override_clone_behavior::<NoCpuCulling>(as_default::<NoCpuCulling>())
        .override_clone_behavior::<DynamicSkinnedMeshBounds>(
            as_default::<DynamicSkinnedMeshBounds>(),
        );
    let mut cloner = builder.finish();
    for &child in children {
        if world.get_entity(child).is_ok() {
            cloner.clone_entity(world, parent, child);
        }
    }
}

type LevelParentOrChild = Or<(With<LevelChildren>, With<LodFadeLevel>)>;

pub(in crate::plugin) fn has_level_children(any: Query<(), LevelParentOrChild>) -> bool {
    !any.is_empty()
}

type NewChildren = QueryState<(Entity, Option<&'static ChildOf>), Added<LodFadeLevel>>;

/// Copies the components that have changed on each parent, and despawns children that no parent
/// owns. A parent whose children the game has removed is queued, so that it gets new ones.
pub(in crate::plugin) fn mirror_components(
    world: &mut World,
    parents: &mut QueryState<(Entity, &LevelChildren)>,
    new_children: &mut NewChildren,
    disabled: &mut QueryState<Entity, (With<LevelChildren>, With<Disabled>)>,
) {
    let _timer = world.resource::<Stopwatch>().selecting.start();
    // Disabling an entity does not disable its children.
    for parent in disabled.iter(world).collect::<Vec<_>>() {
        despawn_level_children(world.entity_mut(parent));
    }
    // Children that no parent owns come with a clone of the parent, or from a saved scene.
    let is_stray = |&(child, parent): &(Entity, Option<&ChildOf>)| {
        let fade = parent.and_then(|parent| world.get::<LevelChildren>(parent.parent()));
        fade.is_none_or(|fade| !fade.children.contains(&child))
    };
    let strays: Vec<_> =
        new_children.iter(world).filter(is_stray).map(|(child, _)| child).collect();
    despawn_all(world, strays);

    let (last_run, now) = (world.last_change_tick(), world.change_tick());
    let (mut new_archetype, mut edited, mut lost_children) = (Vec::new(), Vec::new(), Vec::new());
    world.resource_scope(|world, mut mirrored: Mut<MirroredComponents>| {
        for (parent, fade) in parents.iter(world) {
            let entity = world.entity(parent);
            let own = entity.get::<Children>().map_or(&[][..], |children| children);
            if !fade.children.iter().all(|child| own.contains(child)) {
                lost_children.push(parent);
            }
            if fade.archetype != Some(entity.archetype().id()) {
                new_archetype.push((parent, entity.archetype().id(), fade.children.clone()));
                continue;
            }
            let is_changed = |&component: &ComponentId| {
                let ticks = entity.get_change_ticks_by_id(component);
                ticks.is_some_and(|ticks| ticks.is_changed(last_run, now))
            };
            let changed: Vec<_> =
                mirrored.copied(world, parent).iter().copied().filter(is_changed).collect();
            if !changed.is_empty() {
                edited.push((parent, changed, fade.children.clone()));
            }
        }
    });
    for (parent, archetype, children) in new_archetype {
        mirror_to(world, parent, &children);
        if let Some(mut fade) = world.get_mut::<LevelChildren>(parent) {
            fade.archetype = Some(archetype);
        }
    }
    for (parent, components, children) in edited {
        copy(world, parent, &children, &components);
    }
    world.resource_mut::<SelectionQueue>().0.extend(lost_children);
}
