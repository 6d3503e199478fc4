//! Validates a user's mesh before it is simplified, and defines the errors that say what is wrong.

use rayon::prelude::*;

use super::{Attribute, AttributeValues, TriangleMesh};
use crate::parallel::CHUNK;

/// The most vertices or indices in a mesh. Corner indices and their sums must fit 32 bits.
pub(crate) const MAX_ELEMENTS: usize = 1 << 30;
/// The largest attribute weight. Its square must leave room in an `f32` for the rest of a cost.
/// Chosen by hand, not tuned.
const MAX_WEIGHT: f32 = 1000.0;

/// Why a mesh cannot be simplified.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MeshError {
    /// The mesh has no indices.
    #[error("the mesh is empty: it has no triangles")]
    Empty,
    /// Every triangle is degenerate once vertices at the same position are welded.
    #[error("every triangle of the mesh has two corners at one position")]
    Degenerate,
    /// The mesh has over 2³⁰ vertices or indices.
    #[error("the mesh has more than {MAX_ELEMENTS} vertices or indices")]
    TooLarge,
    /// The number of indices is not a multiple of three.
    #[error("the mesh has {count} indices, which is not a multiple of three")]
    #[non_exhaustive]
    PartialTriangle {
        /// The number of indices.
        count: usize,
    },
    /// An index is not less than the number of vertices.
    #[error(
        "index {index} of triangle {triangle} is out of range: the mesh has {vertices} vertices"
    )]
    #[non_exhaustive]
    IndexOutOfRange {
        /// The first triangle with such an index.
        triangle: usize,
        /// The index's value.
        index: u32,
        /// The number of vertices.
        vertices: usize,
    },
    /// A position is NaN or infinite.
    #[error("the position of vertex {vertex} is NaN or infinite")]
    #[non_exhaustive]
    NonFinitePosition {
        /// The first such vertex.
        vertex: usize,
    },
    /// An attribute does not have one value for each vertex.
    #[error(
        "attribute {attribute} has {bytes} bytes, not {stride} for each of {vertices} vertices"
    )]
    #[non_exhaustive]
    AttributeLength {
        /// The attribute's index in [`TriangleMesh::attributes`].
        attribute: usize,
        /// The size of all its values, in bytes.
        bytes: usize,
        /// The size of one vertex's value, in bytes.
        stride: usize,
        /// The number of vertices.
        vertices: usize,
    },
    /// An attribute's values are empty, or too wide to blend.
    #[error(
        "attribute {attribute} needs one to four floats, or at least one byte, for each vertex"
    )]
    #[non_exhaustive]
    AttributeWidth {
        /// The attribute's index in [`TriangleMesh::attributes`].
        attribute: usize,
    },
    /// An attribute's weight is not from 0 to 1000.
    #[error("the weight of attribute {attribute} must be from 0 to {MAX_WEIGHT}")]
    #[non_exhaustive]
    AttributeWeight {
        /// The attribute's index in [`TriangleMesh::attributes`].
        attribute: usize,
    },
    /// Some other list has the wrong length, such as that of the locks.
    #[error("the mesh has {count} {what}, and needs {needed}")]
    #[non_exhaustive]
    Count {
        /// What the list holds, in words.
        what: &'static str,
        /// Its length.
        count: usize,
        /// The length that it must have.
        needed: usize,
    },
    /// Two attributes are skins.
    #[error("the mesh has more than one skin")]
    SecondSkin,
    /// An importance is negative or NaN.
    #[error("the importance of vertex {vertex} is negative or NaN")]
    #[non_exhaustive]
    Importance {
        /// The first such vertex.
        vertex: usize,
    },
}

/// Returns the first fault of the mesh, if it has any.
pub(super) fn check(mesh: &TriangleMesh) -> Result<(), MeshError> {
    let vertices = mesh.positions.len();
    if mesh.indices.is_empty() {
        return Err(MeshError::Empty);
    }
    if vertices.max(mesh.indices.len()) > MAX_ELEMENTS {
        return Err(MeshError::TooLarge);
    }
    if !mesh.indices.len().is_multiple_of(3) {
        return Err(MeshError::PartialTriangle { count: mesh.indices.len() });
    }
    if let Some(corner) = first_where(&mesh.indices, |index| index >= vertices as u32) {
        return Err(MeshError::IndexOutOfRange {
            triangle: corner / 3,
            index: mesh.indices[corner],
            vertices,
        });
    }
    if let Some(coordinate) = first_where(mesh.positions.as_flattened(), |value| !value.is_finite())
    {
        return Err(MeshError::NonFinitePosition { vertex: coordinate / 3 });
    }
    for (attribute, values) in mesh.attributes.iter().enumerate() {
        check_attribute(attribute, values, vertices)?;
    }
    let counts = [
        mesh.locks.as_ref().map(|locks| ("locks", locks.len(), vertices)),
        mesh.importance.as_ref().map(|values| ("importance values", values.len(), vertices)),
    ];
    if let Some((what, count, needed)) = counts.into_iter().flatten().find(|(_, a, b)| a != b) {
        return Err(MeshError::Count { what, count, needed });
    }
    if mesh.attributes.iter().filter_map(Attribute::as_skin).count() > 1 {
        return Err(MeshError::SecondSkin);
    }
    let importance = mesh.importance.as_deref().unwrap_or_default();
    first_where(importance, |value| value.is_nan() || value < 0.0)
        .map_or(Ok(()), |vertex| Err(MeshError::Importance { vertex }))
}

/// Checks one attribute of a mesh with `vertices` vertices. `attribute` is the index of `values` in
/// that mesh, for the error.
pub(crate) fn check_attribute(
    attribute: usize,
    values: &Attribute,
    vertices: usize,
) -> Result<(), MeshError> {
    let (bytes, stride) = (values.bytes().len(), values.stride());
    if stride == 0 || matches!(values.values, AttributeValues::Blended { width: 5.., .. }) {
        return Err(MeshError::AttributeWidth { attribute });
    }
    if Some(bytes) != stride.checked_mul(vertices) {
        return Err(MeshError::AttributeLength { attribute, bytes, stride, vertices });
    }
    if !(0.0..=MAX_WEIGHT).contains(&values.weight) {
        return Err(MeshError::AttributeWeight { attribute });
    }
    match values.as_skin().map(|skin| (skin.joints.len(), skin.weights.len())) {
        Some((count, needed)) if count != needed => {
            Err(MeshError::Count { what: "joint indices", count, needed })
        }
        _ => Ok(()),
    }
}

/// The index of the first value that `is_bad`, searched in parallel.
fn first_where<T: Copy + Sync>(values: &[T], is_bad: impl Fn(T) -> bool + Sync) -> Option<usize> {
    // A fold has no early exit, so it is vectorised.
    let any_bad = |chunk: &[T]| chunk.iter().fold(false, |found, &value| found | is_bad(value));
    let start = values.par_chunks(CHUNK).position_first(any_bad)? * CHUNK;
    values[start..].iter().position(|&value| is_bad(value)).map(|offset| start + offset)
}
