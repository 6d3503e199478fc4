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

/// The other meshes of a family whose bounds touch a mesh's own.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::plugin) enum Neighbours {
    /// Sorted.
    Few(Vec<AssetId<Mesh>>),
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

    fn add(&mut self, mesh: AssetId<Mesh>) {
        match self {
            Self::Few(meshes) if meshes.len() < MOST_NEIGHBOURS => {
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

#[derive(Resource, Default)]
pub(in crate::plugin) struct Families {
    members: EntityHashMap<Member>,
    families: HashMap<Place, EntityHashSet>,
    /// Only of meshes that have company, each with the places where it has.
    bounds: HashMap<AssetId<Mesh>, (Option<Aabb3d>, HashSet<Place>)>,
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
            self.bounds.get_mut(mesh).map(|(_, places)| places.remove(place));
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
        for event in events {
            match *event {
                // This comes a frame late, when the bounds may be known already.
                AssetEvent::Added { id }
                    if self.bounds.get(&id).is_some_and(|(bounds, _)| bounds.is_some()) => {}
                AssetEvent::Added { id }
                | AssetEvent::Modified { id }
                | AssetEvent::Unused { id }
                | AssetEvent::Removed { id } => {
                    self.outdated.extend(self.bounds.remove(&id).into_iter().flat_map(|old| old.1));
                }
                _ => {}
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
                let unknown = || (reach_of(assets.get(mesh)), HashSet::new());
                let (bounds, places) = self.bounds.entry(mesh).or_insert_with(unknown);
                places.insert(place);
                Some((mesh, (*bounds)?))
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

/// None while the mesh has yet to load.
fn reach_of(mesh: Option<&Mesh>) -> Option<Aabb3d> {
    // The renderer leaves the bounds behind when it takes a mesh's data.
    positions_of(mesh?).ok().map(box_of).or(mesh?.final_aabb).map(with_tolerance)
}

/// Sweeps along the axis on which the boxes are most spread out.
fn touching(mut boxes: Vec<(AssetId<Mesh>, Aabb3d)>) -> HashMap<AssetId<Mesh>, Neighbours> {
    let centres = || boxes.iter().map(|(_, bounds)| bounds.center());
    let spread = centres().fold(Vec3A::MIN, Vec3A::max) - centres().fold(Vec3A::MAX, Vec3A::min);
    let axis = spread.max_position();
    boxes.sort_unstable_by(|a, b| a.1.min[axis].total_cmp(&b.1.min[axis]));
    let mut found = vec![Neighbours::NONE; boxes.len()];
    for (first, (mesh, bounds)) in boxes.iter().enumerate() {
        let later = boxes.iter().enumerate().skip(first + 1);
        for (second, other) in later.take_while(|(_, other)| other.1.min[axis] <= bounds.max[axis])
        {
            if bounds.intersects(&other.1) {
                found[first].add(other.0);
                found[second].add(*mesh);
            }
        }
    }
    boxes.iter().map(|(mesh, _)| *mesh).zip(found).collect()
}
