//! Mesh files, for the command, the viewer and the benchmark.

mod drawn;
mod file;
mod gltf;
mod material;
mod obj;
mod output;
mod ply;
mod polygons;
mod precision;
mod stl;
mod text;

use std::io;

pub use self::{
    drawn::Drawn,
    file::{File, Kind},
    material::{Material, Texture},
    ply::Ply,
};

/// Why a file could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The file system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file ends early.
    #[error("the file is cut off: it ends within {0}")]
    CutOff(String),
    /// The file breaks its format, or holds no triangles.
    #[error("{0}")]
    Invalid(String),
}

fn invalid(message: impl Into<String>) -> FormatError {
    FormatError::Invalid(message.into())
}

const ONLY_LINES: &str = "the file holds lines and no triangles; a line list cannot be simplified";
const NO_FACES: &str = "the mesh is empty: the file has no faces";
