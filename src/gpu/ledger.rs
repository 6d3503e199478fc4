//! Counts what jobs ask of a device, for the benchmark. A real GPU pays for these counts, whatever
//! a software adapter's times say.

#![cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the benchmark reads it"))]

use std::{collections::BTreeMap, sync::PoisonError, time::Duration};

use super::{Gpu, Readback, bytes};

/// What some work cost on a device.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Costs {
    /// Calls that hand work to the queue.
    pub submissions: u32,
    /// Kernels recorded, of which the device sizes some to nothing.
    pub dispatches: usize,
    /// Submissions whose results the host waited for.
    pub round_trips: u32,
    /// In bytes.
    pub uploaded: u64,
    /// In bytes.
    pub downloaded: u64,
    /// The most bytes in buffers at once, without those that stage transfers.
    pub peak_memory: u64,
    /// The time in each kernel. It is empty if the adapter has no timestamp queries.
    pub kernels: BTreeMap<&'static str, Duration>,
}

#[derive(Default)]
pub(super) struct Ledger {
    pub costs: Costs,
    pub memory: u64,
    /// Each submission's kernels, and a timestamp before and after each.
    pub stamps: Vec<(Vec<&'static str>, Readback)>,
}

impl Gpu {
    /// Does `work`, and says what was asked of the device meanwhile. Timing each kernel slows it.
    #[cfg(feature = "cli")]
    #[doc(hidden)]
    pub fn costs_of<T>(&self, work: impl FnOnce() -> T) -> (T, Costs) {
        let swap = |ledger| {
            let mut open = self.0.ledger.lock().unwrap_or_else(PoisonError::into_inner);
            std::mem::replace(&mut *open, ledger)
        };
        swap(Some(Ledger::default()));
        let outcome = work();
        let Ledger { mut costs, stamps, .. } = swap(None).unwrap_or_default();
        self.poll(wgpu::PollType::wait_indefinitely(), &Default::default());
        let period = f64::from(self.queue().get_timestamp_period()) * 1e-9;
        for (kernels, stamps) in stamps.iter().filter(|(_, all)| all.has_arrived() == Ok(true)) {
            let stamps: Vec<[u64; 2]> = stamps.read(0).unwrap_or_default();
            for (kernel, [start, end]) in kernels.iter().zip(stamps) {
                let time = Duration::from_secs_f64(end.saturating_sub(start) as f64 * period);
                *costs.kernels.entry(kernel).or_default() += time;
            }
        }
        (outcome, costs)
    }

    /// Nothing happens unless costs are being counted.
    pub(super) fn note<T>(&self, entry: impl FnOnce(&mut Ledger) -> T) -> Option<T> {
        self.0.ledger.lock().unwrap_or_else(PoisonError::into_inner).as_mut().map(entry)
    }

    /// Two queries for each dispatch, if they are wanted and the device has them.
    pub(super) fn stopwatch(&self, dispatches: usize) -> Option<wgpu::QuerySet> {
        let has_queries = self.device().features().contains(wgpu::Features::TIMESTAMP_QUERY);
        self.note(|_| ()).filter(|()| has_queries && dispatches > 0)?;
        Some(self.device().create_query_set(&wgpu::QuerySetDescriptor {
            label: Some("autolod"),
            ty: wgpu::QueryType::Timestamp,
            count: 2 * dispatches as u32,
        }))
    }

    pub(super) fn read_stopwatch(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        stopwatch: &wgpu::QuerySet,
        kernels: Vec<&'static str>,
    ) {
        let size = bytes::<[u64; 2]>(kernels.len());
        let stamps = self.device().create_buffer(&wgpu::BufferDescriptor {
            label: Some("autolod timestamps"),
            size,
            usage: wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        encoder.resolve_query_set(stopwatch, 0..2 * kernels.len() as u32, &stamps, 0);
        let readback = Readback::record(self, encoder, &[(&stamps, 0..size)]);
        self.note(|ledger| ledger.stamps.push((kernels, readback)));
    }
}
