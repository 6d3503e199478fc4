//! Finds the few entities whose level may have to change.

use bevy::{
    ecs::{query::QueryItem, system::SystemParam},
    math::Affine3A,
    mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes},
    prelude::*,
    utils::Parallel,
};

use super::{
    ladder::Band,
    views::{Audience, Change, Odometer, Sight, Views},
};
use crate::plugin::{
    AutoLodState, LodChain,
    bounds::{Bounds, Extent},
    changes::Changes,
};

/// The odometer's readings up to which an entity's level is sure to fit. It stands apart from the
/// [`Watch`], since it is all that most frames read.
#[derive(Component, Default)]
pub(in crate::plugin) struct Expiry(Odometer);

impl Expiry {
    const NEVER: Self = Self(Odometer { travel: f32::INFINITY, zoom: f32::INFINITY });
}

/// All that it takes to tell whether an entity's level still fits.
#[derive(Component)]
#[require(Expiry)]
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

    /// For how long the level is sure to fit, or None if it no longer does.
    #[inline]
    pub(super) fn expiry(&self, views: &Views) -> Option<Expiry> {
        let sight = views.sight(self.audience, &self.extent).filter(|_| self.edition != 0);
        let Some(sight) = sight else { return Some(Expiry::NEVER) };
        let (level, size) =
            (self.level_measure(sight, views.pixel_limit), self.size_measure(sight));
        if self.level_band.excludes(level) | self.size_band.excludes(size) {
            return None;
        }
        // Half the margin goes to travel, and half to zoom.
        let share = 0.5 * self.level_band.margin(level).min(self.size_band.margin(size));
        let reach = match self.goes_by_distance {
            true => (sight.pixel / views.greatest_slope).min(sight.distance),
            false => sight.pixel / views.greatest_slope,
        };
        let Odometer { travel, zoom } = views.odometer;
        Some(Expiry(Odometer { travel: travel + share * reach, zoom: zoom + share }))
    }

    /// Says whether the level still fits.
    #[inline]
    fn renew(&self, expiry: &mut Expiry, views: &Views) -> bool {
        let renewed = self.expiry(views);
        let fits = renewed.is_some();
        *expiry = renewed.unwrap_or_default();
        fits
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

type Watched = (
    Entity,
    &'static mut Watch,
    &'static mut Expiry,
    &'static AutoLodState,
    Ref<'static, GlobalTransform>,
);
type Rigid = (With<AutoLodState>, Without<SkinnedMesh>);

/// Follows the entities that move.
#[derive(SystemParam)]
pub(in crate::plugin) struct Follower<'w, 's> {
    moves: Changes<'w, 's, GlobalTransform, Rigid>,
    rigid: Query<'w, 's, Watched, Rigid>,
    skinned: Query<'w, 's, (Watched, Ref<'static, SkinnedMesh>)>,
    placer: Placer<'w, 's>,
    chains: Res<'w, Assets<LodChain>>,
    views: Res<'w, Views>,
    found: Local<'s, Parallel<Vec<Entity>>>,
}

impl Follower<'_, '_> {
    /// Adds those whose level no longer fits to `due`.
    pub(super) fn list(&mut self, due: &mut Vec<Entity>) {
        let Self { moves, rigid, skinned, placer, chains, views, found } = self;
        let follow = |(entity, mut watch, mut expiry, state, transform): QueryItem<Watched>,
                      skin| {
            let Some(chain) = chains.get(&state.chain) else { return };
            watch.extent = placer.place(&chain.bounds, &transform, skin);
            if !watch.renew(&mut expiry, views) {
                found.borrow_local_mut().push(entity);
            }
        };
        let mut moved = Vec::new();
        moves.list(&mut moved);
        for entity in moved {
            rigid.get_mut(entity).into_iter().for_each(|watched| follow(watched, None));
        }
        if !skinned.is_empty() {
            skinned.par_iter_mut().for_each(|(watched, skin)| {
                if watched.4.is_changed() || placer.has_moved(&skin) {
                    follow(watched, Some(skin.into_inner()));
                }
            });
        }
        found.drain_into(due);
    }
}

/// Follows the cameras.
#[derive(SystemParam)]
pub(in crate::plugin) struct Watcher<'w, 's> {
    entities: Query<'w, 's, (Entity, &'static Watch, &'static mut Expiry)>,
    views: Res<'w, Views>,
}

impl Watcher<'_, '_> {
    /// Adds the entities whose level no longer fits to `due`.
    pub(super) fn list(&mut self, change: Change, due: &mut Vec<Entity>) {
        if change == Change::None {
            return;
        }
        let views = &*self.views;
        let now = if change == Change::Gradual { views.odometer } else { Expiry::NEVER.0 };
        // Slices are several times as fast, but a sparse disabling component rules them out.
        let Ok(tables) = self.entities.contiguous_iter_mut() else {
            for (entity, watch, mut expiry) in &mut self.entities {
                let fits = now.is_before(expiry.0) || watch.renew(&mut expiry, views);
                due.extend((!fits).then_some(entity));
            }
            return;
        };
        let mut expired = Vec::new();
        for (entities, watches, mut expiries) in tables {
            let expiries = expiries.bypass_change_detection();
            // Listing them first lets the processor fetch several watches at once.
            expired.extend((0..expiries.len()).filter(|&row| !now.is_before(expiries[row].0)));
            let unfit =
                expired.drain(..).filter(|&row| !watches[row].renew(&mut expiries[row], views));
            due.extend(unfit.map(|row| entities[row]));
        }
    }
}
