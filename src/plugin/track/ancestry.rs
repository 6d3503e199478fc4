//! What an entity takes from those above it.

use bevy::{
    ecs::{entity_disabling::Disabled, system::SystemParam},
    math::Affine3A,
    prelude::*,
};

use super::{
    family::Standing,
    group::{Variant, split_name},
};
use crate::plugin::{AutoLod, HandMadeLods, LodRequest, NoAutoLod};

type Everywhere<'w, 's, D, F = ()> = Query<'w, 's, D, (F, Allow<Disabled>)>;

#[derive(SystemParam)]
pub(super) struct Ancestry<'w, 's> {
    tags: Everywhere<'w, 's, &'static AutoLod>,
    exempt: Everywhere<'w, 's, (), With<NoAutoLod>>,
    requested: Everywhere<'w, 's, (), With<LodRequest>>,
    pub hand_made: Everywhere<'w, 's, &'static HandMadeLods>,
    names: Everywhere<'w, 's, &'static Name>,
    parents: Everywhere<'w, 's, &'static ChildOf>,
    transforms: Everywhere<'w, 's, &'static Transform>,
}

impl Ancestry<'_, '_> {
    fn upwards(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        std::iter::once(entity).chain(self.parents.iter_ancestors(entity))
    }

    fn parent_of(&self, entity: Entity) -> Option<Entity> {
        self.upwards(entity).nth(1)
    }

    fn relative_to(&self, ancestor: Entity, entity: Entity) -> Affine3A {
        let between = self.upwards(entity).take_while(|&entity| entity != ancestor);
        (self.transforms.iter_many(between))
            .fold(Affine3A::IDENTITY, |below, own| own.compute_affine() * below)
    }

    /// The tag that governs the entity, unless it is exempt.
    pub fn tag_of(&self, entity: Entity) -> Option<&AutoLod> {
        let mut governed = self.upwards(entity).take_while(|&above| !self.exempt.contains(above));
        governed.find_map(|above| self.tags.get(above).ok())
    }

    pub fn is_requested(&self, entity: Entity) -> bool {
        self.upwards(entity).any(|above| self.requested.contains(above))
    }

    /// Exempt meshes have one too, so that their neighbours stay joined to them.
    pub fn standing(&self, entity: Entity, mesh: AssetId<Mesh>) -> Option<Standing> {
        let tagged = self.upwards(entity).find(|&above| self.tags.contains(above))?;
        let transform = self.relative_to(tagged, entity);
        Some(Standing { tagged, parent: self.parent_of(entity), transform, mesh })
    }

    /// Which hand-made level the entity belongs to, by the nearest name with `_LOD` in it.
    pub fn variant(&self, entity: Entity, mesh: &Handle<Mesh>) -> Option<Variant> {
        self.tag_of(entity).filter(|_| !self.hand_made.contains(entity))?;
        let named = |node: Entity| Some((node, split_name(self.names.get(node).ok()?)?));
        // A glTF primitive is named after its mesh, which is often named after its node.
        let (node, (stem, number)) = (self.parent_of(entity).and_then(named))
            .or_else(|| self.upwards(entity).find_map(named))?;
        let parent = self.parent_of(node)?;
        let transform = self.relative_to(parent, entity);
        Some(Variant { parent, stem, number, transform, mesh: mesh.clone() })
    }
}
