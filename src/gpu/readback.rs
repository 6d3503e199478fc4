//! Asynchronous readback: copies buffer ranges to staging buffers, which are mapped once the
//! submission is done. The host polls for them and never blocks.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock},
};

use bytemuck::Pod;

use super::Gpu;

/// Whether mapping a staging buffer succeeded. It is unset until the map callback has run.
type MapStatus = Arc<OnceLock<bool>>;

const DEVICE_LOST: &str = "the device was lost";

/// Sets a [`MapStatus`] from the map callback. If it is dropped unused, as with work that a lost
/// device never ran, it reports a failure.
struct MapReporter(MapStatus);

impl MapReporter {
    fn send(self, result: Result<(), wgpu::BufferAsyncError>) {
        self.0.get_or_init(|| result.is_ok());
    }
}

impl Drop for MapReporter {
    fn drop(&mut self) {
        self.0.get_or_init(|| false);
    }
}

/// The buffer ranges that one submission sends to the host.
pub(crate) struct Readback {
    gpu: Gpu,
    /// A staging buffer for each range.
    ranges: Vec<(wgpu::Buffer, MapStatus)>,
}

impl Readback {
    /// Records a copy of each range of bytes. An empty range reads as no elements.
    pub fn record(
        gpu: &Gpu,
        encoder: &mut wgpu::CommandEncoder,
        ranges: &[(&wgpu::Buffer, Range<u64>)],
    ) -> Self {
        let ranges = ranges.iter().map(|(source, bytes)| {
            let size = bytes.end - bytes.start;
            let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
            let staging = gpu.device().create_buffer(&wgpu::BufferDescriptor {
                label: Some("autolod readback"),
                size,
                usage,
                mapped_at_creation: false,
            });
            let status = Arc::new(OnceLock::new());
            if size == 0 {
                status.get_or_init(|| true);
            } else {
                encoder.copy_buffer_to_buffer(source, bytes.start, &staging, 0, size);
                let reporter = MapReporter(status.clone());
                encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |result| {
                    reporter.send(result);
                });
            }
            (staging, status)
        });
        Self { gpu: gpu.clone(), ranges: ranges.collect() }
    }

    /// Whether all ranges can be read. It is an error if any has failed.
    pub fn has_arrived(&self) -> Result<bool, String> {
        self.ranges.iter().try_fold(true, |all, (_, status)| match status.get() {
            Some(false) => Err("a readback failed, as when the device is lost".to_owned()),
            status => Ok(all && status.is_some()),
        })
    }

    /// The elements of the range with this index. Call it only once [`Self::has_arrived`] is true.
    pub fn read<T: Pod>(&self, index: usize) -> Result<Vec<T>, String> {
        let staging = &self.ranges[index].0;
        if staging.size() == 0 {
            return Ok(Vec::new());
        }
        // Device loss destroys the buffer, and wgpu then panics. Asking first serves games that
        // abort on a panic, and catching the panic covers a loss just after asking.
        if self.gpu.is_lost() {
            return Err(DEVICE_LOST.to_owned());
        }
        catch_unwind(AssertUnwindSafe(|| {
            bytemuck::pod_collect_to_vec(&staging.get_mapped_range(..))
        }))
        .map_err(|_| DEVICE_LOST.to_owned())
    }
}
