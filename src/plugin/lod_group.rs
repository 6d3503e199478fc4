//! Gathers sibling nodes named `_LOD0`, `_LOD1` and so on into LOD groups, by the naming convention
//! that modelling tools and game engines share.
//!
//! Each node may hold any number of meshes, with materials of their own, so no mesh is swapped for
//! another. One member, the *primary*, chooses the level, and the members of other levels show
//! nothing.

use bevy::{
    ecs::entity::{EntityHashMap, EntityHashSet},
    math::Affine3A,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::recipe::HandMadeMesh;

/// A mesh entity in or below a node with a level in its name.
pub(super) struct NamedLevelMesh {
    /// The parent of the named node.
    pub parent: Entity,
    /// The node's name without its level.
    pub stem: String,
    /// The number after `_LOD`.
    pub number: u32,
    /// The mesh entity's transform relative to `parent`.
    pub transform: Affine3A,
    pub mesh: Handle<Mesh>,
}

/// The meshes of two or more hand-made levels of one object.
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

    pub fn level_of(&self, entity: Entity) -> Option<usize> {
        self.members.iter().find(|(member, _)| *member == entity).map(|(_, level)| *level)
    }

    /// The group of these meshes, or `None` if they make fewer than two levels.
    fn new(named: &EntityHashMap<NamedLevelMesh>) -> Option<Self> {
        let mut sorted: Vec<_> = named.iter().collect();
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
            has_one_origin: named
                .values()
                .all(|one| one.transform.translation == primary.translation),
        };
        for level in sorted.chunk_by(|a, b| a.1.number == b.1.number) {
            group.members.extend(level.iter().map(|(entity, _)| (**entity, group.levels.len())));
            let meshes =
                level.iter().map(|(_, one)| HandMadeMesh::new(&one.mesh, relative(one.transform)));
            group.levels.push(meshes.collect());
        }
        (group.levels.len() > 1).then_some(group)
    }
}

/// The parent of a group's nodes, and the stem of their names.
type LodGroupKey = (Entity, String);

/// Every LOD group in the world. `track` updates them, and `select` reads them.
#[derive(Resource, Default)]
pub(super) struct LodGroups {
    keys: EntityHashMap<LodGroupKey>,
    /// The meshes with each key, and the group that they form, if any.
    groups: HashMap<LodGroupKey, (EntityHashMap<NamedLevelMesh>, Option<LodGroup>)>,
    /// The keys whose meshes have changed since their group was built.
    outdated: HashSet<LodGroupKey>,
}

impl LodGroups {
    pub fn of(&self, entity: Entity) -> Option<&LodGroup> {
        self.groups.get(self.keys.get(&entity)?)?.1.as_ref()
    }

    /// Takes the entity out of its group, and puts it where it now belongs, if anywhere.
    pub fn assign(&mut self, entity: Entity, member: Option<NamedLevelMesh>) {
        if let Some(key) = self.keys.remove(&entity) {
            self.groups.get_mut(&key).map(|(named, _)| named.remove(&entity));
            self.outdated.insert(key);
        }
        let Some(member) = member else { return };
        let key = (member.parent, member.stem.clone());
        self.keys.insert(entity, key.clone());
        self.outdated.insert(key.clone());
        self.groups.entry(key).or_default().0.insert(entity, member);
    }

    /// Rebuilds each group whose members have changed, and adds those members to `changed`.
    pub fn rebuild_outdated(&mut self, changed: &mut EntityHashSet) {
        for key in self.outdated.drain() {
            let Some((named, group)) = self.groups.get_mut(&key) else { continue };
            *group = LodGroup::new(named);
            changed.extend(named.keys());
            if named.is_empty() {
                self.groups.remove(&key);
            }
        }
    }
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
