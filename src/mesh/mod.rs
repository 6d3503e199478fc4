//! Meshes as users give them, and as the simplifiers hold them.
//!
//! *Points* are welded positions and carry the topology. *Vertices* carry attributes, and each
//! belongs to one point.

mod attribute;
mod check;
mod classify;
mod rebuild;
mod rows;
mod source;
mod surface;
mod triangle_mesh;
mod weld;

pub use attribute::{Attribute, Role};
pub use check::MeshError;
pub(crate) use rebuild::Snapshot;
pub(crate) use rows::{Rows, Wedge};
pub(crate) use source::Source;
pub(crate) use surface::{NONE, Point, Surface};
pub use triangle_mesh::TriangleMesh;
