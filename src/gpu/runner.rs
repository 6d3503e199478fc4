//! Records programs against one job's buffers.

use std::{collections::HashMap, ops::Range, sync::Arc};

use super::{
    Buffers, Failure, GROUP_SIZE, GROUPS_IN_ROW, Gpu, Kernel, Readback, Shader, ledger::Ledger,
};

/// Recording and submitting cost about as much as this many triangles, however small the mesh.
const MIN_WORK: u32 = 50_000;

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
        gpu.note(|ledger| {
            ledger.memory += buffers.size();
            ledger.costs.peak_memory = ledger.costs.peak_memory.max(ledger.memory);
        });
        Self { gpu: gpu.clone(), failure: Failure::default(), buffers, bound: HashMap::new() }
    }

    /// Takes effect before the next submission of anyone, so no work of ours may be waiting.
    pub fn write<T: bytemuck::Pod>(
        &self,
        name: &str,
        offset: u64,
        values: &[T],
    ) -> Result<(), String> {
        self.gpu.note(|ledger| ledger.costs.uploaded += size_of_val(values) as u64);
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
            self.record(&mut encoder, program);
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
        gpu.note(|Ledger { costs, .. }| {
            costs.dispatches += program.len();
            costs.round_trips += u32::from(!transfers.reads.is_empty());
            costs.downloaded +=
                transfers.reads.iter().map(|(_, at)| at.end - at.start).sum::<u64>();
        });
        gpu.submit(commands, triangles.max(MIN_WORK), &self.failure);
        Ok(readback)
    }

    fn record(&self, encoder: &mut wgpu::CommandEncoder, program: &[Dispatch]) {
        let stopwatch = self.gpu.stopwatch(program.len());
        // Timestamps lie only at the ends of a pass.
        let in_a_pass = if stopwatch.is_some() { 1 } else { usize::MAX };
        for (index, dispatches) in (0..).zip(program.chunks(in_a_pass)) {
            let timestamp_writes =
                stopwatch.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(2 * index),
                    end_of_pass_write_index: Some(2 * index + 1),
                });
            let mut pass = encoder
                .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for dispatch in dispatches {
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
        }
        if let Some(stopwatch) = &stopwatch {
            let kernels = program.iter().map(|dispatch| dispatch.entry).collect();
            self.gpu.read_stopwatch(encoder, stopwatch, kernels);
        }
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.gpu.note(|ledger| ledger.memory = ledger.memory.saturating_sub(self.buffers.size()));
    }
}
