//! Finds which meshes of a model may touch, so that the edges that they have in common can be
//! locked against cracks.
//!
//! A *family* is the mesh entities that have one tag (`AutoLod` component) and one transform
//! relative to it, as the primitives of a glTF mesh do. Meshes under different transforms are never
//! joined: each tree of a forest would touch other neighbours, and so need levels of its own.

use bevy::{
    ecs::entity::{EntityHashMap, EntityHashSet},
    math::Affine3A,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::overlaps::{MeshAabb, Overlaps};
use crate::plugin::{
    bounds::{AffineBits, with_tolerance},
    compat::bounding::Aabb3d,
    convert::{Positions, positions_of},
    recipe::Neighbours,
};

/// A mesh is *volatile* for good after this many quick edits in a row. Its neighbours then lock
/// their whole border, or each edit would restart their jobs. Chosen by hand, not tuned: fewer lock
/// borders for a passing change, and more waste more jobs first.
const VOLATILE_AFTER_QUICK_EDITS: u32 = 4;

/// An edit is *quick* within this many frames of the last. Chosen by hand, not tuned: with a
/// shorter gap, periodic edits go on restarting jobs, and with a longer one rare edits lock
/// borders.
const MAX_QUICK_EDIT_GAP: u64 = 64;

/// Identifies a family: the tagged entity, and a transform relative to it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct FamilyKey(Entity, AffineBits);

/// Where a mesh entity is under its tag.
pub(super) struct FamilyPlacement {
    pub tagged: Entity,
    pub parent: Option<Entity>,
    /// The entity's transform relative to `tagged`.
    pub transform: Affine3A,
    pub mesh: AssetId<Mesh>,
}

struct FamilyMember {
    key: FamilyKey,
    parent: Option<Entity>,
    mesh: AssetId<Mesh>,
}

#[derive(Default)]
struct Family {
    /// The entities that have each mesh.
    entities: HashMap<AssetId<Mesh>, EntityHashSet>,
    /// `None` until the family has two meshes.
    overlaps: Option<Box<Overlaps>>,
}

/// What is known of a mesh asset that is in a family with other meshes.
#[derive(Default)]
struct MeshRecord {
    /// `None` while the mesh has yet to load. For a volatile mesh it only ever grows, so that the
    /// mesh's neighbours do not come and go.
    bounds: Option<Aabb3d>,
    /// Whether `bounds` has been computed since the asset last changed.
    is_current: bool,
    /// The families that the mesh is in.
    keys: HashSet<FamilyKey>,
    /// The length of the latest run of quick edits.
    quick_edits: u32,
    /// The frame of the last edit.
    last_edit: u64,
}

impl MeshRecord {
    fn is_volatile(&self) -> bool {
        self.quick_edits >= VOLATILE_AFTER_QUICK_EDITS
    }

    fn record_edit(&mut self, frame: u64) {
        if !self.is_volatile() {
            let is_quick = frame - self.last_edit <= MAX_QUICK_EDIT_GAP;
            self.quick_edits = if is_quick { self.quick_edits + 1 } else { 1 };
        }
        self.last_edit = frame;
    }

    fn aabb(&mut self, mesh: AssetId<Mesh>, assets: &Assets<Mesh>) -> Option<MeshAabb> {
        if !std::mem::replace(&mut self.is_current, true) {
            let former = self.bounds.filter(|_| self.is_volatile());
            let all = bounds_of(assets.get(mesh)).into_iter().chain(former);
            self.bounds =
                all.reduce(|a, b| Aabb3d { min: a.min.min(b.min), max: a.max.max(b.max) });
        }
        MeshAabb::new(mesh, self.bounds?, self.is_volatile())
    }
}

/// Every family in the world, and the neighbours of each member.
#[derive(Resource, Default)]
pub(in crate::plugin) struct Families {
    members: EntityHashMap<FamilyMember>,
    families: HashMap<FamilyKey, Family>,
    records: HashMap<AssetId<Mesh>, MeshRecord>,
    frame: u64,
    /// The families that need an update, each with its meshes that have come, gone or changed.
    outdated: HashMap<FamilyKey, Vec<AssetId<Mesh>>>,
}

impl Families {
    pub fn neighbours_of(&self, entity: Entity) -> Neighbours {
        let known = self.members.get(&entity).and_then(|member| {
            self.families.get(&member.key)?.overlaps.as_ref()?.neighbours_of(member.mesh)
        });
        known.cloned().unwrap_or(Neighbours::NONE)
    }

    /// Takes the entity out of its family, and puts it into the one for `placement`, if any.
    pub(super) fn assign(&mut self, entity: Entity, placement: Option<FamilyPlacement>) {
        let old = self.members.remove(&entity);
        if let Some(&FamilyMember { key, mesh, .. }) = old.as_ref()
            && let Some(Family { entities, .. }) = self.families.get_mut(&key)
            && entities.get_mut(&mesh).is_some_and(|all| all.remove(&entity) && all.is_empty())
        {
            entities.remove(&mesh);
            // `update_neighbours` adds the key again if the mesh comes back.
            self.records.get_mut(&mesh).map(|record| record.keys.remove(&key));
            self.outdated.entry(key).or_default().push(mesh);
        }
        let Some(FamilyPlacement { tagged, parent, transform, mesh }) = placement else { return };
        // Animation may have moved the entity since, along with its siblings, which keep their key.
        let kept = old.filter(|old| old.key.0 == tagged && old.parent == parent);
        let key = kept.map_or(FamilyKey(tagged, transform.into()), |old| old.key);
        self.members.insert(entity, FamilyMember { key, parent, mesh });
        let users = self.families.entry(key).or_default().entities.entry(mesh).or_default();
        if users.is_empty() {
            self.outdated.entry(key).or_default().push(mesh);
        }
        users.insert(entity);
    }

    /// Outdates the bounds and the families of the meshes that have changed. Call it once a frame.
    pub fn update_bounds<'a>(&mut self, events: impl Iterator<Item = &'a AssetEvent<Mesh>>) {
        self.frame += 1;
        for event in events {
            let (AssetEvent::Added { id }
            | AssetEvent::Modified { id }
            | AssetEvent::Unused { id }
            | AssetEvent::Removed { id }) = *event
            else {
                continue;
            };
            // An addition is reported a frame late, when the bounds may be known already.
            let is_relevant =
                |record: &&mut MeshRecord| !event.is_added(id) || record.bounds.is_none();
            let Some(record) = self.records.get_mut(&id).filter(is_relevant) else { continue };
            record.is_current = false;
            record.keys.iter().for_each(|&key| self.outdated.entry(key).or_default().push(id));
            match event {
                AssetEvent::Added { .. } => {}
                AssetEvent::Modified { .. } => record.record_edit(self.frame),
                _ => drop(self.records.remove(&id)),
            }
        }
    }

    /// Finds the neighbours in each outdated family, and adds the entities for which they have
    /// changed to `changed`.
    pub fn update_neighbours(&mut self, assets: &Assets<Mesh>, changed: &mut EntityHashSet) {
        for (key, mut meshes) in std::mem::take(&mut self.outdated) {
            let Some(Family { entities, overlaps }) = self.families.get_mut(&key) else { continue };
            match (entities.len(), &overlaps) {
                (0, _) => {
                    self.families.remove(&key);
                    continue;
                }
                (1, None) => continue,
                (_, None) => meshes = entities.keys().copied().collect(),
                (_, Some(_)) => {}
            }
            let boxes = meshes.into_iter().map(|mesh| {
                let aabb = entities.contains_key(&mesh).then(|| {
                    let record = self.records.entry(mesh).or_default();
                    record.keys.insert(key);
                    record.aabb(mesh, assets)
                });
                (mesh, aabb.flatten())
            });
            let overlaps = overlaps.get_or_insert_default();
            let affected = overlaps.update(boxes);
            changed.extend(affected.iter().filter_map(|mesh| entities.get(mesh)).flatten());
            if overlaps.is_rechecking() {
                self.outdated.insert(key, Vec::new());
            }
        }
    }
}

fn bounds_of(mesh: Option<&Mesh>) -> Option<Aabb3d> {
    // The renderer leaves the bounds behind when it takes a mesh's data.
    positions_of(mesh?).ok().map(Positions::aabb).or(mesh?.final_aabb).map(with_tolerance)
}
