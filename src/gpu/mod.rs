//! Running compute shaders on a device that may belong to a renderer.

mod device;
mod kernel;
mod readback;
mod submit;

pub use device::{Gpu, NoGpu};
#[cfg(test)]
pub(crate) use kernel::Reflection;
pub(crate) use kernel::{Kernel, Shader};
pub(crate) use readback::Readback;
pub(crate) use submit::Failure;

/// Threads in a workgroup.
pub(crate) const GROUP_SIZE: u32 = 64;
/// Workgroups in one row of a dispatch.
pub(crate) const GROUPS_IN_ROW: u32 = 1 << 15;
/// Consecutive elements that one thread of a scan adds up.
pub(crate) const SCAN_RUN: u32 = 16;
/// The most that a kernel may bind: WebGPU's default limit.
pub(crate) const STORAGE_BUFFERS: u32 = 8;
