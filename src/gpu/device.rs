//! The wgpu device that the GPU back end runs on, either opened here or borrowed from a renderer.
//! Also checks its limits, and detects its loss.

use std::{
    any::Any,
    collections::VecDeque,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    Dispatch, MAX_STORAGE_BUFFERS, WORKGROUP_SIZE, background::BackgroundThreads,
    compiler::Compiler, error_scopes::ErrorScopes, lock, profiler::Profiler, submit::Submission,
};

/// A device for the GPU back end. Clones share the device and its compiled shaders.
#[derive(Clone)]
pub struct Gpu(pub(super) Arc<GpuShared>, pub(super) Option<Arc<BackgroundThreads>>);

/// The state that all clones of a [`Gpu`] share.
pub(super) struct GpuShared {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    info: wgpu::AdapterInfo,
    /// Unset until the browser has said, on WebGPU.
    is_hardware: Arc<OnceLock<bool>>,
    pub scopes: Arc<ErrorScopes>,
    pub compiler: Compiler,
    /// The number of command buffers that the device has finished.
    pub finished: Arc<AtomicU64>,
    /// See [`Gpu::shared`].
    shared: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
    /// `Some` only while the benchmark is counting costs.
    pub profiler: Mutex<Option<Profiler>>,
    /// `Some` on a renderer's device, where work waits until the renderer's thread submits it.
    pub pending: Option<Mutex<VecDeque<Submission>>>,
}

/// No usable GPU was found.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "no GPU adapter with compute shaders was found ({0}); on Debian and Ubuntu the package \
     mesa-vulkan-drivers provides one, in software if need be"
)]
pub struct NoGpu(String);

impl Gpu {
    /// Opens the best adapter, for use without Bevy. It blocks, so it is absent on the web.
    ///
    /// # Errors
    /// If there is no adapter that meets WebGPU's default limits.
    #[cfg(not(target_family = "wasm"))]
    pub fn request() -> Result<Self, NoGpu> {
        Self::open(u64::MAX)
    }

    /// Like [`Self::request`], but limits a storage binding to `max_binding_bytes`, as a lesser
    /// device would.
    #[cfg(all(feature = "cli", not(target_family = "wasm")))]
    #[doc(hidden)]
    pub fn request_within(max_binding_bytes: u64) -> Result<Self, NoGpu> {
        Self::open(max_binding_bytes)
    }

    #[cfg(not(target_family = "wasm"))]
    fn open(max_binding_bytes: u64) -> Result<Self, NoGpu> {
        let mut instance = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        // That validation adds a dispatch to each indirect one, and our kernels size their own.
        instance.flags.remove(wgpu::InstanceFlags::VALIDATION_INDIRECT_CALL);
        let instance = wgpu::Instance::new(instance);
        let options = wgpu::RequestAdapterOptions {
            power_preference: wgpu::PowerPreference::HighPerformance,
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options))
            .map_err(|_| NoGpu("no driver answered".to_owned()))?;
        let offered = adapter.limits();
        let required_limits = wgpu::Limits {
            max_buffer_size: offered.max_buffer_size,
            max_storage_buffer_binding_size: offered
                .max_storage_buffer_binding_size
                .min(max_binding_bytes),
            ..wgpu::Limits::default()
        };
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("autolod"),
            required_limits,
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| NoGpu(error.to_string()))?;
        Ok(Self::new(device, queue, None))
    }

    /// Uses a renderer's device. Nothing runs until [`Self::submit_waiting`] is called.
    #[cfg(feature = "bevy")]
    pub(crate) fn borrowed(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        Self::new(device, queue, Some(Mutex::default()))
    }

    #[cfg_attr(
        all(target_family = "wasm", not(feature = "bevy")),
        expect(dead_code, reason = "only the plugin has a device there")
    )]
    fn new(
        device: wgpu::Device,
        queue: wgpu::Queue,
        pending: Option<Mutex<VecDeque<Submission>>>,
    ) -> Self {
        let (mut info, scopes) = (device.adapter_info(), Arc::<ErrorScopes>::default());
        let is_hardware = Arc::new(OnceLock::new());
        match info.backend {
            #[cfg(target_family = "wasm")]
            wgpu::Backend::BrowserWebGpu => super::browser::identify_adapter(&is_hardware),
            _ => _ = is_hardware.set(info.device_type != wgpu::DeviceType::Cpu),
        }
        if info.name.is_empty() {
            info.name = "the browser's adapter".to_owned();
        }
        let shared = Arc::new(GpuShared {
            info,
            is_hardware,
            compiler: Compiler::new(device.clone(), scopes.clone()),
            scopes,
            device,
            queue,
            finished: Arc::default(),
            shared: Mutex::default(),
            profiler: Mutex::default(),
            pending,
        });
        Self(shared, Some(Arc::default()))
    }

    /// The adapter's name, as its driver gives it.
    pub fn name(&self) -> &str {
        &self.0.info.name
    }

    /// False for an adapter that runs shaders on the CPU.
    pub fn is_hardware(&self) -> bool {
        self.0.is_hardware.get() == Some(&true)
    }

    /// Whether [`Self::is_hardware`] is final. A browser takes a few frames to say.
    #[cfg(feature = "bevy")]
    pub(crate) fn is_identified(&self) -> bool {
        self.0.is_hardware.get().is_some()
    }

    pub(crate) fn device(&self) -> &wgpu::Device {
        &self.0.device
    }

    pub(crate) fn queue(&self) -> &wgpu::Queue {
        &self.0.queue
    }

    /// The size in bytes of the largest buffer that a kernel can bind. It is rounded down to a
    /// multiple of 16, since buffers are padded to one.
    pub(crate) fn largest_buffer(&self) -> u64 {
        let limits = self.device().limits();
        limits.max_buffer_size.min(limits.max_storage_buffer_binding_size).min(u32::MAX.into())
            & !15
    }

    /// Refuses a device that cannot run the kernels on a buffer of `largest_buffer` bytes.
    pub(crate) fn check_limits(&self, largest_buffer: u64) -> Result<(), String> {
        let limits = self.device().limits();
        if limits.max_storage_buffers_per_shader_stage < MAX_STORAGE_BUFFERS
            || limits.max_compute_invocations_per_workgroup < WORKGROUP_SIZE
        {
            return Err(format!(
                "{} has no compute shaders with {MAX_STORAGE_BUFFERS} storage buffers",
                self.name()
            ));
        }
        let limit = self.largest_buffer();
        if largest_buffer > limit {
            return Err(format!(
                "the mesh needs a buffer of {largest_buffer} bytes, and {} allows {limit}",
                self.name()
            ));
        }
        Ok(())
    }

    /// Whether the device is lost. The device-lost callback belongs to the renderer, so this maps a
    /// probe buffer instead, which a lost device refuses at once.
    pub(crate) fn is_lost(&self) -> bool {
        let refused = Arc::new(AtomicBool::new(false));
        let probed = self.with_error_scopes(|| {
            let probe = self.device().create_buffer(&wgpu::BufferDescriptor {
                label: Some("autolod probe"),
                size: wgpu::MAP_ALIGNMENT,
                usage: wgpu::BufferUsages::MAP_READ,
                mapped_at_creation: false,
            });
            let report = refused.clone();
            let on_map = move |result: Result<_, _>| report.store(result.is_err(), Relaxed);
            probe.map_async(wgpu::MapMode::Read, .., on_map);
            refused.load(Relaxed)
        });
        probed.unwrap_or(true)
    }

    /// Runs `work` inside wgpu error scopes, and returns any error that it causes at once.
    pub(crate) fn with_error_scopes<T>(&self, work: impl FnOnce() -> T) -> Result<T, String> {
        self.0.scopes.around(self.device(), work)
    }

    /// Whether all kernels of `program` are compiled. It starts on those that are not, and does
    /// not wait for them. It is an error if one has failed to compile.
    pub(crate) fn has_compiled(&self, program: &[Dispatch]) -> Result<bool, String> {
        self.0.compiler.is_ready(program)
    }

    /// The one value of this type that all users of the device share. It must not hold the `Gpu`,
    /// which would then never be freed.
    pub(crate) fn shared<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut all = lock(&self.0.shared);
        let known = all.iter().find_map(|value| value.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let value = Arc::<T>::default();
            all.push(value.clone());
            value
        })
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_tuple("Gpu").field(&self.name()).finish()
    }
}
