//! A profiler for the benchmark: counts submissions, dispatches and transfers, and times each
//! kernel with timestamp queries. The counts hold for any adapter, which a software adapter's times
//! do not.

#![cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the benchmark reads it"))]

use std::{collections::BTreeMap, time::Duration};

use super::{Gpu, Readback, bytes, lock};

/// What some work cost on a device.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GpuCosts {
    /// Calls to `Queue::submit`.
    pub submissions: u32,
    /// Dispatches recorded, including indirect ones that turn out to be empty.
    pub dispatches: usize,
    /// The indirect ones among them. On Bevy's device, wgpu validates each with one of its own.
    pub indirect_dispatches: usize,
    /// The most loop iterations of any one thread's distance queries.
    pub most_iterations: u32,
    /// Submissions whose results the host waited for.
    pub round_trips: u32,
    /// Bytes written from the host to the device.
    pub uploaded: u64,
    /// Bytes read back from the device.
    pub downloaded: u64,
    /// The most bytes in buffers at once, not counting staging buffers.
    pub peak_memory: u64,
    /// The time in each kernel. It is empty if the adapter has no timestamp queries.
    pub kernels: BTreeMap<&'static str, Duration>,
}

/// The running totals during `Gpu::costs_of`.
#[derive(Default)]
pub(super) struct Profiler {
    pub costs: GpuCosts,
    /// The bytes in buffers at present.
    pub memory: u64,
    /// For each submission, its kernels' names and a timestamp before and after each kernel.
    pub timestamps: Vec<(Vec<&'static str>, Readback)>,
}

impl Gpu {
    /// Runs `work`, and also returns what was asked of the device meanwhile. Timing each kernel
    /// slows the work.
    #[cfg(feature = "cli")]
    #[doc(hidden)]
    pub fn costs_of<T>(&self, work: impl FnOnce() -> T) -> (T, GpuCosts) {
        let swap = |profiler| std::mem::replace(&mut *lock(&self.0.profiler), profiler);
        swap(Some(Profiler::default()));
        let result = work();
        let Profiler { mut costs, timestamps, .. } = swap(None).unwrap_or_default();
        // After a failure, the timestamps that have not arrived are left out.
        let _ = self.wait();
        let period = f64::from(self.queue().get_timestamp_period()) * 1e-9;
        let arrived = timestamps.iter().filter(|(_, readback)| readback.has_arrived() == Ok(true));
        for (kernels, readback) in arrived {
            let timestamps: Vec<[u64; 2]> = readback.read(0).unwrap_or_default();
            for (kernel, [start, end]) in kernels.iter().zip(timestamps) {
                let time = Duration::from_secs_f64(end.saturating_sub(start) as f64 * period);
                *costs.kernels.entry(kernel).or_default() += time;
            }
        }
        (result, costs)
    }

    /// Notes a count for [`GpuCosts::most_iterations`].
    pub(crate) fn count_iterations(&self, iterations: u32) {
        self.with_profiler(|Profiler { costs, .. }| {
            costs.most_iterations = costs.most_iterations.max(iterations);
        });
    }

    /// Calls `update` if costs are being counted, and otherwise does nothing.
    pub(super) fn with_profiler<T>(&self, update: impl FnOnce(&mut Profiler) -> T) -> Option<T> {
        lock(&self.0.profiler).as_mut().map(update)
    }

    /// A query set with two timestamps for each dispatch, if costs are being counted and the device
    /// has timestamp queries.
    pub(super) fn timestamp_queries(&self, dispatches: usize) -> Option<wgpu::QuerySet> {
        let has_queries = self.device().features().contains(wgpu::Features::TIMESTAMP_QUERY);
        self.with_profiler(|_| ()).filter(|()| has_queries && dispatches > 0)?;
        Some(self.device().create_query_set(&wgpu::QuerySetDescriptor {
            label: Some("autolod"),
            ty: wgpu::QueryType::Timestamp,
            count: 2 * dispatches as u32,
        }))
    }

    /// Records the resolving and readback of the timestamps, for `Gpu::costs_of` to collect.
    pub(super) fn read_timestamps(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        queries: &wgpu::QuerySet,
        kernels: Vec<&'static str>,
    ) {
        let size = bytes::<[u64; 2]>(kernels.len());
        let timestamps = self.device().create_buffer(&wgpu::BufferDescriptor {
            label: Some("autolod timestamps"),
            size,
            usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        encoder.resolve_query_set(queries, 0..2 * kernels.len() as u32, &timestamps, 0);
        let readback =
            Readback::record(self, encoder, &[(&timestamps, 0..size)], self.0.scopes.next_number());
        self.with_profiler(|profiler| profiler.timestamps.push((kernels, readback)));
    }
}
