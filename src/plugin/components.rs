use bevy::{
    mesh::{MeshVertexAttribute, VertexFormat},
    prelude::*,
};

use super::LodChain;
use crate::Backend;

/// Gives levels of detail to this entity's mesh, and to every mesh below it.
///
/// The plugin swaps each entity's own `Mesh3d`, so materials, skins and markers keep working.
/// Where tags are nested, the nearest applies. Removing the tag restores the source.
///
/// Meshes that have one tag and one transform relative to it, as the primitives of a glTF mesh do,
/// stay joined at any pair of levels.
#[derive(Component, Clone, Debug, Default, PartialEq, Eq, Hash, Reflect)]
#[reflect(Component, Default, Clone, Debug, PartialEq)]
pub struct AutoLod {
    pub(super) backend: Backend,
    pub(super) lock_border: bool,
    /// The name of each attribute and the bits of its weight, sorted.
    #[reflect(default)]
    weights: Vec<(String, u32)>,
}

impl AutoLod {
    /// Add this to a mesh to lock the vertices where it is not zero. A locked vertex is in every
    /// level, at its place and with its attributes.
    pub const ATTRIBUTE_LOCK: MeshVertexAttribute =
        MeshVertexAttribute::new("AutoLod_Lock", 0x6175_746f_6c6f_6401, VertexFormat::Float32);

    /// Add this to a mesh to say how many times an error counts at each vertex: 1 is usual, and
    /// more keeps more triangles there.
    pub const ATTRIBUTE_IMPORTANCE: MeshVertexAttribute = MeshVertexAttribute::new(
        "AutoLod_Importance",
        0x6175_746f_6c6f_6402,
        VertexFormat::Float32,
    );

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

    /// Sets how much a change in an attribute counts beside a change of shape, from 0 to 1,000.
    ///
    /// The default is 1 for normals, texture coordinates, colours and joint weights, and 0 for
    /// tangents and custom attributes. Integers never count.
    #[must_use]
    pub fn with_weight(mut self, attribute: MeshVertexAttribute, weight: f32) -> Self {
        self.weights.retain(|(name, _)| name != attribute.name);
        self.weights.push((attribute.name.to_owned(), weight.to_bits()));
        self.weights.sort_unstable();
        self
    }

    pub(super) fn weight_of(&self, attribute: &MeshVertexAttribute) -> Option<f32> {
        let found = self.weights.iter().find(|(name, _)| name == attribute.name);
        found.map(|(_, bits)| f32::from_bits(*bits))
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
