//! Copying results to the host without waiting for them.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock},
};

use bytemuck::Pod;

use super::Gpu;

/// Whether a buffer was mapped, set by whichever thread learns it.
type Outcome = Arc<OnceLock<bool>>;

const LOST: &str = "the device was lost";

/// Reports a failure if it is dropped unused, as with work that a lost device never ran.
struct Report(Outcome);

impl Report {
    fn send(self, result: Result<(), wgpu::BufferAsyncError>) {
        self.0.get_or_init(|| result.is_ok());
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        self.0.get_or_init(|| false);
    }
}

pub(crate) struct Readback {
    gpu: Gpu,
    parts: Vec<(wgpu::Buffer, Outcome)>,
}

impl Readback {
    /// Records a copy of each range of bytes. An empty range reads as no elements.
    pub fn record(
        gpu: &Gpu,
        encoder: &mut wgpu::CommandEncoder,
        parts: &[(&wgpu::Buffer, Range<u64>)],
    ) -> Self {
        let parts = parts.iter().map(|(source, bytes)| {
            let size = bytes.end - bytes.start;
            let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
            let staging = gpu.device().create_buffer(&wgpu::BufferDescriptor {
                label: Some("autolod readback"),
                size,
                usage,
                mapped_at_creation: false,
            });
            let outcome = Arc::new(OnceLock::new());
            if size == 0 {
                outcome.get_or_init(|| true);
            } else {
                encoder.copy_buffer_to_buffer(source, bytes.start, &staging, 0, size);
                let report = Report(outcome.clone());
                encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |result| {
                    report.send(result);
                });
            }
            (staging, outcome)
        });
        Self { gpu: gpu.clone(), parts: parts.collect() }
    }

    pub fn has_arrived(&self) -> Result<bool, String> {
        self.parts.iter().try_fold(true, |all, (_, outcome)| match outcome.get() {
            Some(false) => Err("a readback failed, as when the device is lost".to_owned()),
            outcome => Ok(all && outcome.is_some()),
        })
    }

    /// At most so many elements.
    pub fn read_first<T: Pod>(&self, part: usize, count: usize) -> Result<Vec<T>, String> {
        let mut values = self.read(part)?;
        values.truncate(count);
        Ok(values)
    }

    /// Only after [`Self::has_arrived`].
    pub fn read<T: Pod>(&self, part: usize) -> Result<Vec<T>, String> {
        let staging = &self.parts[part].0;
        if staging.size() == 0 {
            return Ok(Vec::new());
        }
        // Loss destroys the buffer, and wgpu then panics. Asking first serves games that abort on
        // a panic, and catching it covers the moment between.
        if self.gpu.is_lost() {
            return Err(LOST.to_owned());
        }
        catch_unwind(AssertUnwindSafe(|| {
            bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..))
        }))
        .map_err(|_| LOST.to_owned())
    }
}
