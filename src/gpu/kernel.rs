//! Compiles each compute kernel when it is first needed, and caches its pipeline. A kernel's
//! bindings are found by naga reflection and matched to buffers by their WGSL names.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::{Arc, PoisonError},
};

use wgpu::naga;

use super::{Constants, Gpu, wgsl::locate_error};

/// One WGSL module: constants from Rust, followed by files of `shaders/`.
pub(crate) struct Shader {
    /// It must be unique, since modules, pipelines and bind groups are cached under it.
    pub name: &'static str,
    /// Defines the constants that the files need beyond the common ones.
    pub constants: fn(&mut Constants),
    /// Lists of file texts, from the `files!` macro. They are concatenated in order.
    pub files: &'static [&'static [&'static str]],
}

/// A shader as parsed and validated by naga.
pub(crate) struct Reflection {
    pub module: naga::Module,
    pub info: naga::valid::ModuleInfo,
}

impl Shader {
    fn source(&self) -> String {
        let mut constants = Constants::common();
        (self.constants)(&mut constants);
        constants.text + &self.files.concat().concat()
    }

    /// Parses and validates the shader. An error starts with its file and line.
    pub fn reflect(&self) -> Result<Reflection, String> {
        let source = self.source();
        let module = naga::front::wgsl::parse_str(&source).map_err(|error| {
            locate_error(&source, error.location(&source), error.emit_to_string(&source))
        })?;
        let mut validator = naga::valid::Validator::new(
            naga::valid::ValidationFlags::all(),
            naga::valid::Capabilities::empty(),
        );
        let info = validator.validate(&module).map_err(|error| {
            locate_error(&source, error.location(&source), error.emit_to_string(&source))
        })?;
        Ok(Reflection { module, info })
    }
}

impl Reflection {
    /// The buffers that an entry point uses.
    pub fn buffers_of(&self, entry: &str) -> Vec<&naga::GlobalVariable> {
        let entries =
            self.module.entry_points.iter().enumerate().filter(|(_, found)| found.name == entry);
        let used = entries.flat_map(|(index, _)| {
            let uses = self.info.get_entry_point(index);
            self.module.global_variables.iter().filter(move |(handle, _)| !uses[*handle].is_empty())
        });
        used.map(|(_, variable)| variable).filter(|variable| variable.binding.is_some()).collect()
    }
}

/// One compiled entry point.
pub(crate) struct Kernel {
    pub pipeline: wgpu::ComputePipeline,
    /// The number and the WGSL name of each binding.
    bindings: Vec<(u32, String)>,
}

/// What has been compiled on one device.
#[derive(Default)]
pub(super) struct KernelCache {
    /// By shader name.
    modules: HashMap<&'static str, (Reflection, wgpu::ShaderModule)>,
    /// By shader name and entry name.
    kernels: HashMap<[&'static str; 2], Arc<Kernel>>,
}

impl Gpu {
    /// The kernel for an entry point of `shader`, compiled unless it is in the cache.
    pub(crate) fn kernel(
        &self,
        shader: &Shader,
        entry: &'static str,
    ) -> Result<Arc<Kernel>, String> {
        let mut cache = self.0.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = cache.kernels.get(&[shader.name, entry]) {
            return Ok(kernel.clone());
        }
        let (reflection, module) = match cache.modules.entry(shader.name) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let descriptor = wgpu::ShaderModuleDescriptor {
                    label: Some(shader.name),
                    source: wgpu::ShaderSource::Wgsl(shader.source().into()),
                };
                unknown.insert((
                    shader.reflect()?,
                    self.with_error_scopes(|| self.device().create_shader_module(descriptor))?,
                ))
            }
        };
        let pipeline = self.with_error_scopes(|| {
            self.device().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(entry),
                layout: None,
                module,
                entry_point: Some(entry),
                compilation_options: wgpu::PipelineCompilationOptions::default(),
                cache: None,
            })
        })?;
        let bindings = reflection
            .buffers_of(entry)
            .into_iter()
            .filter_map(|variable| Some((variable.binding?.binding, variable.name.clone()?)));
        let kernel = Arc::new(Kernel { pipeline, bindings: bindings.collect() });
        cache.kernels.insert([shader.name, entry], kernel.clone());
        Ok(kernel)
    }
}

impl Kernel {
    /// Makes the kernel's bind group. A name without a buffer is left unbound, which the device
    /// reports as an error.
    pub fn bind<'a>(
        &self,
        gpu: &Gpu,
        buffer_named: impl Fn(&str) -> Option<&'a wgpu::Buffer>,
    ) -> wgpu::BindGroup {
        let entries: Vec<_> = (self.bindings.iter())
            .filter_map(|(binding, name)| {
                Some(wgpu::BindGroupEntry {
                    binding: *binding,
                    resource: buffer_named(name)?.as_entire_binding(),
                })
            })
            .collect();
        let layout = self.pipeline.get_bind_group_layout(0);
        gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &layout,
            entries: &entries,
        })
    }
}
