//! Finds the few entities whose level may have to change: those that have moved out of their cached
//! valid range, and those whose cache has expired because the cameras have moved or zoomed.

use bevy::{
    ecs::{query::QueryItem, system::SystemParam},
    math::Affine3A,
    mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    prelude::*,
    utils::Parallel,
};

use crate::plugin::{
    AutoLodState, LodChain,
    bounds::{BoxSphere, SourceBounds},
    changes::Changes,
    selection_cache::{Expiry, SelectionCache, renew_expired},
    views::{CameraChange, Views},
};

/// Transforms a source's bounds into world space.
#[derive(SystemParam)]
pub(super) struct WorldBounds<'w, 's> {
    joints: Query<'w, 's, Ref<'static, GlobalTransform>>,
    poses: Option<Res<'w, Assets<SkinnedMeshInverseBindposes>>>,
}

impl WorldBounds<'_, '_> {
    /// The world-space bounds of an entity. For a skin they are the union of each joint's bounds in
    /// its current pose, and the entity's own transform does not count.
    pub fn of(
        &self,
        bounds: &SourceBounds,
        transform: &GlobalTransform,
        skin: Option<&SkinnedMesh>,
    ) -> BoxSphere {
        let posed = skin.and_then(|skin| {
            let poses = self.poses.as_ref()?.get(&skin.inverse_bindposes)?;
            let volumes = bounds.joints.iter().filter_map(|(joint, own)| {
                let joint = usize::from(*joint);
                let world = self.joints.get(*skin.joints.get(joint)?).ok()?.affine();
                Some(own.transformed(&(world * Affine3A::from_mat4(*poses.get(joint)?))))
            });
            BoxSphere::around(&volumes.collect::<Vec<_>>())
        });
        posed.unwrap_or_else(|| bounds.whole.transformed(&transform.affine()))
    }

    fn has_moved(&self, skin: &Ref<SkinnedMesh>) -> bool {
        skin.is_changed()
            || self.poses.as_ref().is_some_and(|poses| poses.is_changed())
            || skin
                .joints
                .iter()
                .any(|&joint| self.joints.get(joint).is_ok_and(|own| own.is_changed()))
    }
}

type CachedEntity = (
    Entity,
    &'static mut SelectionCache,
    &'static mut Expiry,
    &'static AutoLodState,
    Ref<'static, GlobalTransform>,
);
type Rigid = (With<AutoLodState>, Without<SkinnedMesh>);

/// Follows the entities and the joints that move.
#[derive(SystemParam)]
pub(in crate::plugin) struct MovedEntities<'w, 's> {
    moves: Changes<'w, 's, GlobalTransform, Rigid>,
    rigid: Query<'w, 's, CachedEntity, Rigid>,
    skinned: Query<'w, 's, (CachedEntity, Ref<'static, SkinnedMesh>)>,
    world_bounds: WorldBounds<'w, 's>,
    chains: Res<'w, Assets<LodChain>>,
    views: Res<'w, Views>,
    found: Local<'s, Parallel<Vec<Entity>>>,
}

impl MovedEntities<'_, '_> {
    /// Updates the bounds of each entity that has moved, and queues it if its level is invalid.
    pub(super) fn list(&mut self, queue: &mut Vec<Entity>) {
        let Self { moves, rigid, skinned, world_bounds, chains, views, found } = self;
        let retest =
            |(entity, mut cache, mut expiry, state, transform): QueryItem<CachedEntity>, skin| {
                let Some(chain) = chains.get(&state.chain) else { return };
                cache.bounds = world_bounds.of(&chain.bounds, &transform, skin);
                if !cache.renew(&mut expiry, views) {
                    found.borrow_local_mut().push(entity);
                }
            };
        let mut moved = Vec::new();
        moves.list(&mut moved);
        for entity in moved {
            rigid.get_mut(entity).into_iter().for_each(|item| retest(item, None));
        }
        if !skinned.is_empty() {
            skinned.par_iter_mut().for_each(|(item, skin)| {
                if item.4.is_changed() || world_bounds.has_moved(&skin) {
                    retest(item, Some(skin.into_inner()));
                }
            });
        }
        found.drain_into(queue);
    }
}

/// Follows the cameras, by comparing each entity's expiry with the odometer.
#[derive(SystemParam)]
pub(in crate::plugin) struct ExpiredEntities<'w, 's> {
    entities: Query<'w, 's, (Entity, &'static SelectionCache, &'static mut Expiry)>,
    views: Res<'w, Views>,
}

impl ExpiredEntities<'_, '_> {
    /// Tests each entity whose cache has expired, and queues it if its level is invalid.
    pub(super) fn list(&mut self, queue: &mut Vec<Entity>) {
        let views = &*self.views;
        if views.change == CameraChange::None {
            return;
        }
        // Iterating over whole table slices is several times as fast as entity by entity. Bevy
        // refuses it if the game disables entities with a sparse-set component.
        let Ok(tables) = self.entities.contiguous_iter_mut() else {
            for (entity, cache, mut expiry) in &mut self.entities {
                let is_valid = !expiry.has_passed(views) || cache.renew(&mut expiry, views);
                queue.extend((!is_valid).then_some(entity));
            }
            return;
        };
        for (entities, caches, mut expiries) in tables {
            let expiries = expiries.bypass_change_detection();
            renew_expired(expiries, |row| &caches[row], views, |row| queue.push(entities[row]));
        }
    }
}
