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
    pub(crate) locks: Option<Vec<bool>>,
    pub(crate) importance: Option<Vec<f32>>,
    /// Which vertices lie on another mesh of the same model. Those on an open edge are locked.
    pub(crate) joins: Option<Vec<bool>>,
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
        }
    }

    /// Adds a value for each vertex. Levels have the same attributes in the same order.
    #[must_use]
    pub fn with_attribute(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Says for each vertex whether it is locked. A locked vertex is in every level, at its place
    /// and with its attributes.
    #[must_use]
    pub fn with_locks(mut self, locks: Vec<bool>) -> Self {
        self.locks = Some(locks);
        self
    }

    /// Says for each vertex how many times an error there counts in the cost: 1 is usual, and more
    /// keeps more triangles. Values take effect from 1/256 to 180, in steps of √2.
    #[must_use]
    pub fn with_importance(mut self, importance: Vec<f32>) -> Self {
        self.importance = Some(importance);
        self
    }

    pub(crate) fn check(&self) -> Result<(), super::MeshError> {
        super::check::check(self)
    }

    /// Just the vertices that `indices` name, with those indices in place of its own.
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
