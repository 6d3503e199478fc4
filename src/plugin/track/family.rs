//! Knows which meshes of a model may meet, so that their shared edges can be locked.
//!
//! A *family* is the mesh entities that have one tag and one transform relative to it, as the
//! primitives of a glTF mesh do. Meshes under different transforms are never joined: each tree of
//! a forest would touch other neighbours, and so need a chain of its own.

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
};

/// A mesh with more neighbours has its whole border locked, which spares copying them all.
const MOST_NEIGHBOURS: usize = 64;

/// A mesh is restless from this many edits on, each within so many frames of the last. Those that
/// it has ever touched then lock their whole border, or each edit would restart their jobs.
const RESTLESS_EDITS: u32 = 4;
const RESTLESS_GAP: u64 = 64;

/// The other meshes of a family whose bounds touch a mesh's own.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::plugin) enum Neighbours {
    /// Sorted.
    Few(Vec<AssetId<Mesh>>),
    /// Or restless ones.
    Many,
}

impl Neighbours {
    pub const NONE: Self = Self::Few(Vec::new());

    pub fn listed(&self) -> &[AssetId<Mesh>] {
        match self {
            Self::Few(meshes) => meshes,
            Self::Many => &[],
        }
    }

    fn add(&mut self, Reach { mesh, is_restless, .. }: Reach) {
        match self {
            Self::Few(meshes) if meshes.len() < MOST_NEIGHBOURS && !is_restless => {
                meshes.insert(meshes.partition_point(|known| *known < mesh), mesh);
            }
            _ => *self = Self::Many,
        }
    }
}

/// The tagged entity, and a transform relative to it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place(Entity, AffineBits);

/// Where a mesh entity stands under its tag.
pub(super) struct Standing {
    pub tagged: Entity,
    pub parent: Option<Entity>,
    pub transform: Affine3A,
    pub mesh: AssetId<Mesh>,
}

struct Member {
    place: Place,
    parent: Option<Entity>,
    mesh: AssetId<Mesh>,
    neighbours: Neighbours,
}

/// What is known of a mesh that has company.
#[derive(Default)]
struct Record {
    /// None while the mesh has yet to load.
    bounds: Option<Aabb3d>,
    is_current: bool,
    places: HashSet<Place>,
    edits_in_row: u32,
    last_edit: u64,
}

#[derive(Clone, Copy)]
struct Reach {
    mesh: AssetId<Mesh>,
    bounds: Aabb3d,
    is_restless: bool,
}

impl Record {
    fn is_restless(&self) -> bool {
        self.edits_in_row >= RESTLESS_EDITS
    }

    fn note_edit(&mut self, frame: u64) {
        if !self.is_restless() {
            let is_in_row = frame - self.last_edit <= RESTLESS_GAP;
            self.edits_in_row = if is_in_row { self.edits_in_row + 1 } else { 1 };
        }
        self.last_edit = frame;
    }

    fn reach(&mut self, mesh: AssetId<Mesh>, assets: &Assets<Mesh>) -> Option<Reach> {
        if !std::mem::replace(&mut self.is_current, true) {
            let former = self.bounds.filter(|_| self.is_restless());
            let all = bounds_of(assets.get(mesh)).into_iter().chain(former);
            self.bounds =
                all.reduce(|a, b| Aabb3d { min: a.min.min(b.min), max: a.max.max(b.max) });
        }
        Some(Reach { mesh, bounds: self.bounds?, is_restless: self.is_restless() })
    }
}

#[derive(Resource, Default)]
pub(in crate::plugin) struct Families {
    members: EntityHashMap<Member>,
    families: HashMap<Place, EntityHashSet>,
    records: HashMap<AssetId<Mesh>, Record>,
    frame: u64,
    outdated: HashSet<Place>,
}

impl Families {
    pub fn neighbours_of(&self, entity: Entity) -> Neighbours {
        self.members.get(&entity).map_or(Neighbours::NONE, |member| member.neighbours.clone())
    }

    /// Takes the entity out of its family, and puts it where it now stands, if anywhere.
    pub(super) fn place(&mut self, entity: Entity, standing: Option<Standing>) {
        let old = self.members.remove(&entity);
        if let Some(Member { place, mesh, .. }) = &old {
            // `refresh` notes the place again if another member has this mesh.
            self.records.get_mut(mesh).map(|record| record.places.remove(place));
            self.families.get_mut(place).map(|family| family.remove(&entity));
            self.outdated.insert(*place);
        }
        let Some(Standing { tagged, parent, transform, mesh }) = standing else { return };
        // Animation may have moved it since, along with its siblings, which keep their place.
        let kept = old.filter(|old| old.place.0 == tagged && old.parent == parent);
        let place = kept.map_or(Place(tagged, transform.into()), |old| old.place);
        self.members.insert(entity, Member { place, parent, mesh, neighbours: Neighbours::NONE });
        self.families.entry(place).or_default().insert(entity);
        self.outdated.insert(place);
    }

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
            let is_news = |record: &&mut Record| !event.is_added(id) || record.bounds.is_none();
            let Some(record) = self.records.get_mut(&id).filter(is_news) else { continue };
            record.is_current = false;
            self.outdated.extend(&record.places);
            match event {
                AssetEvent::Added { .. } => {}
                AssetEvent::Modified { .. } => record.note_edit(self.frame),
                _ => drop(self.records.remove(&id)),
            }
        }
    }

    /// Adds the entities whose neighbours have changed to `changed`.
    pub fn refresh(&mut self, assets: &Assets<Mesh>, changed: &mut EntityHashSet) {
        for place in std::mem::take(&mut self.outdated) {
            let Some(family) = self.families.get(&place).filter(|family| !family.is_empty()) else {
                self.families.remove(&place);
                continue;
            };
            let mut meshes: Vec<_> =
                family.iter().filter_map(|entity| Some(self.members.get(entity)?.mesh)).collect();
            meshes.sort_unstable();
            meshes.dedup();
            let bounded = meshes.iter().filter(|_| meshes.len() > 1).filter_map(|&mesh| {
                let record = self.records.entry(mesh).or_default();
                record.places.insert(place);
                record.reach(mesh, assets)
            });
            let touching = touching(bounded.collect());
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

fn bounds_of(mesh: Option<&Mesh>) -> Option<Aabb3d> {
    // The renderer leaves the bounds behind when it takes a mesh's data.
    positions_of(mesh?).ok().map(box_of).or(mesh?.final_aabb).map(with_tolerance)
}

/// Sweeps along the axis on which the boxes are most spread out.
fn touching(mut all: Vec<Reach>) -> HashMap<AssetId<Mesh>, Neighbours> {
    let centres = || all.iter().map(|one| one.bounds.center());
    let spread = centres().fold(Vec3A::MIN, Vec3A::max) - centres().fold(Vec3A::MAX, Vec3A::min);
    let axis = spread.max_position();
    all.sort_unstable_by(|a, b| a.bounds.min[axis].total_cmp(&b.bounds.min[axis]));
    let mut found = vec![Neighbours::NONE; all.len()];
    for (first, one) in all.iter().enumerate() {
        let later = all.iter().enumerate().skip(first + 1);
        let may_touch = |(_, other): &(_, &Reach)| other.bounds.min[axis] <= one.bounds.max[axis];
        for (second, other) in later.take_while(may_touch) {
            if one.bounds.intersects(&other.bounds) {
                found[first].add(*other);
                found[second].add(*one);
            }
        }
    }
    all.iter().map(|one| one.mesh).zip(found).collect()
}
