//! Keeps the children of a cross-fade drawing as their parent would.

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

use super::{
    Due, LodFadeLevel,
    fade::{Fade, despawn_all, stop_fading},
};
use crate::plugin::diagnostics::Stopwatch;

/// The starts of type paths. Materials are generic, and the plugin does not depend on `bevy_pbr`.
const COPIED_PATHS: [&str; 3] = [
    "bevy_pbr::mesh_material::MeshMaterial3d<",
    "bevy_pbr::lightmap::Lightmap",
    "bevy_pbr::wireframe::",
];

/// Which components are copied.
#[derive(Resource)]
pub(in crate::plugin) struct Mirror {
    types: Vec<TypeId>,
    by_archetype: HashMap<ArchetypeId, Vec<ComponentId>>,
}

impl Mirror {
    pub fn new(of_the_game: &[TypeId]) -> Self {
        let of_bevy = [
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
        Self { types: [&of_bevy[..], of_the_game].concat(), by_archetype: default() }
    }

    fn copied(&mut self, world: &World, entity: Entity) -> &[ComponentId] {
        let Ok(entity) = world.get_entity(entity) else { return &[] };
        self.by_archetype.entry(entity.archetype().id()).or_insert_with(|| {
            let registry = world.get_resource::<AppTypeRegistry>().map(|registry| registry.read());
            let has_path = |id: TypeId| {
                let path = registry.as_ref().and_then(|all| all.get_type_info(id));
                path.is_some_and(|info| {
                    COPIED_PATHS.iter().any(|start| info.type_path().starts_with(start))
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
pub(super) fn copy_to(world: &mut World, parent: Entity, children: &[Entity]) {
    world.try_resource_scope(|world, mut mirror: Mut<Mirror>| {
        let wanted = mirror.copied(world, parent).to_vec();
        for &child in children {
            let mut surplus = mirror.copied(world, child).to_vec();
            surplus.retain(|component| !wanted.contains(component));
            if let Ok(mut child) = world.get_entity_mut(child) {
                child.remove_by_ids(&surplus);
            }
        }
        copy(world, parent, children, &wanted);
    });
}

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

type Newcomers = QueryState<(Entity, Option<&'static ChildOf>), Added<LodFadeLevel>>;

pub(in crate::plugin) fn mirror(
    world: &mut World,
    fades: &mut QueryState<(Entity, &Fade)>,
    newcomers: &mut Newcomers,
    disabled: &mut QueryState<Entity, (With<Fade>, With<Disabled>)>,
) {
    let _lap = world.resource::<Stopwatch>().selecting.lap();
    // Disabling an entity does not disable its children.
    for parent in disabled.iter(world).collect::<Vec<_>>() {
        stop_fading(world.entity_mut(parent));
    }
    // Such children come with a clone of the parent, or from a saved scene.
    let is_stray = |&(child, parent): &(Entity, Option<&ChildOf>)| {
        let fade = parent.and_then(|parent| world.get::<Fade>(parent.parent()));
        fade.is_none_or(|fade| !fade.children.contains(&child))
    };
    let strays: Vec<_> = newcomers.iter(world).filter(is_stray).map(|(child, _)| child).collect();
    despawn_all(world, strays);

    let (last_run, now) = (world.last_change_tick(), world.change_tick());
    let (mut reshaped, mut edited, mut bereft) = (Vec::new(), Vec::new(), Vec::new());
    world.resource_scope(|world, mut mirror: Mut<Mirror>| {
        for (parent, fade) in fades.iter(world) {
            let entity = world.entity(parent);
            let own = entity.get::<Children>().map_or(&[][..], |children| children);
            if !fade.children.iter().all(|child| own.contains(child)) {
                bereft.push(parent);
            }
            if fade.archetype != Some(entity.archetype().id()) {
                reshaped.push((parent, entity.archetype().id(), fade.children.clone()));
                continue;
            }
            let is_changed = |&component: &ComponentId| {
                let ticks = entity.get_change_ticks_by_id(component);
                ticks.is_some_and(|ticks| ticks.is_changed(last_run, now))
            };
            let changed: Vec<_> =
                mirror.copied(world, parent).iter().copied().filter(is_changed).collect();
            if !changed.is_empty() {
                edited.push((parent, changed, fade.children.clone()));
            }
        }
    });
    for (parent, archetype, children) in reshaped {
        copy_to(world, parent, &children);
        if let Some(mut fade) = world.get_mut::<Fade>(parent) {
            fade.archetype = Some(archetype);
        }
    }
    for (parent, components, children) in edited {
        copy(world, parent, &children, &components);
    }
    world.resource_mut::<Due>().0.extend(bereft);
}
