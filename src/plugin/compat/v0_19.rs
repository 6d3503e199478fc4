//! Bevy 0.19.

pub(crate) use bevy::math::bounding;
use bevy::prelude::*;

#[cfg(feature = "pbr")]
pub(crate) use self::pbr::*;
use crate::plugin::compression::Compression;

/// The event of an observer whose component is chosen at run time.
pub(crate) type AddAny = Add;

/// This version compresses no vertices.
pub(crate) fn compression_of(_: &Mesh) -> Compression {
    Compression::default()
}

pub(crate) fn set_compression(_: &mut Mesh, _: &Compression) {}

/// Copies the settings field by field, since `GltfLoaderSettings` is not `Clone`.
#[cfg(feature = "asset_processor")]
pub(crate) fn copy_loader_settings(
    own: &bevy::gltf::GltfLoaderSettings,
) -> bevy::gltf::GltfLoaderSettings {
    bevy::gltf::GltfLoaderSettings { default_sampler: own.default_sampler.clone(), ..*own }
}

#[cfg(feature = "pbr")]
mod pbr {
    use bevy::{
        ecs::system::{StaticSystemParam, SystemParam},
        mesh::MeshTag,
        prelude::*,
        render::{render_resource::*, renderer::RenderDevice},
        shader::Shader,
    };

    pub(crate) fn mesh_tag(value: u32) -> MeshTag {
        MeshTag(value)
    }

    pub(crate) fn shader(name: &str, text: &str) -> Shader {
        Shader::from_wgsl(text.to_owned(), format!("{name}.wgsl"))
    }

    /// The resources that `AsBindGroup::as_bind_group` takes in this version.
    #[derive(SystemParam)]
    pub(crate) struct Binder<'w, 's, T: AsBindGroup + 'static> {
        device: Res<'w, RenderDevice>,
        cache: Res<'w, PipelineCache>,
        param: StaticSystemParam<'w, 's, <T as AsBindGroup>::Param>,
    }

    impl<T: AsBindGroup> Binder<'_, '_, T> {
        pub fn bind(
            &mut self,
            value: &T,
            layout: &BindGroupLayoutDescriptor,
        ) -> Result<PreparedBindGroup, AsBindGroupError> {
            value.as_bind_group(layout, &self.device, &self.cache, &mut self.param)
        }
    }
}
