//! Reads and writes Wavefront OBJ files and their MTL material libraries. The faces that share a
//! name and a material make one mesh to simplify.

mod canonical;
mod mtl;
mod read;
mod write;

pub(super) use self::{read::read, write::write};
use super::Material;

/// The name and material of one piece. Pieces from the other formats are described this way too.
pub(super) struct Object {
    pub name: String,
    pub material: Option<Material>,
}
