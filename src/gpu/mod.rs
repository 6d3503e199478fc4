//! Runs compute shaders through wgpu, on a device that may belong to a renderer.
//!
//! A job lists its [`Buffers`] by name and its work as [`Dispatch`]es. Once their kernels are
//! compiled, a [`Runner`] binds the buffers by reflection, submits, and returns a [`Readback`] to
//! poll.

mod background;
#[cfg(target_family = "wasm")]
mod browser;
mod buffers;
#[cfg(test)]
pub(crate) mod checks;
mod compiler;
mod device;
mod error_scopes;
mod kernel;
mod profiler;
mod readback;
mod runner;
mod submit;
mod wgsl;

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

pub(crate) use buffers::{Buffers, bytes, scan_bytes};
pub use device::{Gpu, NoGpu};
use kernel::Kernel;
pub(crate) use kernel::Shader;
#[cfg(feature = "cli")]
pub use profiler::GpuCosts;
pub(crate) use readback::Readback;
#[cfg(feature = "pbr")]
pub(crate) use readback::mapped_bytes;
pub(crate) use runner::{Dispatch, Runner, Threads, Transfers};
pub(crate) use submit::FirstError;
pub(crate) use wgsl::{Constants, channel_weights, export, files};

/// The most attribute channels that the GPU back end takes. A morph target is up to three. Chosen
/// by hand, not tuned. It sizes an array in every job's uniform buffer, at 16 bytes a channel, and
/// a mesh with more is refused.
pub(crate) const MAX_CHANNELS: usize = 256;
/// Threads in a workgroup. Chosen by hand, not tuned. It fills whole subgroups of 32 or 64 lanes.
/// Fewer would leave lanes idle; more would lengthen the serial step of the prefix sum.
pub(crate) const WORKGROUP_SIZE: u32 = 64;
/// The most workgroups along x in one dispatch; the rest wrap into y. It is the largest power of
/// two within WebGPU's limit of 65,535.
pub(crate) const MAX_WORKGROUPS_X: u32 = 1 << 15;
/// Consecutive elements that one thread of a prefix sum adds up. Chosen by hand, not tuned. With
/// fewer, there are more block totals for a single workgroup to scan; with more, fewer threads
/// work.
pub(crate) const SCAN_ELEMENTS_PER_THREAD: u32 = 16;
/// The most storage buffers that a kernel may bind: WebGPU's default limit.
pub(crate) const MAX_STORAGE_BUFFERS: u32 = 8;
/// A blocking wait fails if the device finishes nothing for this long. Chosen by hand: the longest
/// submission on a busy software adapter takes a few seconds, and a hung driver never answers.
pub(crate) const WAIT_TIMEOUT: Duration = Duration::from_secs(120);

/// Whether this is a build for the web. There, a buffer is freed only by destroying it.
pub(crate) const IS_WEB: bool = cfg!(target_family = "wasm");

/// Locks a mutex, even one that a panic has poisoned.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
