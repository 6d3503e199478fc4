//! The public mesh type: an indexed triangle list in plain arrays, with optional attributes, locks
//! and importance.

use super::{Attribute, Textures};

/// An indexed triangle list: what the simplifier takes and returns.
///
/// Vertices at the same position are welded, so a mesh may be split along seams or not share any
/// vertices at all. Nothing is checked until the mesh is simplified.
#[derive(Clone, Debug, PartialEq)]
pub struct TriangleMesh {
    pub(crate) positions: Vec<[f32; 3]>,
    pub(crate) indices: Vec<u32>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) locks: Option<Vec<bool>>,
    pub(crate) importance: Option<Vec<f32>>,
    /// Which vertices lie on another mesh of the same model. Those on a border or a non-manifold
    /// edge are locked.
    pub(crate) joins: Option<Vec<bool>>,
    /// What is known of the materials that it is drawn with.
    pub(crate) textures: Textures,
}

impl TriangleMesh {
    /// A mesh with three `indices` into `positions` for each triangle.
    pub fn new(positions: Vec<[f32; 3]>, indices: Vec<u32>) -> Self {
        Self {
            positions,
            indices,
            attributes: Vec::new(),
            locks: None,
            importance: None,
            joins: None,
            textures: Textures::default(),
        }
    }

    /// Adds a vertex attribute. Levels have the same attributes in the same order.
    #[must_use]
    pub fn with_attribute(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Sets for each vertex whether it is locked. A locked vertex is in every level, with its
    /// position and attributes unchanged.
    #[must_use]
    pub fn with_locks(mut self, locks: Vec<bool>) -> Self {
        self.locks = Some(locks);
        self
    }

    /// Sets each vertex's importance, a factor on the error there in the simplification cost: 1 is
    /// neutral, and more keeps more triangles. Values are clamped to about 1/256 to 180, and
    /// rounded to a power of √2.
    #[must_use]
    pub fn with_importance(mut self, importance: Vec<f32>) -> Self {
        self.importance = Some(importance);
        self
    }

    pub(crate) fn check(&self) -> Result<(), super::MeshError> {
        super::check::check(self)
    }

    /// A mesh of the primitives in `indices`, with only the vertices that they use.
    #[cfg(feature = "bevy")]
    pub(crate) fn picked(&self, indices: &[u32]) -> Self {
        let mut used = indices.to_vec();
        used.sort_unstable();
        used.dedup();
        let positions = used.iter().map(|&vertex| self.positions[vertex as usize]).collect();
        let indices =
            indices.iter().map(|index| used.partition_point(|other| other < index) as u32);
        let attributes = self.attributes.iter().map(|attribute| attribute.picked(&used)).collect();
        Self { attributes, ..Self::new(positions, indices.collect()) }
    }

    /// The position of each vertex.
    pub fn positions(&self) -> &[[f32; 3]] {
        &self.positions
    }

    /// Three vertex indices for each triangle.
    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// The attributes, in the order in which they were added.
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// The number of triangles.
    pub fn triangle_count(&self) -> usize {
        self.indices.len() / 3
    }
}
