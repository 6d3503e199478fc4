use super::Attribute;

/// An indexed triangle list: what the simplifier takes and returns.
///
/// Vertices at one position count as joined, so a mesh may be split along seams or not indexed
/// at all. Nothing is checked until the mesh is simplified.
#[derive(Clone, Debug, PartialEq)]
pub struct TriangleMesh {
    pub(crate) positions: Vec<[f32; 3]>,
    pub(crate) indices: Vec<u32>,
    pub(crate) attributes: Vec<Attribute>,
}

impl TriangleMesh {
    /// A mesh with three `indices` into `positions` for each triangle.
    pub fn new(positions: Vec<[f32; 3]>, indices: Vec<u32>) -> Self {
        Self { positions, indices, attributes: Vec::new() }
    }

    /// Adds a value for each vertex. Levels have the same attributes in the same order.
    #[must_use]
    pub fn with_attribute(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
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
