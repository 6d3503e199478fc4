//! The result of a simplification: one level of detail, with its measured errors.

use super::{Backend, Method};
use crate::{ClusterMap, TriangleMesh};

/// A simplified mesh, and how it came about.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The triangles, with all the source's attributes.
    pub mesh: TriangleMesh,
    /// Two indices into the mesh's vertices for each line, under
    /// [`Clustering::with_lines`](crate::Clustering::with_lines). They do not count towards a
    /// target.
    pub lines: Vec<u32>,
    /// The map from source vertices to this level's, if it was clustered under
    /// [`Clustering::with_map`](crate::Clustering::with_map).
    pub map: Option<ClusterMap>,
    /// The symmetric Hausdorff distance from the source, in the source's units: the largest
    /// distance from either surface to the other. It is measured at samples, so it is no strict
    /// bound. [`Simplifier::with_exact_error`](crate::Simplifier::with_exact_error) puts a cheaper,
    /// higher value in its place. It never falls along a chain.
    pub error: f32,
    /// The largest change that could show, as a distance. It is the largest of the error at rest,
    /// the error under each morph target and in bent poses of a skin, and the RMS error of the
    /// attributes, turned into a distance by their weights. A dropped connected component counts at
    /// most by its size. It never falls along a chain.
    pub visible_error: f32,
    /// The distance to choose a level by: once a pixel is larger than this, the level's picture
    /// passes for the source's. It comes from area-weighted means of the changes in position,
    /// shading, texture and motion, so parts of the level lie further away than this. It never
    /// falls along a chain.
    pub selection_error: f32,
    /// Collapse passes since the source, or the clusterings that were tried.
    pub passes: u32,
    /// False if the mesh is above its target count because no further step was valid, or
    /// because most of it is stuck and the rest would be wrecked for a small saving.
    pub reached_target: bool,
    /// The method that was asked for. A fused far level reports that too.
    pub method: Method,
    /// The back end of its job: [`Backend::Gpu`] or [`Backend::Cpu`]. A job on the GPU makes the
    /// coarsest levels of a halving chain on the host.
    pub backend: Backend,
}
