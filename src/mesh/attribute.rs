use std::sync::Arc;

/// What a blended [`Attribute`] means, which decides how it is weighed and kept valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A shading normal. It counts in the cost and stays unit length.
    Normal,
    /// A unit direction, with the handedness in its fourth component.
    Tangent,
    /// Texture coordinates. They count in the cost.
    TexCoord,
    /// A colour of about 0 to 1. It counts in the cost and stays within the source's range.
    Color,
    /// Any other smooth quantity. It stays within the source's range.
    Other,
}

/// One value for each vertex of a [`TriangleMesh`](crate::TriangleMesh).
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute(pub(crate) Values);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Blended { role: Role, width: usize, floats: Arc<Vec<f32>> },
    Copied { stride: usize, bytes: Arc<Vec<u8>> },
}

impl Attribute {
    /// Values that vary smoothly over a triangle: `width` floats a vertex, from one to four.
    pub fn blended(role: Role, width: usize, floats: Vec<f32>) -> Self {
        Self(Values::Blended { role, width, floats: Arc::new(floats) })
    }

    /// Values that must never be mixed, such as joint indices: `stride` bytes a vertex.
    ///
    /// A vertex of a level takes all its copied attributes from one vertex of the source.
    pub fn copied(stride: usize, bytes: Vec<u8>) -> Self {
        Self(Values::Copied { stride, bytes: Arc::new(bytes) })
    }

    /// The values of a blended attribute.
    pub fn floats(&self) -> Option<&[f32]> {
        match &self.0 {
            Values::Blended { floats, .. } => Some(floats),
            Values::Copied { .. } => None,
        }
    }

    /// The values of either kind of attribute, as they lie in memory.
    pub fn bytes(&self) -> &[u8] {
        match &self.0 {
            Values::Blended { floats, .. } => bytemuck::cast_slice(floats),
            Values::Copied { bytes, .. } => bytes,
        }
    }

    /// Bytes for each vertex.
    pub(crate) fn stride(&self) -> usize {
        match self.0 {
            Values::Blended { width, .. } => width.saturating_mul(4),
            Values::Copied { stride, .. } => stride,
        }
    }

    pub(crate) fn bytes_of(&self, vertex: u32) -> &[u8] {
        &self.bytes()[vertex as usize * self.stride()..][..self.stride()]
    }
}
