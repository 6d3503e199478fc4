//! Finds which meshes of a model may touch, so that the edges that they have in common can be
//! locked against cracks. It is a broad phase: sweep and prune over their AABBs.
//!
//! A *family* is the mesh entities that have one tag (`AutoLod` component) and one transform
//! relative to it, as the primitives of a glTF mesh do. Meshes under different transforms are never
//! joined: each tree of a forest would touch other neighbours, and so need levels of its own.

use bevy::{
    ecs::entity::{EntityHashMap, EntityHashSet},
    math::{
        Affine3A,
        bounding::{Aabb3d, BoundingVolume, IntersectsVolume},
    },
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use crate::plugin::{
    bounds::{AffineBits, box_of, with_tolerance},
    convert::positions_of,
    recipe::Neighbours,
};

/// A mesh with more neighbours than this has its whole border locked. Chosen by hand, not tuned: a
/// lower limit locks borders that could be simplified, and a higher one copies more neighbours'
/// positions for each job.
const MAX_NEIGHBOURS: usize = 64;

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
    neighbours: Neighbours,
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

/// One mesh's AABB in the sweep.
#[derive(Clone, Copy)]
struct MeshAabb {
    mesh: AssetId<Mesh>,
    bounds: Aabb3d,
    is_volatile: bool,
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
        Some(MeshAabb { mesh, bounds: self.bounds?, is_volatile: self.is_volatile() })
    }
}

/// Every family in the world, and the neighbours of each member.
#[derive(Resource, Default)]
pub(in crate::plugin) struct Families {
    members: EntityHashMap<FamilyMember>,
    families: HashMap<FamilyKey, EntityHashSet>,
    records: HashMap<AssetId<Mesh>, MeshRecord>,
    frame: u64,
    /// The families whose neighbours must be found again.
    outdated: HashSet<FamilyKey>,
}

impl Families {
    pub fn neighbours_of(&self, entity: Entity) -> Neighbours {
        self.members.get(&entity).map_or(Neighbours::NONE, |member| member.neighbours.clone())
    }

    /// Takes the entity out of its family, and puts it into the one for `placement`, if any.
    pub(super) fn assign(&mut self, entity: Entity, placement: Option<FamilyPlacement>) {
        let old = self.members.remove(&entity);
        if let Some(FamilyMember { key, mesh, .. }) = &old {
            // `update_neighbours` adds the key again if another member has this mesh.
            self.records.get_mut(mesh).map(|record| record.keys.remove(key));
            self.families.get_mut(key).map(|family| family.remove(&entity));
            self.outdated.insert(*key);
        }
        let Some(FamilyPlacement { tagged, parent, transform, mesh }) = placement else { return };
        // Animation may have moved the entity since, along with its siblings, which keep their key.
        let kept = old.filter(|old| old.key.0 == tagged && old.parent == parent);
        let key = kept.map_or(FamilyKey(tagged, transform.into()), |old| old.key);
        self.members
            .insert(entity, FamilyMember { key, parent, mesh, neighbours: Neighbours::NONE });
        self.families.entry(key).or_default().insert(entity);
        self.outdated.insert(key);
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
            self.outdated.extend(&record.keys);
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
        for key in std::mem::take(&mut self.outdated) {
            let Some(family) = self.families.get(&key).filter(|family| !family.is_empty()) else {
                self.families.remove(&key);
                continue;
            };
            let mut meshes: Vec<_> =
                family.iter().filter_map(|entity| Some(self.members.get(entity)?.mesh)).collect();
            meshes.sort_unstable();
            meshes.dedup();
            let bounded = meshes.iter().filter(|_| meshes.len() > 1).filter_map(|&mesh| {
                let record = self.records.entry(mesh).or_default();
                record.keys.insert(key);
                record.aabb(mesh, assets)
            });
            let touching = sweep_and_prune(bounded.collect());
            for entity in family {
                let Some(member) = self.members.get_mut(entity) else { continue };
                let neighbours = touching.get(&member.mesh).cloned().unwrap_or(Neighbours::NONE);
                if neighbours != member.neighbours {
                    member.neighbours = neighbours;
                    changed.insert(*entity);
                }
            }
        }
    }
}

fn add_neighbour(neighbours: &mut Neighbours, other: &MeshAabb) {
    match neighbours {
        Neighbours::Listed(meshes) if meshes.len() < MAX_NEIGHBOURS && !other.is_volatile => {
            meshes.insert(meshes.partition_point(|known| *known < other.mesh), other.mesh);
        }
        _ => *neighbours = Neighbours::Unlisted,
    }
}

fn bounds_of(mesh: Option<&Mesh>) -> Option<Aabb3d> {
    // The renderer leaves the bounds behind when it takes a mesh's data.
    positions_of(mesh?).ok().map(box_of).or(mesh?.final_aabb).map(with_tolerance)
}

/// The neighbours of each mesh. It sweeps along the axis on which the AABBs are most spread out.
fn sweep_and_prune(mut all: Vec<MeshAabb>) -> HashMap<AssetId<Mesh>, Neighbours> {
    let centres = || all.iter().map(|one| one.bounds.center());
    let spread = centres().fold(Vec3A::MIN, Vec3A::max) - centres().fold(Vec3A::MAX, Vec3A::min);
    let axis = spread.max_position();
    all.sort_unstable_by(|a, b| a.bounds.min[axis].total_cmp(&b.bounds.min[axis]));
    let mut found = vec![Neighbours::NONE; all.len()];
    for (first, one) in all.iter().enumerate() {
        let later = all.iter().enumerate().skip(first + 1);
        let may_touch =
            |(_, other): &(_, &MeshAabb)| other.bounds.min[axis] <= one.bounds.max[axis];
        for (second, other) in later.take_while(may_touch) {
            if one.bounds.intersects(&other.bounds) {
                add_neighbour(&mut found[first], other);
                add_neighbour(&mut found[second], one);
            }
        }
    }
    all.iter().map(|one| one.mesh).zip(found).collect()
}
