//! Finds the few entities whose level may have to change.

use bevy::{
    ecs::system::SystemParam,
    math::Affine3A,
    mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    prelude::*,
    utils::Parallel,
};

use super::{
    ladder::Band,
    views::{Audience, Sight, Views},
};
use crate::plugin::{
    AutoLodState, LodChain,
    bounds::{Bounds, Extent},
    changes::Changes,
};

/// All that it takes to tell that an entity's level still fits, in one cache line.
#[derive(Component)]
pub(in crate::plugin) struct Watch {
    /// In the world.
    pub(super) extent: Extent,
    pub(super) audience: Audience,
    /// Of the chain that the level was chosen from, or zero.
    pub(super) edition: u32,
    pub(super) goes_by_distance: bool,
    /// Whether a camera has had its say on this chain.
    pub(super) has_history: bool,
    pub(super) level_band: Band,
    pub(super) size_band: Band,
}

impl Default for Watch {
    fn default() -> Self {
        Self {
            extent: Extent::default(),
            audience: Audience::default(),
            edition: 0,
            goes_by_distance: false,
            has_history: false,
            level_band: Band::ALL,
            size_band: Band::ALL,
        }
    }
}

impl Watch {
    /// The distance, or the largest error that goes unseen, in the mesh's units.
    #[inline]
    pub(super) fn level_measure(&self, sight: Sight, pixel_limit: f32) -> f32 {
        match self.goes_by_distance {
            // A limit of zero shows the source here too.
            true if pixel_limit > 0.0 => sight.distance,
            _ => sight.pixel * pixel_limit / self.extent.scale(),
        }
    }

    /// One over the mesh's width in pixels.
    #[inline]
    pub(super) fn size_measure(&self, sight: Sight) -> f32 {
        sight.pixel / (2.0 * self.extent.radius())
    }

    #[inline]
    fn is_outdated(&self, views: &Views, pixel_limit: f32) -> bool {
        views.sight(self.audience, &self.extent).is_some_and(|sight| {
            self.level_band.excludes(self.level_measure(sight, pixel_limit))
                | self.size_band.excludes(self.size_measure(sight))
        })
    }
}

/// Puts a chain's bounds in the world.
#[derive(SystemParam)]
pub(super) struct Placer<'w, 's> {
    joints: Query<'w, 's, Ref<'static, GlobalTransform>>,
    poses: Option<Res<'w, Assets<SkinnedMeshInverseBindposes>>>,
}

impl Placer<'_, '_> {
    /// Joints place a skin, and its entity's transform plays no part.
    pub fn place(
        &self,
        bounds: &Bounds,
        transform: &GlobalTransform,
        skin: Option<&SkinnedMesh>,
    ) -> Extent {
        let posed = skin.and_then(|skin| {
            let poses = self.poses.as_ref()?.get(&skin.inverse_bindposes)?;
            let parts = bounds.joints.iter().filter_map(|(joint, extent)| {
                let joint = usize::from(*joint);
                let world = self.joints.get(*skin.joints.get(joint)?).ok()?.affine();
                Some(extent.transformed(&(world * Affine3A::from_mat4(*poses.get(joint)?))))
            });
            Extent::around(&parts.collect::<Vec<_>>())
        });
        posed.unwrap_or_else(|| bounds.whole.transformed(&transform.affine()))
    }

    fn has_moved(&self, skin: &Ref<SkinnedMesh>) -> bool {
        skin.is_changed()
            || self.poses.as_ref().is_some_and(|poses| poses.is_changed())
            || self.joints.iter_many(&skin.joints).any(|joint| joint.is_changed())
    }
}

type Watched = (Entity, &'static mut Watch, &'static AutoLodState, Ref<'static, GlobalTransform>);

#[derive(SystemParam)]
pub(in crate::plugin) struct Watcher<'w, 's> {
    moves: Changes<'w, 's, GlobalTransform, (With<AutoLodState>, Without<SkinnedMesh>)>,
    rigid: Query<'w, 's, Watched, Without<SkinnedMesh>>,
    skinned: Query<'w, 's, (Watched, Ref<'static, SkinnedMesh>)>,
    placer: Placer<'w, 's>,
    chains: Res<'w, Assets<LodChain>>,
    views: Res<'w, Views>,
    found: Local<'s, Parallel<Vec<Entity>>>,
}

impl Watcher<'_, '_> {
    /// Adds the entities that have left their bands to `due`.
    pub fn list(&mut self, views_changed: bool, pixel_limit: f32, due: &mut Vec<Entity>) {
        let Self { moves, rigid, skinned, placer, chains, views, found } = self;
        let views = &**views;
        let mut moved = Vec::new();
        moves.list(&mut moved);
        let follow = |watch: &mut Watch, state: &AutoLodState, transform: &_, skin| {
            if let Some(chain) = chains.get(&state.chain) {
                watch.extent = placer.place(&chain.bounds, transform, skin);
            }
        };
        for entity in moved {
            let Ok((_, mut watch, state, transform)) = rigid.get_mut(entity) else { continue };
            follow(&mut watch, state, &transform, None);
            if !views_changed && watch.is_outdated(views, pixel_limit) {
                due.push(entity);
            }
        }
        if !skinned.is_empty() {
            skinned.par_iter_mut().for_each(|((entity, mut watch, state, transform), skin)| {
                if watch.edition != 0 && (transform.is_changed() || placer.has_moved(&skin)) {
                    follow(&mut watch, state, &transform, Some(skin.into_inner()));
                }
                if watch.is_outdated(views, pixel_limit) {
                    found.borrow_local_mut().push(entity);
                }
            });
            found.drain_into(due);
        }
        if views_changed {
            let outdated =
                rigid.iter().filter(|(_, watch, ..)| watch.is_outdated(views, pixel_limit));
            outdated.for_each(|(entity, ..)| due.push(entity));
        }
    }
}
