//! Records a *program*, a list of compute dispatches given as plain data, against one job's
//! buffers, and submits it. Bind groups, workgroup counts and transfers are all handled here.

use std::{
    collections::HashMap,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    Buffers, FirstError, Gpu, Kernel, MAX_WORKGROUPS_X, Readback, Shader, WORKGROUP_SIZE,
    profiler::Profiler,
};

/// The least that a submission counts against the plugin's budget for a frame, in triangles:
/// recording and submitting cost about this much however small the mesh. Chosen by hand, not tuned.
/// Lower, and many small meshes can stall a frame; higher, and they take more frames.
const MIN_SUBMISSION_TRIANGLES: u32 = 50_000;

/// One run of a kernel.
#[derive(Clone, Copy)]
pub(crate) struct Dispatch {
    pub shader: &'static Shader,
    /// The name of the kernel's entry point in `shader`.
    pub entry: &'static str,
    pub threads: Threads,
}

impl Dispatch {
    /// Identifies the kernel. Two shaders may use the same entry name.
    pub fn key(&self) -> [&'static str; 2] {
        [self.shader.name, self.entry]
    }
}

/// How many threads a dispatch runs.
#[derive(Clone, Copy)]
pub(crate) enum Threads {
    /// At least this many: the count is rounded up to whole workgroups.
    Count(u32),
    /// One workgroup in each of [`Runner::layers`] layers along z.
    GroupPerLayer,
    /// An indirect dispatch. An earlier kernel has written the workgroup counts at this byte offset
    /// in the `dispatch_args` buffer.
    Indirect(u64),
}

/// One job's buffers and bind groups on a device.
pub(crate) struct Runner {
    gpu: Gpu,
    pub failure: FirstError,
    /// See [`Threads::GroupPerLayer`].
    pub layers: u32,
    /// The size of the work that the device has finished, in triangles.
    finished_triangles: Arc<AtomicU64>,
    buffers: Buffers,
    /// Each kernel that has been used, with its bind group, by [`Dispatch::key`].
    bound: HashMap<[&'static str; 2], (Arc<Kernel>, wgpu::BindGroup)>,
}

/// The copies and readbacks that follow the dispatches of a submission.
#[derive(Default)]
pub(crate) struct Transfers<'a> {
    /// Each is `(from, bytes, to, offset)`: copies `bytes` from the start of buffer `from`, or all
    /// of it for `None`, to byte `offset` in buffer `to`.
    pub copies: &'a [(&'a str, Option<u64>, &'a str, u64)],
    /// The name and byte range of each buffer to read back.
    pub reads: &'a [(&'a str, Range<u64>)],
}

impl Runner {
    pub fn new(gpu: &Gpu, buffers: Buffers) -> Self {
        gpu.with_profiler(|profiler| {
            profiler.memory += buffers.size();
            profiler.costs.peak_memory = profiler.costs.peak_memory.max(profiler.memory);
        });
        let (failure, finished_triangles, bound) = Default::default();
        Self { gpu: gpu.clone(), failure, layers: 1, finished_triangles, buffers, bound }
    }

    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// The sum of `triangles` over the [runs](Self::run) that the device has finished.
    pub fn finished_triangles(&self) -> u64 {
        self.finished_triangles.load(Relaxed)
    }

    /// Uploads `values` to a buffer, at a byte offset. The write takes effect before the queue's
    /// next submission, whoever makes it, so no work of this job may be waiting to be submitted.
    pub fn write<T: bytemuck::Pod>(
        &self,
        name: &str,
        offset: u64,
        values: &[T],
    ) -> Result<(), String> {
        self.gpu.with_profiler(|profiler| profiler.costs.uploaded += size_of_val(values) as u64);
        self.gpu.with_error_scopes(|| {
            self.gpu.queue().write_buffer(&self.buffers[name], offset, bytemuck::cast_slice(values))
        })
    }

    /// Delivers finished readbacks without blocking, and returns the job's first error if any.
    pub fn poll(&self) -> Result<(), String> {
        self.gpu.poll()?;
        self.failure.check()
    }

    /// See [`Gpu::wait`]. The next [`Self::poll`] returns any error.
    pub fn wait(&self) {
        self.gpu.wait().unwrap_or_else(|reason| self.failure.report(reason));
    }

    /// Submits `program` and then `transfers`. `triangles` is the size of the work, for the
    /// plugin's budget. The kernels must be [compiled](Gpu::has_compiled).
    pub fn run(
        &mut self,
        program: &[Dispatch],
        transfers: &Transfers,
        triangles: u32,
    ) -> Result<Readback, String> {
        let gpu = &self.gpu;
        for dispatch in program {
            if !self.bound.contains_key(&dispatch.key()) {
                let kernel = gpu.0.compiler.kernel(dispatch)?;
                let group =
                    gpu.with_error_scopes(|| kernel.bind(gpu, |name| self.buffers.named(name)))?;
                self.bound.insert(dispatch.key(), (kernel, group));
            }
        }
        let (commands, readback) = gpu.with_error_scopes(|| {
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
            let readback = Readback::record(gpu, &mut encoder, &reads, self.buffers.first_scope);
            let (on_device, own) = (gpu.0.finished.clone(), self.finished_triangles.clone());
            encoder.on_submitted_work_done(move || {
                on_device.fetch_add(1, Relaxed);
                own.fetch_add(triangles.into(), Relaxed);
            });
            (encoder.finish(), readback)
        })?;
        gpu.with_profiler(|Profiler { costs, .. }| {
            costs.dispatches += program.len();
            let is_indirect = |one: &&Dispatch| matches!(one.threads, Threads::Indirect(_));
            costs.indirect_dispatches += program.iter().filter(is_indirect).count();
            costs.round_trips += u32::from(!transfers.reads.is_empty());
            costs.downloaded +=
                transfers.reads.iter().map(|(_, range)| range.end - range.start).sum::<u64>();
        });
        gpu.submit(commands, triangles.max(MIN_SUBMISSION_TRIANGLES), &self.failure);
        Ok(readback)
    }

    fn record(&self, encoder: &mut wgpu::CommandEncoder, program: &[Dispatch]) {
        let queries = self.gpu.timestamp_queries(program.len());
        // Timestamps can be written only at the ends of a compute pass, so timing takes a pass for
        // each dispatch.
        let dispatches_per_pass = if queries.is_some() { 1 } else { usize::MAX };
        for (index, dispatches) in (0..).zip(program.chunks(dispatches_per_pass)) {
            let timestamp_writes =
                queries.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(2 * index),
                    end_of_pass_write_index: Some(2 * index + 1),
                });
            let mut pass = encoder
                .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for dispatch in dispatches {
                let (kernel, group) = &self.bound[&dispatch.key()];
                pass.set_pipeline(&kernel.pipeline);
                pass.set_bind_group(0, group, &[]);
                match dispatch.threads {
                    Threads::Count(count) => {
                        let groups = count.div_ceil(WORKGROUP_SIZE);
                        let groups_y = groups.div_ceil(MAX_WORKGROUPS_X);
                        pass.dispatch_workgroups(groups.min(MAX_WORKGROUPS_X), groups_y, 1);
                    }
                    Threads::GroupPerLayer => pass.dispatch_workgroups(1, 1, self.layers),
                    Threads::Indirect(offset) => {
                        pass.dispatch_workgroups_indirect(&self.buffers["dispatch_args"], offset);
                    }
                }
            }
        }
        if let Some(queries) = &queries {
            let kernels = program.iter().map(|dispatch| dispatch.entry).collect();
            self.gpu.read_timestamps(encoder, queries, kernels);
        }
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.gpu.with_profiler(|profiler| {
            profiler.memory = profiler.memory.saturating_sub(self.buffers.size())
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn two_shaders_with_one_entry_name_each_run_their_own_code() {
        const BINDING: &str = "@group(0) @binding(0) var<storage, read_write> marks: array<u32>;";
        static FIRST: Shader = Shader {
            name: "first",
            constants: |_| {},
            files: &[&[BINDING, "@compute @workgroup_size(1) fn mark() { marks[0] += 1u; }"]],
        };
        static SECOND: Shader = Shader {
            name: "second",
            constants: |_| {},
            files: &[&[BINDING, "@compute @workgroup_size(1) fn mark() { marks[1] += 10u; }"]],
        };
        let gpu = Gpu::request().unwrap();
        let mut runner = Runner::new(&gpu, Buffers::new(&gpu, &[("marks", 8)], &[]).unwrap());
        let program = [&FIRST, &SECOND].map(|shader| Dispatch {
            shader,
            entry: "mark",
            threads: Threads::Count(1),
        });
        let transfers = Transfers { copies: &[], reads: &[("marks", 0..8)] };

        gpu.has_compiled(&program).and_then(|_| gpu.wait()).unwrap();
        let readback = runner.run(&program, &transfers, 0).unwrap();
        runner.wait();
        assert_eq!(readback.has_arrived(), Ok(true));
        assert_eq!(readback.read::<u32>(0), Ok(vec![1, 10]));
    }
}
