//! Reads and writes Wavefront OBJ files and their MTL material libraries. The faces that share an
//! object, a group and a material make one mesh to simplify.

mod canonical;
mod mtl;
mod read;
mod write;

pub(super) use self::{mtl::numbers_in, read::read, write::write};
