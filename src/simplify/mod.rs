//! The simplifier as a program without Bevy uses it: settings, jobs, chains and whole models.
//!
//! A [`Simplifier`] holds the settings and starts a [`Job`]. The job picks a reducer
//! (simplification algorithm) and a back end, and has each result measured and finished as a
//! [`Level`].

mod ahead;
mod assemble;
#[cfg(feature = "gpu")]
pub(crate) mod auto;
mod backend;
mod budget;
#[cfg(feature = "bevy")]
pub(crate) mod chain_with_patches;
mod error_limit;
mod fuse;
mod held;
mod hierarchy_job;
mod job;
mod level;
mod likeness;
pub(crate) mod model;
mod piece;
mod progressive;
mod schedule;
pub(crate) mod settings;
mod simplifier;
mod small_objects;
mod survey;
mod target;
mod waves;

pub use job::{Job, Step};
pub use level::Level;
pub use progressive::ProgressiveMesh;
pub use simplifier::{Backend, Method, Simplifier};
pub use target::Target;

use crate::MeshError;

/// Why a mesh was not simplified.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SimplifyError {
    /// The mesh is malformed.
    #[error(transparent)]
    Mesh(#[from] MeshError),
    /// A target or a setting is out of range.
    #[error("{0}")]
    Setting(String),
    /// [`Backend::Gpu`] was asked for, and there is no GPU or it failed.
    #[error("the GPU back end cannot run: {0}")]
    Gpu(String),
}
