//! PLY files: text or binary in, little-endian binary out.

mod columns;
mod read;
mod text;
mod write;

use crate::TriangleMesh;

/// A mesh, and what is needed to write its vertex properties back under their own names.
pub struct Ply {
    /// The faces, cut into triangles.
    pub mesh: TriangleMesh,
    /// Descriptions of whatever the file held that `mesh` does not.
    pub left_out: Vec<String>,
    /// One for each attribute of `mesh`.
    groups: Vec<columns::Group>,
    comments: Vec<String>,
}
