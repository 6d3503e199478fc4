//! Allocates a job's GPU buffers, each under the name of the WGSL variable that it binds to.
//!
//! All are storage buffers. Those in [`UNIFORMS`] can also be bound as uniforms, and
//! `dispatch_args` holds the arguments of indirect dispatches.

use std::collections::HashMap;

use wgpu::BufferUsages as Usage;

use super::{Gpu, IS_WEB, SCAN_ELEMENTS_PER_THREAD, WORKGROUP_SIZE};

/// The buffers that can be bound as uniforms.
const UNIFORMS: [&str; 5] = ["settings", "state", "segments", "states", "channel_weights"];

/// A job's buffers, by name.
pub(crate) struct Buffers {
    by_name: HashMap<&'static str, wgpu::Buffer>,
    aliases: Aliases,
    /// The number of the first late error scope that concerns these buffers.
    pub(super) first_scope: usize,
}

/// Pairs of `(alias, buffer name)`, with which shaders use one buffer under several names.
type Aliases = &'static [(&'static str, &'static str)];

/// The size of `count` values of `T`, in bytes.
pub(crate) fn bytes<T>(count: usize) -> u64 {
    count as u64 * size_of::<T>() as u64
}

/// The size of the `counts` buffer for a prefix sum of `elements` values: those, their grand total,
/// and a total for each block. See `shaders/common/scan.wgsl`.
pub(crate) fn scan_bytes(elements: usize) -> u64 {
    bytes::<u32>(
        elements
            + 1
            + (elements + 1).div_ceil((WORKGROUP_SIZE * SCAN_ELEMENTS_PER_THREAD) as usize),
    )
}

impl Buffers {
    /// Creates a buffer for each `(name, bytes)`. Fails if one exceeds the device's limits.
    pub fn new(gpu: &Gpu, sizes: &[(&'static str, u64)], aliases: Aliases) -> Result<Self, String> {
        gpu.check_limits(sizes.iter().fold(0, |largest, (_, size)| largest.max(*size)))?;
        let create = |&(name, size): &(&'static str, u64)| {
            let usage = match name {
                name if UNIFORMS.contains(&name) => Usage::UNIFORM,
                "dispatch_args" => Usage::INDIRECT,
                _ => Usage::empty(),
            };
            let descriptor = wgpu::BufferDescriptor {
                label: Some(name),
                size: size.max(1).next_multiple_of(16),
                usage: usage | Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST,
                mapped_at_creation: false,
            };
            (name, gpu.device().create_buffer(&descriptor))
        };
        let first_scope = gpu.0.scopes.next_number();
        let by_name = gpu.with_error_scopes(|| sizes.iter().map(create).collect())?;
        Ok(Self { by_name, aliases, first_scope })
    }

    /// The total size, in bytes.
    pub fn size(&self) -> u64 {
        self.by_name.values().map(wgpu::Buffer::size).sum()
    }

    /// The buffer with this name or alias.
    pub fn named(&self, name: &str) -> Option<&wgpu::Buffer> {
        let alias = self.aliases.iter().find(|(alias, _)| *alias == name);
        self.by_name.get(alias.map_or(name, |(_, real)| real))
    }
}

impl Drop for Buffers {
    /// Natively, destroying could race with the renderer's thread, which may be submitting their work.
    fn drop(&mut self) {
        self.by_name.values().filter(|_| IS_WEB).for_each(wgpu::Buffer::destroy);
    }
}

impl std::ops::Index<&str> for Buffers {
    type Output = wgpu::Buffer;

    fn index(&self, name: &str) -> &wgpu::Buffer {
        &self.by_name[name]
    }
}
