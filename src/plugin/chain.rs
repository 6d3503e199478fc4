use bevy::{math::bounding::BoundingSphere, prelude::*};

use crate::Backend;

/// The levels of one mesh. All entities with the same mesh, settings and neighbours share it.
#[derive(Asset, TypePath, Debug)]
pub struct LodChain {
    pub(super) levels: Vec<LodLevel>,
    pub(super) bounds: BoundingSphere,
    pub(super) backend: Backend,
}

/// One mesh of a [`LodChain`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LodLevel {
    /// It has all the source's attributes.
    pub mesh: Handle<Mesh>,
    /// The number of triangles in it.
    pub triangles: usize,
    /// How different it looks from the source, as a distance in the mesh's own units. See
    /// [`Level::visible_error`](crate::Level::visible_error).
    pub error: f32,
}

impl LodChain {
    /// The source, and then ever coarser levels with errors that never fall.
    pub fn levels(&self) -> &[LodLevel] {
        &self.levels
    }

    /// What generated the levels: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub fn backend(&self) -> Backend {
        self.backend
    }
}
