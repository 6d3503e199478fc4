use super::Backend;
use crate::TriangleMesh;

/// A simplified mesh, and how it came about.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The triangles, with all the source's attributes.
    pub mesh: TriangleMesh,
    /// The largest distance between this surface and the source's, both ways, in the source's
    /// units. It is measured, and never falls along a chain.
    pub error: f32,
    /// The distance to choose a level by. It is the largest of the error at rest, the error under
    /// each morph target and in bent poses of a skin, and the mean deviation of the attributes,
    /// turned into a distance by their weights. A part that is gone counts at most by its size.
    /// It never falls along a chain.
    pub visible_error: f32,
    /// Collapse passes since the source.
    pub passes: u32,
    /// False if the mesh is above its target count because no further valid collapse was found.
    pub reached_target: bool,
    /// What made it: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub backend: Backend,
}
