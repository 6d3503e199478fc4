//! Levels of detail for Bevy, generated at run time in compute shaders.

mod collapse;
mod deviation;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod formats;
#[cfg(feature = "gpu")]
mod gpu;
mod mesh;
mod parallel;
mod simplify;

#[cfg(feature = "gpu")]
pub use gpu::{Gpu, NoGpu};
pub use mesh::{Attribute, MeshError, Role, TriangleMesh};
pub use simplify::{Backend, Job, Level, Simplifier, SimplifyError, Step, Target};
