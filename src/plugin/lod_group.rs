//! Gathers sibling nodes named `_LOD0`, `_LOD1` and so on into LOD groups, by the naming convention
//! that modelling tools and game engines share.
//!
//! Each node may hold any number of meshes, with materials of their own, so no mesh is swapped for
//! another. One member, the *primary*, chooses the level, and the members of other levels show
//! nothing. Siblings with equal names, as in a forest of `Tree_LOD0` and `Tree_LOD1`, are told apart
//! by their origins.

use std::{collections::BTreeSet, sync::Arc};

use bevy::{
    ecs::entity::{EntityHashMap, EntityHashSet},
    math::Affine3A,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};
use rstar::{RTree, primitives::GeomWithData};

use super::{
    recipe::HandMadeMesh,
    warnings::{Topic, Warnings},
};
use crate::mesh::finite_point;

/// The most nodes of one name that are taken for the parts of one object. Chosen by hand: fewer
/// reject an object whose parts were all given its name, and more let a crowd switch as one.
const MAX_PARTS: usize = 32;

/// A mesh entity in or below a node with a level in its name.
pub(super) struct NamedLevelMesh {
    /// The parent of the named node.
    pub parent: Entity,
    pub node: Entity,
    /// The node's position in the space of `parent`.
    pub origin: Vec3A,
    /// The node's name without its level.
    pub stem: String,
    /// The number after `_LOD`.
    pub number: u32,
    /// The mesh entity's transform relative to `parent`.
    pub transform: Affine3A,
    pub mesh: Handle<Mesh>,
}

/// The meshes of two or more hand-made levels of one object.
#[derive(PartialEq)]
pub(super) struct LodGroup {
    /// Each mesh entity and its level, finest first. The first is the primary.
    pub members: Vec<(Entity, usize)>,
    /// The meshes of each level, with transforms relative to the primary.
    pub levels: Vec<Vec<HandMadeMesh>>,
    /// The mesh of each member.
    pub meshes: Vec<Handle<Mesh>>,
    /// Whether the members' origins coincide. Bevy fades each entity by the distance to its own
    /// origin, so only then can they cross-fade.
    pub has_one_origin: bool,
}

impl LodGroup {
    pub fn primary(&self) -> Entity {
        self.members[0].0
    }

    /// The group of these meshes, or `None` if they make fewer than two levels.
    fn new(mut sorted: Object) -> Option<Self> {
        // Copies of a scene must agree on the order, to share a chain.
        sorted.sort_unstable_by_key(|&(entity, member)| (member.number, member.mesh.id(), entity));
        let primary = sorted.first()?.1.transform;
        let relative = |transform: Affine3A| match transform == primary {
            true => Affine3A::IDENTITY,
            false => primary.inverse() * transform,
        };
        let mut group = Self {
            members: Vec::new(),
            levels: Vec::new(),
            meshes: sorted.iter().map(|(_, member)| member.mesh.clone()).collect(),
            has_one_origin: (sorted.iter())
                .all(|(_, one)| one.transform.translation == primary.translation),
        };
        for level in sorted.chunk_by(|a, b| a.1.number == b.1.number) {
            group.members.extend(level.iter().map(|(entity, _)| (*entity, group.levels.len())));
            let meshes =
                level.iter().map(|(_, one)| HandMadeMesh::new(&one.mesh, relative(one.transform)));
            group.levels.push(meshes.collect());
        }
        (group.levels.len() > 1).then_some(group)
    }
}

/// The meshes that are taken for the levels of one object.
type Object<'a> = Vec<(Entity, &'a NamedLevelMesh)>;

/// The numbers of the object's levels.
fn levels_of(object: &Object) -> BTreeSet<u32> {
    object.iter().map(|(_, one)| one.number).collect()
}

/// Whether some level has more than [`MAX_PARTS`] nodes.
fn has_too_many_parts(object: &Object) -> bool {
    let mut nodes: Vec<_> = object.iter().map(|(_, one)| (one.number, one.node)).collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes.chunk_by(|a, b| a.0 == b.0).any(|level| level.len() > MAX_PARTS)
}

/// Sorts the meshes of nodes with one parent and one stem into objects: each origin of the finest
/// nodes starts one, and every other node joins the nearest. If the objects then differ in
/// their levels, and the nodes are few, they are the parts of a single object: a trunk and a crown
/// that share one coarse node, say.
fn objects(all: Object) -> Vec<Object> {
    let finest = all.iter().map(|(_, one)| one.number).min();
    let origins = all.iter().filter(|(_, one)| Some(one.number) == finest);
    let mut origins: Vec<_> = origins.map(|(_, one)| finite_point(one.origin.as_dvec3())).collect();
    origins.sort_unstable_by_key(|origin| origin.map(f64::to_bits));
    origins.dedup();
    if origins.len() < 2 {
        return vec![all];
    }
    let mut objects = vec![Object::new(); origins.len()];
    let numbered = origins.into_iter().zip(0..).map(|(at, index)| GeomWithData::new(at, index));
    let origins: RTree<GeomWithData<_, usize>> = RTree::bulk_load(numbered.collect());
    for &(entity, one) in &all {
        let nearest = origins.nearest_neighbor(finite_point(one.origin.as_dvec3()));
        objects[nearest.map_or(0, |nearest| nearest.data)].push((entity, one));
    }
    objects.retain(|object| !object.is_empty());
    let are_alike = objects.array_windows().all(|[a, b]| levels_of(a) == levels_of(b));
    if are_alike || has_too_many_parts(&all) { objects } else { vec![all] }
}

/// The parent of some named nodes, and the stem of their names.
type SiblingKey = (Entity, String);

/// Every LOD group in the world. `track` updates them, and `select` reads them.
#[derive(Resource, Default)]
pub(super) struct LodGroups {
    keys: EntityHashMap<SiblingKey>,
    /// The meshes with each key.
    siblings: HashMap<SiblingKey, EntityHashMap<NamedLevelMesh>>,
    /// The group and the level of each member.
    members: EntityHashMap<(Arc<LodGroup>, usize)>,
    /// The keys whose meshes have changed since their groups were built.
    outdated: HashSet<SiblingKey>,
}

impl LodGroups {
    pub fn of(&self, entity: Entity) -> Option<&LodGroup> {
        self.members.get(&entity).map(|(group, _)| &**group)
    }

    /// Whether the entity is in a group, and not in its finest level.
    pub fn is_coarse(&self, entity: Entity) -> bool {
        self.members.get(&entity).is_some_and(|(_, level)| *level > 0)
    }

    /// Takes the entity out of its group, and puts it where it now belongs, if anywhere.
    pub fn assign(&mut self, entity: Entity, member: Option<NamedLevelMesh>) {
        if let Some(key) = self.keys.remove(&entity) {
            self.siblings.get_mut(&key).map(|named| named.remove(&entity));
            self.members.remove(&entity);
            self.outdated.insert(key);
        }
        let Some(member) = member else { return };
        let key = (member.parent, member.stem.clone());
        self.keys.insert(entity, key.clone());
        self.outdated.insert(key.clone());
        self.siblings.entry(key).or_default().insert(entity, member);
    }

    /// Rebuilds the outdated groups, and adds the entities whose group has changed to `changed`.
    pub fn rebuild_outdated(&mut self, changed: &mut EntityHashSet, warnings: &Warnings) {
        for key in self.outdated.drain() {
            let Some(named) = self.siblings.get(&key).filter(|named| !named.is_empty()) else {
                self.siblings.remove(&key);
                continue;
            };
            for object in objects(named.iter().map(|(&entity, one)| (entity, one)).collect()) {
                let entities: Vec<_> = object.iter().map(|(entity, _)| *entity).collect();
                let is_ambiguous = levels_of(&object).len() > 1 && has_too_many_parts(&object);
                if is_ambiguous {
                    warnings.once(Topic::AmbiguousLodNames, || ambiguity_warning(&key.1));
                }
                let Some(group) = (!is_ambiguous).then(|| LodGroup::new(object)).flatten() else {
                    let was_member = |entity: &Entity| self.members.remove(entity).is_some();
                    changed.extend(entities.into_iter().filter(was_member));
                    continue;
                };
                if self.members.get(&group.primary()).is_none_or(|(old, _)| **old != group) {
                    changed.extend(entities);
                }
                let group = Arc::new(group);
                let member = |&(entity, level): &_| (entity, (group.clone(), level));
                self.members.extend(group.members.iter().map(member));
            }
        }
    }
}

fn ambiguity_warning(stem: &str) -> String {
    format!(
        "over {MAX_PARTS} sibling nodes named like {stem}_LOD0 have one origin, so it is unclear \
         which are levels of each other, and all are drawn. Give each object a parent or a name of \
         its own"
    )
}

/// The name without its level, and the level. Blender numbers copies as in `Tree_LOD1.002`.
pub(super) fn split_name(name: &str) -> Option<(String, u32)> {
    /// The text before the level's number, in upper or lower case.
    const SUFFIX: &[u8] = b"_LOD";
    let start =
        name.as_bytes().windows(SUFFIX.len()).rposition(|at| at.eq_ignore_ascii_case(SUFFIX))?;
    let after = &name[start + SUFFIX.len()..];
    let (number, copy) = after.split_at(after.find('.').unwrap_or(after.len()));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let number = number.parse().ok().filter(|_| is_digits(number))?;
    is_digits(copy.trim_start_matches('.')).then(|| (format!("{}{copy}", &name[..start]), number))
}

#[cfg(test)]
mod tests {
    use super::split_name;

    #[test]
    fn only_a_final_number_is_a_level() {
        assert_eq!(split_name("Trée_LOD12"), Some(("Trée".to_owned(), 12)));
        assert_eq!(split_name("a_LOD0_lod1.002"), Some(("a_LOD0.002".to_owned(), 1)));
        for name in ["Tree", "Tree_LOD", "Tree_LOD+1", "Tree_LOD1.Bark", "Tree_LODGE", "LOD1"] {
            assert_eq!(split_name(name), None, "{name}");
        }
    }
}
