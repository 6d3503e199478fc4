//! The child entities through which a mesh entity draws what one `Mesh3d` cannot: its patches, each
//! level of a dithered cross-fade, or a level's lines (thin parts that collapsed to edges). These are
//! their components, and the one way to spawn and retire them.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, VisibilityRange},
    },
    ecs::archetype::ArchetypeId,
    platform::collections::HashMap,
    prelude::*,
};

use super::{mirror::mirror_to, patch_set::ShownPatch};

/// Marks a child that the plugin has spawned to draw its parent, or a part of it: a
/// patch, proxy, impostor or shadow caster of [`AutoLod::scenery`](crate::AutoLod::scenery), or a
/// [`LodFadeLevel`].
///
/// It may be despawned in any frame, so code that walks or saves a scene's meshes should skip it.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::level_children"]
#[non_exhaustive]
pub struct LodDrawable;

/// Marks a drawable that is in no [`LevelChildren`]: a proxy, an impostor or a shadow caster. Whoever has
/// spawned it copes with its loss. It is neither cloned nor saved, so a copy counts as a stray.
#[derive(Component)]
pub(super) struct StandIn;

/// The entities that a [`StandIn`] can draw for. It would not follow a skin, morph weights or a range.
#[cfg(feature = "pbr")]
pub(super) type Rigid =
    (Without<bevy::mesh::skinning::SkinnedMesh>, Unmorphed, Without<VisibilityRange>);
#[cfg(all(feature = "pbr", feature = "morph"))]
type Unmorphed = Without<bevy::mesh::morph::MeshMorphWeights>;
#[cfg(all(feature = "pbr", not(feature = "morph")))]
type Unmorphed = ();

/// What every drawable has.
fn drawable(mesh: Handle<Mesh>) -> impl Bundle {
    // Picking casts its rays against the sources.
    #[cfg(feature = "picking")]
    let unpicked = bevy::picking::mesh_picking::ray_cast::SimplifiedMesh(super::state::NO_MESH);
    #[cfg(not(feature = "picking"))]
    let unpicked = ();
    (LodDrawable, Mesh3d(mesh), unpicked)
}

#[cfg(feature = "pbr")]
pub(super) fn stand_in(mesh: Handle<Mesh>) -> impl Bundle {
    (drawable(mesh), StandIn)
}

/// Marks a child that draws one level of its parent under
/// [`LodSelection::cross_fade`](crate::LodSelection::cross_fade), or the level's
/// [`lines`](crate::LodLevel::lines).
///
/// It is a [`LodDrawable`], so code that walks a scene's meshes should skip it.
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[require(LodDrawable)]
#[reflect(Component, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::select::fade"]
pub struct LodFadeLevel(pub(super) usize);

impl LodFadeLevel {
    /// The index in [`LodChain::levels`](crate::LodChain::levels).
    pub fn level(self) -> usize {
        self.0
    }
}

/// The [`LodDrawable`] children of an entity, and the state of its cross-fade. It is not cloned,
/// so a clone of the entity gets children of its own.
#[derive(Component, Default)]
pub(super) struct LevelChildren {
    /// The scale behind the children's ranges. `None` while levels are swapped and not faded.
    pub scale: Option<FadeScale>,
    /// Whether a cross-fade is asked for. False if the only child is for lines.
    pub wants_fade: bool,
    /// Whether the children are patches. The fields for a cross-fade are then unused.
    pub are_patches: bool,
    pub children: Vec<Entity>,
    /// What each of `children` draws.
    drawn: Vec<(AssetId<Mesh>, DrawableKind)>,
    /// The frame in which the cross-fade's children first appeared.
    pub since: u64,
    /// Whether the parent has left the drawing to its children.
    pub has_taken_over: bool,
    /// The parent's archetype when its components were last copied to the children.
    pub archetype: Option<ArchetypeId>,
}

/// Turns a switch threshold into a distance from the entity's origin, which is all that a
/// `VisibilityRange` tests: `distance = threshold * distance_per_metric + reach`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FadeScale {
    pub distance_per_metric: f32,
    /// How much nearer to a camera than the origin the mesh may be, in world units.
    pub reach: f32,
}

/// A mesh for a child to draw.
pub(super) struct Drawable {
    pub mesh: Handle<Mesh>,
    pub kind: DrawableKind,
}

#[derive(Clone, PartialEq)]
pub(super) enum DrawableKind {
    /// A level or its lines, with their range if it is a cross-fade.
    Level(usize, Option<VisibilityRange>),
    Patch(ShownPatch, Aabb),
}

impl DrawableKind {
    /// With the mesh, this tells which child draws it: the level, and whether that has a range.
    fn key(&self) -> Option<(usize, bool)> {
        match self {
            Self::Level(level, range) => Some((*level, range.is_some())),
            Self::Patch(..) => None,
        }
    }
}

/// Spawns, updates and despawns the children in the entity's [`LevelChildren`], until they are as
/// listed. A child that already draws one of the meshes stays.
pub(super) fn set_drawables(mut entity: EntityWorldMut, drawables: Vec<Drawable>) {
    let parent = entity.id();
    // Transforms have been propagated by now.
    let transform = entity.get::<GlobalTransform>().copied().unwrap_or_default();
    let Some(mut own) = entity.get_mut::<LevelChildren>() else { return };
    let old = std::mem::take(&mut own.children).into_iter().zip(std::mem::take(&mut own.drawn));
    let mut spare: HashMap<_, _> =
        old.map(|(child, (mesh, kind))| ((mesh, kind.key()), (child, kind))).collect();

    let world = entity.into_world_mut();
    let (mut children, mut drawn, mut new) = (Vec::new(), Vec::new(), Vec::new());
    for Drawable { mesh, kind } in drawables {
        drawn.push((mesh.id(), kind.clone()));
        let (child, is_current) = match spare.remove(&(mesh.id(), kind.key())) {
            Some((child, before)) => (child, before == kind),
            None => {
                let child = (drawable(mesh), transform, ChildOf(parent));
                (*new.push_mut(world.spawn(child).id()), false)
            }
        };
        children.push(child);
        if !is_current && let Ok(mut child) = world.get_entity_mut(child) {
            match kind {
                DrawableKind::Level(level, Some(range)) => {
                    child.insert((LodFadeLevel(level), range))
                }
                DrawableKind::Level(level, None) => child.insert(LodFadeLevel(level)),
                DrawableKind::Patch(patch, aabb) => child.insert((patch, aabb, NoAutoAabb)),
            };
        }
    }
    mirror_to(world, parent, &new);
    despawn_all(world, spare.into_values().map(|(child, _)| child).collect());
    if let Some(mut own) = world.get_mut::<LevelChildren>(parent) {
        (own.children, own.drawn) = (children, drawn);
    }
}

/// Despawns an entity's patches, cross-fade or lines.
pub(super) fn despawn_level_children(mut entity: EntityWorldMut) {
    let children = entity.take::<LevelChildren>().map(|own| own.children).unwrap_or_default();
    despawn_all(entity.into_world_mut(), children);
}

pub(super) fn despawn_all(world: &mut World, children: Vec<Entity>) {
    for child in children {
        // The game may have got there first.
        world.try_despawn(child).ok();
    }
}
