//! Wavefront OBJ files, and their material libraries.

mod library;
mod read;
mod tidy;
mod write;

pub(super) use self::{read::read, write::write};
use super::Material;

/// What a file says of one piece: the faces that share a name and a material.
pub(super) struct Object {
    pub name: String,
    pub material: Option<Material>,
}
