//! Records programs against one job's buffers.

use std::{collections::HashMap, ops::Range, sync::Arc};

use super::{Buffers, Failure, GROUP_SIZE, GROUPS_IN_ROW, Gpu, Kernel, Readback, Shader};

/// Recording and submitting cost about as much as this many triangles, however small the mesh.
const LEAST_WORK: u32 = 50_000;

#[derive(Clone, Copy)]
pub(crate) struct Dispatch {
    pub shader: &'static Shader,
    pub entry: &'static str,
    pub threads: Threads,
}

#[derive(Clone, Copy)]
pub(crate) enum Threads {
    Count(u32),
    /// The device knows. It has put the workgroups at this offset in the `extents` buffer.
    Indirect(u64),
}

pub(crate) struct Runner {
    gpu: Gpu,
    pub failure: Failure,
    buffers: Buffers,
    bound: HashMap<&'static str, (Arc<Kernel>, wgpu::BindGroup)>,
}

/// What follows the dispatches of a submission.
#[derive(Default)]
pub(crate) struct Transfers<'a> {
    /// From the start of one buffer, so many bytes, to an offset in another.
    pub copies: &'a [(&'a str, Option<u64>, &'a str, u64)],
    pub reads: &'a [(&'a str, Range<u64>)],
}

impl Runner {
    pub fn new(gpu: &Gpu, buffers: Buffers) -> Self {
        Self { gpu: gpu.clone(), failure: Failure::default(), buffers, bound: HashMap::new() }
    }

    /// Takes effect before the next submission of anyone, so no work of ours may be waiting.
    pub fn write<T: bytemuck::Pod>(
        &self,
        name: &str,
        offset: u64,
        values: &[T],
    ) -> Result<(), String> {
        self.gpu.guarded(|| {
            self.gpu.queue().write_buffer(&self.buffers[name], offset, bytemuck::cast_slice(values))
        })
    }

    /// Delivers what has arrived, and reports what has gone wrong.
    pub fn poll(&self) -> Result<(), String> {
        self.gpu.poll(wgpu::PollType::Poll, &self.failure);
        self.failure.check()
    }

    /// Blocks until the device has done what was submitted.
    pub fn wait(&self) {
        self.gpu.poll(wgpu::PollType::wait_indefinitely(), &self.failure);
    }

    pub fn run(
        &mut self,
        program: &[Dispatch],
        transfers: &Transfers,
        triangles: u32,
    ) -> Result<Readback, String> {
        let gpu = &self.gpu;
        for dispatch in program {
            if !self.bound.contains_key(dispatch.entry) {
                let kernel = gpu.kernel(dispatch.shader, dispatch.entry)?;
                let group = gpu.guarded(|| kernel.bind(gpu, |name| self.buffers.named(name)))?;
                self.bound.insert(dispatch.entry, (kernel, group));
            }
        }
        let (commands, readback) = gpu.guarded(|| {
            let mut encoder = gpu
                .device()
                .create_command_encoder(&wgpu::CommandEncoderDescriptor { label: Some("autolod") });
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor::default());
            for dispatch in program {
                let (kernel, group) = &self.bound[dispatch.entry];
                pass.set_pipeline(&kernel.pipeline);
                pass.set_bind_group(0, group, &[]);
                match dispatch.threads {
                    Threads::Count(count) => {
                        let groups = count.div_ceil(GROUP_SIZE);
                        let rows = groups.div_ceil(GROUPS_IN_ROW);
                        pass.dispatch_workgroups(groups.min(GROUPS_IN_ROW), rows, 1);
                    }
                    Threads::Indirect(offset) => {
                        pass.dispatch_workgroups_indirect(&self.buffers["extents"], offset);
                    }
                }
            }
            drop(pass);
            for &(from, size, to, offset) in transfers.copies {
                encoder.copy_buffer_to_buffer(
                    &self.buffers[from],
                    0,
                    &self.buffers[to],
                    offset,
                    size,
                );
            }
            let reads: Vec<_> = transfers
                .reads
                .iter()
                .map(|(name, bytes)| (&self.buffers[name], bytes.clone()))
                .collect();
            let readback = Readback::record(gpu, &mut encoder, &reads);
            (encoder.finish(), readback)
        })?;
        gpu.submit(commands, triangles.max(LEAST_WORK), &self.failure);
        Ok(readback)
    }
}
