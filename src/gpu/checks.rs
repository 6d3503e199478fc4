//! Test helpers that check a shader with naga, without a device: that its struct layouts match
//! Rust's, that it fits WebGPU's default limits, and that it translates for each graphics API.

use std::{collections::BTreeSet, path::Path};

use naga::{AddressSpace, TypeInner, back};

use super::{MAX_STORAGE_BUFFERS, Shader, kernel::Reflection};

/// Asserts that a struct has the same fields at the same offsets in Rust and in the shader.
macro_rules! agree {
    ($shader:expr, $name:ident: $($field:ident),*) => {
        let fields =
            vec![$((stringify!($field).to_owned(), std::mem::offset_of!($name, $field))),*];
        assert_eq!($shader.layout_of(stringify!($name)), (size_of::<$name>(), fields));
    };
}
pub(crate) use agree;

impl Shader {
    fn reflect_or_panic(&self) -> Reflection {
        self.reflect().unwrap_or_else(|error| panic!("{error}"))
    }

    /// A struct's size, and the offset of each field.
    pub fn layout_of(&self, name: &str) -> (usize, Vec<(String, usize)>) {
        let module = self.reflect_or_panic().module;
        let (_, found) =
            module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
        let TypeInner::Struct { members, span } = &found.inner else {
            panic!("{name} is no struct")
        };
        let fields =
            members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize));
        (*span as usize, fields.collect())
    }

    /// The names of the shader's kernels. Panics unless each fits WebGPU's default limits.
    pub fn portable_kernels(&self) -> BTreeSet<String> {
        let (limits, reflection) = (wgpu::Limits::default(), self.reflect_or_panic());
        assert_eq!(limits.max_storage_buffers_per_shader_stage, MAX_STORAGE_BUFFERS);
        let mut kernels = BTreeSet::new();
        for entry in &reflection.module.entry_points {
            let buffers = reflection.buffers_of(&entry.name);
            let storage = buffers
                .iter()
                .filter(|buffer| matches!(buffer.space, AddressSpace::Storage { .. }))
                .count();
            assert!(storage as u32 <= MAX_STORAGE_BUFFERS, "{} binds {storage}", entry.name);
            assert!(entry.workgroup_size[0] <= limits.max_compute_invocations_per_workgroup);
            kernels.insert(entry.name.clone());
        }
        kernels
    }

    /// Writes each kernel to `folder` as SPIR-V with wgpu's index checks, for a tool that compiles
    /// it for other GPUs. Uniforms become storage buffers, so that one layout serves all kernels.
    fn save_spirv(&self, folder: &Path) {
        let text = self.source().replace("var<uniform>", "var<storage>");
        let module = naga::front::wgsl::parse_str(&text).unwrap();
        let flags = (naga::valid::ValidationFlags::all(), naga::valid::Capabilities::empty());
        let info = naga::valid::Validator::new(flags.0, flags.1).validate(&module).unwrap();
        let restrict = naga::proc::BoundsCheckPolicy::Restrict;
        let options = back::spv::Options {
            lang_version: (1, 3),
            bounds_check_policies: naga::proc::BoundsCheckPolicies {
                index: restrict,
                ..Default::default()
            },
            zero_initialize_workgroup_memory: back::spv::ZeroInitializeWorkgroupMemoryMode::None,
            ..Default::default()
        };
        for entry in &module.entry_points {
            let (shader_stage, entry_point) = (entry.stage, entry.name.clone());
            let kernel = back::spv::PipelineOptions { shader_stage, entry_point };
            let words = back::spv::write_vec(&module, &info, &options, Some(&kernel)).unwrap();
            let name = format!("{}.{}.spv", self.name.replace(' ', "_"), entry.name);
            std::fs::write(folder.join(name), bytemuck::cast_slice(&words)).unwrap();
        }
    }

    /// If `AUTOLOD_SPIRV` names a folder, it also [saves](Self::save_spirv) the kernels there.
    pub fn assert_translates_to_spirv_msl_and_hlsl(&self) {
        if let Some(folder) = std::env::var_os("AUTOLOD_SPIRV") {
            self.save_spirv(Path::new(&folder));
        }
        let Reflection { module, info } = self.reflect_or_panic();
        back::spv::write_vec(&module, &info, &back::spv::Options::default(), None).unwrap();

        let options = back::msl::Options {
            lang_version: (2, 0),
            fake_missing_bindings: true,
            ..Default::default()
        };
        let (_, msl) = back::msl::write_string(
            &module,
            &info,
            &options,
            &back::msl::PipelineOptions::default(),
        )
        .unwrap();

        let (mut text, options, pipeline) =
            (String::new(), back::hlsl::Options::default(), back::hlsl::PipelineOptions::default());
        let hlsl = back::hlsl::Writer::new(&mut text, &options, &pipeline)
            .write(&module, &info, None)
            .unwrap();

        let translated = (
            msl.entry_point_names.iter().flatten().count(),
            hlsl.entry_point_names.iter().flatten().count(),
        );
        assert_eq!(translated, (module.entry_points.len(), module.entry_points.len()));
    }
}
