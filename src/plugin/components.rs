use bevy::prelude::*;

use super::LodChain;
use crate::Backend;

/// Gives levels of detail to this entity's mesh, and to every mesh below it.
///
/// The plugin swaps each entity's own `Mesh3d`, so materials, skins and markers keep working.
/// Where tags are nested, the nearest applies. Removing the tag restores the source.
#[derive(Component, Clone, Debug, Default, PartialEq, Eq, Hash, Reflect)]
#[reflect(Component, Default, Clone, Debug, PartialEq)]
pub struct AutoLod {
    pub(super) backend: Backend,
    pub(super) lock_border: bool,
}

impl AutoLod {
    /// Chooses where levels are generated. If the GPU is absent or fails, the CPU takes over.
    #[must_use]
    pub fn with_backend(mut self, backend: Backend) -> Self {
        self.backend = backend;
        self
    }

    /// Keeps every open edge exactly as it is, so that tiles still meet at any pair of levels.
    #[must_use]
    pub fn with_locked_border(mut self, locked: bool) -> Self {
        self.lock_border = locked;
        self
    }
}

/// The full mesh of an entity whose `Mesh3d` may be showing a level.
///
/// The plugin adds it. Use it to edit, save or collide with the mesh. To change the source,
/// assign to this or to `Mesh3d`.
#[derive(Component, Clone, Debug, Default, Deref, DerefMut, PartialEq, Eq, Reflect)]
#[reflect(Component, Default, Clone, Debug, PartialEq)]
pub struct AutoLodSource(pub Handle<Mesh>);

/// An entity's chain, and the level that it shows. The plugin adds it.
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(Component, Clone, Debug)]
pub struct AutoLodState {
    pub(super) chain: Handle<LodChain>,
    pub(super) level: usize,
    /// What the plugin last put in `Mesh3d`. Anything else there is the game's doing.
    pub(super) shown: AssetId<Mesh>,
}

impl AutoLodState {
    /// The chain. Its asset appears once it is generated, and never if the mesh is refused.
    pub fn chain(&self) -> &Handle<LodChain> {
        &self.chain
    }

    /// The index in [`LodChain::levels`] of the mesh that is showing: 0 for the source.
    pub fn level(&self) -> usize {
        self.level
    }
}

/// Settings for all entities. They may change at any time.
#[derive(Resource, Clone, Debug, Reflect)]
#[reflect(Resource, Default, Clone, Debug)]
#[non_exhaustive]
pub struct AutoLodSettings {
    /// A level is shown when its error covers fewer physical pixels than this. The default is 1,
    /// and 0 always shows the source.
    pub max_pixel_error: f32,
}

impl Default for AutoLodSettings {
    fn default() -> Self {
        Self { max_pixel_error: 1.0 }
    }
}
