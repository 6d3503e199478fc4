//! The components that the plugin puts on the mesh entities that it manages: their source mesh,
//! their chain (one mesh's levels of detail) and current level, and whether a view has seen them.

use bevy::{asset::uuid_handle, camera::visibility::NoAutoAabb, prelude::*};

use super::{LodChain, selection_cache::SelectionCache};

/// A handle with no asset, so an entity that shows it is not drawn. Unlike `Visibility`, that
/// leaves the entity's children, its bounds, picking and the game's own settings alone.
pub(super) const NO_MESH: Handle<Mesh> = uuid_handle!("6b1f7c52-93d4-4e0a-b7a8-2c5e0d41a6f9");

/// The full mesh of an entity whose `Mesh3d` may be showing a level.
///
/// The plugin adds it. Use it to edit, save or collide with the mesh. To change the source,
/// assign to this or to `Mesh3d`.
#[derive(Component, Clone, Debug, Default, Deref, DerefMut, PartialEq, Eq, Reflect)]
#[reflect(Component, Default, Clone, Debug, PartialEq)]
#[type_path = "bevy_autolod::plugin::state"]
pub struct AutoLodSource(pub Handle<Mesh>);

/// An entity's chain, and the level that it shows. The plugin adds it.
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(Component, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::state"]
#[require(SelectionCache)]
pub struct AutoLodState {
    // Every field needs `#[reflect(default)]`, or a scene that was saved without it panics on
    // loading. `#[reflect(Default)]` on the type would need a public `Default`.
    #[reflect(default)]
    pub(super) chain: Handle<LodChain>,
    #[reflect(default)]
    pub(super) level: usize,
    #[reflect(default)]
    pub(super) is_culled: bool,
    /// The source as the plugin last knew it. If [`AutoLodSource`] differs, the game has set that.
    #[reflect(default)]
    pub(super) source: Handle<Mesh>,
    /// The mesh that the plugin last put in `Mesh3d`. If `Mesh3d` differs, the game has set that.
    #[reflect(default)]
    pub(super) shown: AssetId<Mesh>,
    /// Whether the plugin, and not the game, added the entity's `NoAutoAabb`.
    #[reflect(default)]
    pub(super) has_pinned_bounds: bool,
    #[reflect(ignore)]
    pub(super) scenery: Scenery,
    /// Whether a proxy or an impostor draws the mesh. It then counts as culled too.
    #[reflect(ignore)]
    pub(super) is_replaced: bool,
}

/// The switches of a tag that decide how a chain is drawn, and not what it holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Scenery {
    pub impostors: bool,
    pub proxies: bool,
    pub shadow_levels: bool,
}

#[cfg(feature = "pbr")]
impl Scenery {
    pub fn has_stand_ins(self) -> bool {
        self.impostors || self.proxies
    }
}

/// Marks an entity under [`LodTrigger::OnVisible`](crate::LodTrigger) that no view has seen yet.
#[derive(Component, Clone, Reflect)]
#[reflect(Component, Clone)]
#[type_path = "bevy_autolod::plugin::generate"]
pub(super) struct AwaitsSight;

/// Replaces [`AwaitsSight`] once a view has seen the entity. Its later meshes get levels at once.
#[derive(Component, Clone, Reflect)]
#[reflect(Component, Clone)]
#[type_path = "bevy_autolod::plugin::generate"]
pub(super) struct WasSeen;

impl AutoLodState {
    /// The state of an entity that shows its source.
    pub(super) fn new(chain: Handle<LodChain>, source: Handle<Mesh>, scenery: Scenery) -> Self {
        let (level, is_culled, has_pinned_bounds, is_replaced) = default();
        Self {
            chain,
            level,
            is_culled,
            shown: source.id(),
            source,
            has_pinned_bounds,
            scenery,
            is_replaced,
        }
    }

    /// The chain. Its asset appears once it is generated, and never if the mesh is refused.
    pub fn chain(&self) -> &Handle<LodChain> {
        &self.chain
    }

    /// The index in [`LodChain::levels`] of the level that is showing: 0 for the source. Under a
    /// cross-fade it is the finest that any view needs. Patches count as the source.
    pub fn level(&self) -> usize {
        self.level
    }

    /// Whether the mesh is too small on screen to be drawn.
    pub fn is_culled(&self) -> bool {
        self.is_culled && !self.is_replaced
    }

    /// Whether its model's proxy or impostor is drawn in place of the mesh. See
    /// [`AutoLod::scenery`](crate::AutoLod::scenery).
    pub fn is_replaced(&self) -> bool {
        self.is_replaced
    }

    /// Lets Bevy compute the entity's bounds again, on the next change of `Mesh3d`.
    pub(super) fn unpin_bounds(&mut self, mut entity: EntityCommands) {
        if std::mem::take(&mut self.has_pinned_bounds) {
            entity.try_remove::<NoAutoAabb>();
        }
    }
}
