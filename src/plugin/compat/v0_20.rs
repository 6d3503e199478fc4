//! Bevy 0.20.

pub(crate) use bevy::shape as bounding;
use bevy::{mesh::MeshAttributeCompressionFlags as Flags, prelude::*};

#[cfg(feature = "pbr")]
pub(crate) use self::pbr::*;
use crate::plugin::compression::Compression;

/// The event of an observer whose component is chosen at run time.
pub(crate) type AddAny = Add<()>;

/// This private field of `Mesh` has no accessors, but it is reflected.
const FLAGS_FIELD: &str = "attribute_compression";

/// How the mesh's streams are encoded. Once the renderer has taken the mesh's data, Bevy has dropped
/// the box of its positions, and `positions` is `None`.
pub(crate) fn compression_of(mesh: &Mesh) -> Compression {
    let flags = mesh.get_field::<Flags>(FLAGS_FIELD);
    let has = |flag| flags.is_some_and(|own| own.contains(flag));
    let uvs = |set: usize, flag| {
        mesh.final_uv_ranges[set].filter(|_| has(flag)).map(|own| [own.min.into(), own.max.into()])
    };
    let aabb = mesh.final_aabb.filter(|_| has(Flags::COMPRESS_POSITION));
    Compression {
        positions: aabb.map(|own| [own.min.into(), own.max.into()]),
        normals: has(Flags::COMPRESS_NORMAL),
        tangents: has(Flags::COMPRESS_TANGENT),
        uvs: [uvs(0, Flags::COMPRESS_UV0), uvs(1, Flags::COMPRESS_UV1)],
    }
}

/// Declares how the mesh's streams are encoded, and leaves them as they are.
pub(crate) fn set_compression(mesh: &mut Mesh, compression: &Compression) {
    let &Compression { positions, normals, tangents, uvs } = compression;
    if let Some([min, max]) = positions {
        mesh.final_aabb = Some(Aabb3d { min: min.into(), max: max.into() });
    }
    mesh.final_uv_ranges =
        uvs.map(|range| range.map(|[min, max]| Aabb2d { min: min.into(), max: max.into() }));
    if let Some(flags) = mesh.get_field_mut::<Flags>(FLAGS_FIELD) {
        flags.set(Flags::COMPRESS_POSITION, positions.is_some());
        flags.set(Flags::COMPRESS_NORMAL, normals);
        flags.set(Flags::COMPRESS_TANGENT, tangents);
        flags.set(Flags::COMPRESS_UV0, uvs[0].is_some());
        flags.set(Flags::COMPRESS_UV1, uvs[1].is_some());
    }
}

/// Copies the settings field by field, since `GltfLoaderSettings` is not `Clone`.
#[cfg(feature = "asset_processor")]
pub(crate) fn copy_loader_settings(
    own: &bevy::gltf::GltfLoaderSettings,
) -> bevy::gltf::GltfLoaderSettings {
    bevy::gltf::GltfLoaderSettings {
        default_sampler: own.default_sampler.clone(),
        mesh_compression: own.mesh_compression.clone(),
        ..*own
    }
}

#[cfg(feature = "pbr")]
mod pbr {
    use bevy::{
        ecs::system::{StaticSystemParam, SystemParam},
        mesh::MeshTag,
        prelude::*,
        render::{
            material_bind_groups::FallbackBuffer, render_asset::RenderAssets, render_resource::*,
            renderer::RenderDevice, storage::GpuShaderBuffer,
        },
        shader::Shader,
    };

    pub(crate) fn mesh_tag(value: u32) -> MeshTag {
        MeshTag::new(value)
    }

    pub(crate) fn shader(name: &str, text: &str) -> Shader {
        Shader::from_wesl(super::super::wesl::translate(text), format!("{name}.wesl"))
    }

    /// The resources that `AsBindGroup::as_bind_group` takes in this version.
    #[derive(SystemParam)]
    pub(crate) struct Binder<'w, 's, T: AsBindGroup + 'static> {
        device: Res<'w, RenderDevice>,
        cache: Res<'w, PipelineCache>,
        fallback: Res<'w, FallbackBuffer>,
        buffers: Res<'w, RenderAssets<GpuShaderBuffer>>,
        param: StaticSystemParam<'w, 's, <T as AsBindGroup>::Param>,
    }

    impl<T: AsBindGroup> Binder<'_, '_, T> {
        pub fn bind(
            &mut self,
            value: &T,
            layout: &BindGroupLayoutDescriptor,
        ) -> Result<PreparedBindGroup, AsBindGroupError> {
            let Self { device, cache, fallback, buffers, param } = self;
            value.as_bind_group(layout, device, cache, fallback, buffers, param)
        }
    }
}
