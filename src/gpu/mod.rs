//! Running compute shaders on a device that may belong to a renderer.

mod buffers;
#[cfg(test)]
pub(crate) mod checks;
mod device;
mod kernel;
mod ledger;
mod readback;
mod runner;
mod source;
mod submit;

pub(crate) use buffers::{Buffers, bytes, scan_bytes};
pub use device::{Gpu, NoGpu};
use kernel::Kernel;
pub(crate) use kernel::Shader;
#[cfg(feature = "cli")]
pub use ledger::Costs;
pub(crate) use readback::Readback;
pub(crate) use runner::{Dispatch, Runner, Threads, Transfers};
pub(crate) use source::{Constants, channel_weights, export, files};
pub(crate) use submit::Failure;

/// Blended attributes that the GPU back end takes. A morph target is up to three.
pub(crate) const MAX_CHANNELS: usize = 256;
/// Threads in a workgroup.
pub(crate) const GROUP_SIZE: u32 = 64;
/// Workgroups in one row of a dispatch.
pub(crate) const GROUPS_IN_ROW: u32 = 1 << 15;
/// Consecutive elements that one thread of a scan adds up.
pub(crate) const SCAN_RUN: u32 = 16;
/// The most that a kernel may bind: WebGPU's default limit.
pub(crate) const STORAGE_BUFFERS: u32 = 8;
