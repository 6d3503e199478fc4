//! Copying results to the host without waiting for them.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock},
};

use bytemuck::Pod;

use super::Gpu;

/// Set by whichever thread learns that a buffer is mapped.
type Outcome = Arc<OnceLock<Result<(), wgpu::BufferAsyncError>>>;

pub(crate) struct Readback {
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
                outcome.get_or_init(|| Ok(()));
            } else {
                encoder.copy_buffer_to_buffer(source, bytes.start, &staging, 0, size);
                let outcome = outcome.clone();
                encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |result| {
                    outcome.get_or_init(|| result);
                });
            }
            (staging, outcome)
        });
        Self { parts: parts.collect() }
    }

    pub fn has_arrived(&self) -> Result<bool, String> {
        self.parts.iter().try_fold(true, |all, (_, outcome)| match outcome.get() {
            Some(Err(error)) => Err(error.to_string()),
            outcome => Ok(all && outcome.is_some()),
        })
    }

    /// Only after [`Self::has_arrived`].
    pub fn read<T: Pod>(&self, part: usize) -> Result<Vec<T>, String> {
        let staging = &self.parts[part].0;
        if staging.size() == 0 {
            return Ok(Vec::new());
        }
        // wgpu offers no way to ask whether the device is still there, and panics if it is not.
        catch_unwind(AssertUnwindSafe(|| {
            bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..))
        }))
        .map_err(|_| "the device was lost".to_owned())
    }
}
