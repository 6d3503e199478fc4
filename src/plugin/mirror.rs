//! Copies an entity's drawing components (material, skin, morph weights, layers and so on) to the
//! children that draw its patches, cross-fade or lines, and keeps the copies up to date by change
//! detection.

use std::any::TypeId;

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{
            DynamicSkinnedMeshBounds, NoAutoAabb, NoCpuCulling, NoFrustumCulling, RenderLayers,
            VisibilityRange,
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

use super::{
    level_children::{LevelChildren, LodDrawable, StandIn, despawn_all, despawn_level_children},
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
pub(super) struct MirroredComponents {
    types: Vec<TypeId>,
    /// A cache of the copied components that each archetype has, for patches and for other children.
    by_archetype: HashMap<(ArchetypeId, bool), Vec<ComponentId>>,
}

impl MirroredComponents {
    /// Copies `game_types` as well as Bevy's own drawing components.
    pub fn new(game_types: &[TypeId]) -> Self {
        let bevy_types = [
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
    fn copied(&mut self, world: &World, entity: Entity, to_patches: bool) -> &[ComponentId] {
        let Ok(entity) = world.get_entity(entity) else { return &[] };
        self.by_archetype.entry((entity.archetype().id(), to_patches)).or_insert_with(|| {
            // A patch has bounds of its own, and a level of a cross-fade has its own range.
            let for_kind = match to_patches {
                true => &[TypeId::of::<VisibilityRange>()][..],
                false => &[TypeId::of::<Aabb>(), TypeId::of::<NoAutoAabb>()],
            };
            let registry = world.get_resource::<AppTypeRegistry>().map(|registry| registry.read());
            let has_path = |id: TypeId| {
                let path = registry.as_ref().and_then(|all| all.get_type_info(id));
                path.is_some_and(|info| {
                    COPIED_PATH_PREFIXES.iter().any(|prefix| info.type_path().starts_with(prefix))
                })
            };
            let is_copied = |&component: &ComponentId| {
                let id = world.components().get_info(component).and_then(|info| info.type_id());
                id.is_some_and(|id| {
                    self.types.contains(&id) || for_kind.contains(&id) || has_path(id)
                })
            };
            entity.archetype().iter_components().filter(is_copied).collect()
        })
    }
}

/// Makes the children's drawing components equal to the parent's.
pub(super) fn mirror_to(world: &mut World, parent: Entity, children: &[Entity]) {
    let Some(own) = world.get::<LevelChildren>(parent).filter(|_| !children.is_empty()) else {
        return;
    };
    let are_patches = own.are_patches;
    world.try_resource_scope(|world, mut mirrored: Mut<MirroredComponents>| {
        let wanted = mirrored.copied(world, parent, are_patches).to_vec();
        for &child in children {
            let mut surplus = mirrored.copied(world, child, are_patches).to_vec();
            surplus.retain(|component| !wanted.contains(component));
            if !surplus.is_empty()
                && let Ok(mut child) = world.get_entity_mut(child)
            {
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

type LevelParentOrChild = Or<(With<LevelChildren>, (With<LodDrawable>, Without<StandIn>))>;

pub(super) fn has_level_children(any: Query<(), LevelParentOrChild>) -> bool {
    !any.is_empty()
}

type NewChildren =
    QueryState<(Entity, Option<&'static ChildOf>), (Added<LodDrawable>, Without<StandIn>)>;

/// Copies the components that have changed on each parent, and despawns children that no parent
/// owns. A parent whose children the game has removed is queued, so that it gets new ones.
pub(super) fn mirror_components(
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
        let own = parent.and_then(|parent| world.get::<LevelChildren>(parent.parent()));
        own.is_none_or(|own| !own.children.contains(&child))
    };
    let strays: Vec<_> =
        new_children.iter(world).filter(is_stray).map(|(child, _)| child).collect();
    despawn_all(world, strays);

    let (last_run, now) = (world.last_change_tick(), world.change_tick());
    let (mut new_archetype, mut edited, mut lost_children) = (Vec::new(), Vec::new(), Vec::new());
    world.resource_scope(|world, mut mirrored: Mut<MirroredComponents>| {
        for (parent, own) in parents.iter(world) {
            let entity = world.entity(parent);
            let is_own = |&child: &Entity| {
                world.get::<ChildOf>(child).is_some_and(|of| of.parent() == parent)
            };
            if entity.get_ref::<Children>().is_none_or(|all| all.is_changed())
                && !own.children.iter().all(is_own)
            {
                lost_children.push(parent);
            }
            if own.archetype != Some(entity.archetype().id()) {
                new_archetype.push((parent, entity.archetype().id(), own.children.clone()));
                continue;
            }
            let is_changed = |&component: &ComponentId| {
                let ticks = entity.get_change_ticks_by_id(component);
                ticks.is_some_and(|ticks| ticks.is_changed(last_run, now))
            };
            let changed: Vec<_> = mirrored
                .copied(world, parent, own.are_patches)
                .iter()
                .copied()
                .filter(is_changed)
                .collect();
            if !changed.is_empty() {
                edited.push((parent, changed, own.children.clone()));
            }
        }
    });
    for (parent, archetype, children) in new_archetype {
        mirror_to(world, parent, &children);
        if let Some(mut own) = world.get_mut::<LevelChildren>(parent) {
            own.archetype = Some(archetype);
        }
    }
    for (parent, components, children) in edited {
        copy(world, parent, &children, &components);
    }
    for parent in lost_children {
        despawn_level_children(world.entity_mut(parent));
        world.resource_mut::<SelectionQueue>().0.push(parent);
    }
}
