//! Asynchronous readback: copies buffer ranges to staging buffers, which are mapped once the
//! submission is done. The host polls for them and never blocks.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock},
};

use bytemuck::Pod;

use super::{Gpu, IS_WEB};

/// What has become of a staging buffer.
enum Arrival {
    Mapped(wgpu::Buffer),
    /// On the web a lost device unmaps it, and reading it then would abort the game. So its bytes
    /// are copied as soon as it is mapped.
    Copied(Vec<u8>),
    Failed,
}

/// It is unset until the map callback has run.
type MapStatus = Arc<OnceLock<Arrival>>;

const DEVICE_LOST: &str = "the device was lost";

/// The contents of a mapped buffer. Where wgpu 30 gives an error, wgpu 29 panics.
pub(crate) fn mapped_bytes(buffer: &wgpu::Buffer) -> Option<wgpu::BufferView> {
    #[cfg(bevy_0_19)]
    return Some(buffer.get_mapped_range(..));
    #[cfg(not(bevy_0_19))]
    buffer.get_mapped_range(..).ok()
}

/// Sets a [`MapStatus`] from the map callback. If it is dropped unused, as with work that a lost
/// device never ran, it reports a failure.
struct MapReporter(MapStatus, wgpu::Buffer);

impl MapReporter {
    fn send(self, result: Result<(), wgpu::BufferAsyncError>) {
        self.0.get_or_init(|| match result {
            Ok(()) if IS_WEB => mapped_bytes(&self.1)
                .map_or(Arrival::Failed, |bytes| Arrival::Copied(bytes.to_vec())),
            Ok(()) => Arrival::Mapped(self.1.clone()),
            Err(_) => Arrival::Failed,
        });
    }
}

impl Drop for MapReporter {
    fn drop(&mut self) {
        self.0.get_or_init(|| Arrival::Failed);
        if IS_WEB {
            self.1.destroy();
        }
    }
}

/// The buffer ranges that one submission sends to the host.
pub(crate) struct Readback {
    gpu: Gpu,
    ranges: Vec<MapStatus>,
    /// The numbers of the error scopes that must have answered without an error: all from the
    /// creation of the job's buffers until the ranges were found mapped.
    first_scope: usize,
    end_scope: OnceLock<usize>,
}

impl Readback {
    /// Records a copy of each range of bytes. An empty range reads as no elements.
    pub fn record(
        gpu: &Gpu,
        encoder: &mut wgpu::CommandEncoder,
        ranges: &[(&wgpu::Buffer, Range<u64>)],
        first_scope: usize,
    ) -> Self {
        let ranges = ranges.iter().map(|(source, bytes)| {
            let size = bytes.end - bytes.start;
            if size == 0 {
                return Arc::new(Arrival::Copied(Vec::new()).into());
            }
            let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
            let staging = gpu.device().create_buffer(&wgpu::BufferDescriptor {
                label: Some("autolod readback"),
                size,
                usage,
                mapped_at_creation: false,
            });
            let status = MapStatus::default();
            encoder.copy_buffer_to_buffer(source, bytes.start, &staging, 0, size);
            let reporter = MapReporter(status.clone(), staging.clone());
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |result| {
                reporter.send(result);
            });
            status
        });
        Self { gpu: gpu.clone(), ranges: ranges.collect(), first_scope, end_scope: OnceLock::new() }
    }

    /// Whether all ranges can be read. It is an error if any has failed.
    pub fn has_arrived(&self) -> Result<bool, String> {
        let scopes = &self.gpu.0.scopes;
        let answered = scopes.collect_answers(self.first_scope)?;
        let is_mapped = self.ranges.iter().try_fold(true, |all, status| match status.get() {
            Some(Arrival::Failed) => Err("a readback failed, as when the device is lost"),
            status => Ok(all && status.is_some()),
        })?;
        Ok(is_mapped && answered >= *self.end_scope.get_or_init(|| scopes.next_number()))
    }

    /// The elements of the range with this index. Call it only once [`Self::has_arrived`] is true.
    pub fn read<T: Pod>(&self, index: usize) -> Result<Vec<T>, String> {
        match self.ranges[index].get() {
            Some(Arrival::Copied(bytes)) => Some(bytemuck::pod_collect_to_vec(bytes)),
            // Device loss destroys the buffer, and wgpu 29 then panics. Asking first serves games that
            // abort on a panic, and catching the panic covers a loss just after asking.
            Some(Arrival::Mapped(staging)) if !self.gpu.is_lost() => {
                let read = || Some(bytemuck::pod_collect_to_vec(&mapped_bytes(staging)?));
                catch_unwind(AssertUnwindSafe(read)).ok().flatten()
            }
            _ => None,
        }
        .ok_or_else(|| DEVICE_LOST.to_owned())
    }
}
