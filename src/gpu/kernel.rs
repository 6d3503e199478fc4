//! A shader's source, and a compiled kernel. A kernel's bindings are found by naga reflection and
//! matched to buffers by their WGSL names.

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
    pub(super) fn source(&self) -> String {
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

/// A shader on a device. Making it and compiling from it need error scopes.
pub(super) struct Module {
    reflection: Reflection,
    module: wgpu::ShaderModule,
}

impl Module {
    pub fn new(device: &wgpu::Device, shader: &Shader) -> Result<Self, String> {
        let descriptor = wgpu::ShaderModuleDescriptor {
            label: Some(shader.name),
            source: wgpu::ShaderSource::Wgsl(shader.source().into()),
        };
        Ok(Self { reflection: shader.reflect()?, module: device.create_shader_module(descriptor) })
    }

    pub fn compile(&self, device: &wgpu::Device, entry: &str) -> Kernel {
        // Every kernel writes its workgroup memory before it reads it. Zeroing is slow to compile,
        // and one driver has done it with no barrier after.
        let compilation_options = wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        };
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: None,
            module: &self.module,
            entry_point: Some(entry),
            compilation_options,
            cache: None,
        });
        let bindings = (self.reflection.buffers_of(entry).into_iter())
            .filter_map(|variable| Some((variable.binding?.binding, variable.name.clone()?)));
        Kernel { pipeline, bindings: bindings.collect() }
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
