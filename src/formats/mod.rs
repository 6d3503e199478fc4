//! Reads glTF, GLB, OBJ, PLY and STL files, and writes GLB, OBJ and PLY, for the command, the
//! viewer and the benchmark.
//!
//! [`File`] is the entry point. It splits a file into *pieces* (a mesh with the transforms of its
//! instances), and keeps the rest so that the simplified pieces can be written back. What cannot be
//! kept is described in lists named `left_out`, whose entries complete the warning "the result
//! leaves out ...".

mod drawn;
mod file;
mod gltf;
mod images;
mod material;
mod obj;
mod output;
mod ply;
mod polygons;
mod precision;
mod side_files;
mod stl;
mod text;

use std::io;

pub use self::{
    drawn::{Drawn, check_instancing},
    file::{File, Kind},
    images::Texture,
    material::Material,
    ply::Ply,
    side_files::SideFiles,
};

/// Why a file could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The file could not be opened or read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file is truncated. The string names the section in which it ends.
    #[error("the file is cut off: it ends within {0}")]
    CutOff(String),
    /// A glTF file is valid, but has nothing to simplify.
    #[error("the model is empty: it has no triangles")]
    NoTriangles,
    /// The file breaks its format, or holds no faces.
    #[error("{0}")]
    Invalid(String),
}

/// What a reader of OBJ, PLY or STL is given besides the file's bytes, and what it reports.
struct ReadContext<'a> {
    side_files: &'a mut SideFiles,
    positions: precision::PositionRounder,
    left_out: Vec<String>,
}

fn invalid(message: impl Into<String>) -> FormatError {
    FormatError::Invalid(message.into())
}

/// The error message for a file that has lines but no faces.
const ONLY_LINES: &str = "the file holds lines and no triangles; a line list cannot be simplified";
/// The error message for a file that has neither lines nor faces.
const NO_FACES: &str = "the mesh is empty: the file has no faces";
