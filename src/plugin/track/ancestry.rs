//! Looks up what a mesh entity inherits through the hierarchy: its tag (the `AutoLod` component),
//! any exemption or request, and its transform relative to an ancestor.

use bevy::{
    ecs::{entity_disabling::Disabled, system::SystemParam},
    math::Affine3A,
    prelude::*,
};

use super::family::FamilyPlacement;
use crate::plugin::{
    AutoLod, HandMadeLods, LodRequest, NoAutoLod,
    lod_group::{NamedLevelMesh, split_name},
};

type QueryWithDisabled<'w, 's, D, F = ()> = Query<'w, 's, D, (F, Allow<Disabled>)>;

/// Reads the hierarchy, including disabled entities.
#[derive(SystemParam)]
pub(super) struct Ancestry<'w, 's> {
    tags: QueryWithDisabled<'w, 's, &'static AutoLod>,
    exempt: QueryWithDisabled<'w, 's, (), With<NoAutoLod>>,
    requested: QueryWithDisabled<'w, 's, (), With<LodRequest>>,
    pub hand_made: QueryWithDisabled<'w, 's, &'static HandMadeLods>,
    names: QueryWithDisabled<'w, 's, &'static Name>,
    parents: QueryWithDisabled<'w, 's, &'static ChildOf>,
    transforms: QueryWithDisabled<'w, 's, &'static Transform>,
}

impl Ancestry<'_, '_> {
    fn self_and_ancestors(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        std::iter::once(entity).chain(self.parents.iter_ancestors(entity))
    }

    fn parent_of(&self, entity: Entity) -> Option<Entity> {
        self.self_and_ancestors(entity).nth(1)
    }

    /// The transform from the space of `entity` to that of `ancestor`.
    fn relative_to(&self, ancestor: Entity, entity: Entity) -> Affine3A {
        let between = self.self_and_ancestors(entity).take_while(|&entity| entity != ancestor);
        between
            .filter_map(|entity| self.transforms.get(entity).ok())
            .fold(Affine3A::IDENTITY, |below, own| own.compute_affine() * below)
    }

    /// The tag that governs the entity, unless it is exempt.
    pub fn tag_of(&self, entity: Entity) -> Option<&AutoLod> {
        let mut governed =
            self.self_and_ancestors(entity).take_while(|&above| !self.exempt.contains(above));
        governed.find_map(|above| self.tags.get(above).ok())
    }

    pub fn is_requested(&self, entity: Entity) -> bool {
        self.self_and_ancestors(entity).any(|above| self.requested.contains(above))
    }

    /// Where the entity is relative to the nearest tag. Exempt meshes have a placement too, so that
    /// their neighbours stay joined to them.
    pub fn family_placement(&self, entity: Entity, mesh: AssetId<Mesh>) -> Option<FamilyPlacement> {
        let tagged = self.self_and_ancestors(entity).find(|&above| self.tags.contains(above))?;
        let transform = self.relative_to(tagged, entity);
        Some(FamilyPlacement { tagged, parent: self.parent_of(entity), transform, mesh })
    }

    /// Which hand-made level the entity belongs to, by the nearest name with `_LOD` in it.
    pub fn named_level(&self, entity: Entity, mesh: &Handle<Mesh>) -> Option<NamedLevelMesh> {
        self.tag_of(entity).filter(|_| !self.hand_made.contains(entity))?;
        let named = |node: Entity| Some((node, split_name(self.names.get(node).ok()?)?));
        // A glTF primitive is named after its mesh, which is often named after its node.
        let (node, (stem, number)) = (self.parent_of(entity).and_then(named))
            .or_else(|| self.self_and_ancestors(entity).find_map(named))?;
        let parent = self.parent_of(node)?;
        let transform = self.relative_to(parent, entity);
        let origin = self.relative_to(parent, node).translation;
        Some(NamedLevelMesh { parent, node, origin, stem, number, transform, mesh: mesh.clone() })
    }
}
