//! The material that draws an impostor. `impostor.wgsl` does the work.

use bevy::{
    asset::uuid_handle,
    mesh::MeshVertexBufferLayoutRef,
    pbr::{MaterialPipeline, MaterialPipelineKey, MeshPipelineKey},
    prelude::*,
    render::{
        erased_render_asset::ErasedRenderAssetPlugin,
        render_resource::{AsBindGroup, RenderPipelineDescriptor, SpecializedMeshPipelineError},
    },
    shader::{Shader, ShaderDefVal, ShaderRef},
};

pub(super) const SHADER: Handle<Shader> = uuid_handle!("0c6d3b7e-51a9-4f0c-8e37-9b24d1c5a6f8");

#[derive(Asset, AsBindGroup, Clone, TypePath)]
#[type_path = "bevy_autolod::plugin::far::impostor"]
pub(crate) struct ImpostorMaterial {
    /// The half extents of the model's AABB over its radius, and then its reflectance.
    #[uniform(0)]
    pub model: Vec4,
    /// The inspector's tint, which is blended over the result.
    #[uniform(0)]
    pub tint: LinearRgba,
    #[texture(1)]
    #[sampler(2)]
    pub color: Handle<Image>,
    #[texture(3)]
    pub shape: Handle<Image>,
    #[texture(4)]
    pub surface: Handle<Image>,
}

impl Material for ImpostorMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn prepass_vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn prepass_fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    /// Shadow passes run a fragment stage only for a masked material. The cutoff is not used.
    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Mask(0.5)
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        _: &MeshVertexBufferLayoutRef,
        key: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        // A mirrored model turns the quad over.
        descriptor.primitive.cull_mode = None;
        let mut defs = vec![ShaderDefVal::UInt("SAMPLES".into(), descriptor.multisample.count)];
        if descriptor.multisample.count > 1 {
            defs.push("MASKS_SAMPLES".into());
        }
        // Only the shadow maps of directional lights have this bit.
        if key.mesh_key.contains(MeshPipelineKey::UNCLIPPED_DEPTH_ORTHO) {
            defs.push("SUN_SHADOW".into());
        }
        descriptor.vertex.shader_defs.extend(defs.clone());
        descriptor.fragment.iter_mut().for_each(|stage| stage.shader_defs.extend(defs.clone()));

        Ok(())
    }
}

pub(super) fn register(app: &mut App) {
    super::add_shader(app, &SHADER, "bevy_autolod/impostor", include_str!("impostor.wgsl"));
    // The app is being finished, and Bevy finishes no plugin that is added meanwhile. `MaterialPlugin` adds
    // one that needs it.
    app.add_plugins(MaterialPlugin::<ImpostorMaterial>::default());
    ErasedRenderAssetPlugin::<MeshMaterial3d<ImpostorMaterial>>::default().finish(app);
}
