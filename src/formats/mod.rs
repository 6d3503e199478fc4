//! Mesh files, for the command and the benchmark. This is not a stable interface.

mod file;
pub mod gltf;
pub mod ply;

use std::io;

pub use file::{File, Kind};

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
