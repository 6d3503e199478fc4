//! Gathers sibling nodes named `_LOD0`, `_LOD1` and so on into groups.
//!
//! Each node may hold any number of meshes, with materials of their own, so no mesh is swapped for
//! another: one member chooses the level, and those of the other levels show nothing.

use bevy::{
    ecs::entity::{EntityHashMap, EntityHashSet},
    math::Affine3A,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use crate::plugin::generate::Piece;

/// A mesh entity in or below a node with a level in its name.
pub(super) struct Variant {
    /// Of the node.
    pub parent: Entity,
    /// The rest of the node's name.
    pub stem: String,
    pub number: u32,
    /// Relative to `parent`.
    pub transform: Affine3A,
    pub mesh: Handle<Mesh>,
}

/// Two or more levels.
pub(in crate::plugin) struct Group {
    /// Each entity and its level, finest first. The first leads.
    pub members: Vec<(Entity, usize)>,
    /// Relative to the leader.
    pub levels: Vec<Vec<Piece>>,
    pub meshes: Vec<Handle<Mesh>>,
    /// Bevy fades each entity by the distance to its own origin.
    pub has_one_origin: bool,
}

impl Group {
    pub fn leader(&self) -> Entity {
        self.members[0].0
    }

    pub fn level_of(&self, entity: Entity) -> Option<usize> {
        self.members.iter().find(|(member, _)| *member == entity).map(|(_, level)| *level)
    }

    fn new(variants: &EntityHashMap<Variant>) -> Option<Self> {
        let mut sorted: Vec<_> = variants.iter().collect();
        // Copies of a scene must agree on the order, to share a chain.
        sorted
            .sort_unstable_by_key(|&(entity, variant)| (variant.number, variant.mesh.id(), entity));
        let leader = sorted.first()?.1.transform;
        let relative = |transform: Affine3A| match transform == leader {
            true => Affine3A::IDENTITY,
            false => leader.inverse() * transform,
        };
        let mut group = Self {
            members: Vec::new(),
            levels: Vec::new(),
            meshes: sorted.iter().map(|(_, variant)| variant.mesh.clone()).collect(),
            has_one_origin: variants
                .values()
                .all(|one| one.transform.translation == leader.translation),
        };
        for level in sorted.chunk_by(|a, b| a.1.number == b.1.number) {
            group.members.extend(level.iter().map(|(entity, _)| (**entity, group.levels.len())));
            let pieces =
                level.iter().map(|(_, one)| Piece::new(&one.mesh, relative(one.transform)));
            group.levels.push(pieces.collect());
        }
        (group.levels.len() > 1).then_some(group)
    }
}

type Key = (Entity, String);

#[derive(Resource, Default)]
pub(in crate::plugin) struct Groups {
    keys: EntityHashMap<Key>,
    groups: HashMap<Key, (EntityHashMap<Variant>, Option<Group>)>,
    outdated: HashSet<Key>,
}

impl Groups {
    pub fn of(&self, entity: Entity) -> Option<&Group> {
        self.groups.get(self.keys.get(&entity)?)?.1.as_ref()
    }

    /// Takes the entity out of its group, and puts it where it now belongs, if anywhere.
    pub(super) fn place(&mut self, entity: Entity, variant: Option<Variant>) {
        if let Some(key) = self.keys.remove(&entity) {
            self.groups.get_mut(&key).map(|(variants, _)| variants.remove(&entity));
            self.outdated.insert(key);
        }
        let Some(variant) = variant else { return };
        let key = (variant.parent, variant.stem.clone());
        self.keys.insert(entity, key.clone());
        self.outdated.insert(key.clone());
        self.groups.entry(key).or_default().0.insert(entity, variant);
    }

    /// Adds the members of each group that has changed to `changed`.
    pub(super) fn refresh(&mut self, changed: &mut EntityHashSet) {
        for key in self.outdated.drain() {
            let Some((variants, group)) = self.groups.get_mut(&key) else { continue };
            *group = Group::new(variants);
            changed.extend(variants.keys());
            if variants.is_empty() {
                self.groups.remove(&key);
            }
        }
    }
}

/// The name without its level, and the level. Blender numbers copies as in `Tree_LOD1.002`.
pub(super) fn split_name(name: &str) -> Option<(String, u32)> {
    const MARK: &[u8] = b"_LOD";
    let start =
        name.as_bytes().windows(MARK.len()).rposition(|at| at.eq_ignore_ascii_case(MARK))?;
    let after = &name[start + MARK.len()..];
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
