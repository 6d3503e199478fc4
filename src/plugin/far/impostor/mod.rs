//! Octahedral impostors: one quad that shows a model from an atlas of views, relit by the scene.
//!
//! The views lie on a grid that an octahedral map spreads over the whole sphere. The quad blends the three
//! nearest, each shifted by its depth. After Brucks, *Octahedral impostors*.

mod atlas;
mod bake;
mod cache;
mod job;
mod material;

use std::sync::Arc;

use bevy::{
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    ecs::system::SystemParam,
    prelude::*,
    render::{RenderApp, renderer::RenderAdapter},
};

pub(crate) use self::material::ImpostorMaterial;
use self::{
    atlas::{Atlas, CELL},
    bake::{Baker, ImageWatch},
};
pub(super) use self::{cache::AtlasCache, job::AtlasJob};
use crate::plugin::{compat, level_children::stand_in};

/// An impostor is alone from this many times the pixel size at which it begins to fade in. Chosen by
/// hand. Less makes the fade abrupt, and more draws both for longer.
pub(super) const FADE_RATIO: f32 = 1.1;
/// A model gets an impostor if its meshes would have this many triangles at the switch. Chosen by hand:
/// fewer cost less than the quad's twelve texture reads for each pixel, and are not worth an atlas.
pub(super) const MIN_TRIANGLES: usize = 600;

/// A baked impostor.
pub(super) struct Impostor {
    quad: Handle<Mesh>,
    material: Handle<ImpostorMaterial>,
    /// From the unit sphere to the model's bounding sphere.
    pub transform: Transform,
    images: ImageWatch,
    /// It counts against the atlases' budget while it is held.
    _atlas: Arc<cache::Lease>,
}

impl Impostor {
    /// The pixel size, over the model's radius, from which it may show. A texel then spans two pixels on a
    /// model with masked parts, such as foliage. It spans one on a solid model, whose edges would show blur.
    pub fn min_pixel_size(is_solid: bool) -> f32 {
        if is_solid { 2.0 / CELL as f32 } else { 1.0 / CELL as f32 }
    }

    /// Its `MeshTag` is to hold the bits of the pixel size, over the radius, up to which it is transparent. At
    /// zero it is opaque.
    pub fn bundle(&self) -> impl Bundle {
        let unit_cube = Aabb { center: Vec3A::ZERO, half_extents: Vec3A::ONE };
        (stand_in(self.quad.clone()), MeshMaterial3d(self.material.clone()), unit_cube, NoAutoAabb)
    }

    /// An entity that needs the same pipelines, and covers no pixel.
    pub fn invisible_bundle(&self) -> impl Bundle {
        (self.bundle(), compat::mesh_tag(f32::MAX.to_bits()))
    }

    pub fn is_uploaded(&self) -> bool {
        self.images.has_arrived()
    }
}

/// What exists only where impostors can be baked.
#[derive(SystemParam)]
pub(super) struct ImpostorAssets<'w> {
    materials: ResMut<'w, Assets<ImpostorMaterial>>,
    baker: Res<'w, Baker>,
}

impl ImpostorAssets<'_> {
    pub fn cannot_draw(&self) -> bool {
        self.baker.cannot_draw()
    }
}

/// Why an impostor would not look like this material, if it would not.
pub(super) fn why_not_baked(material: &StandardMaterial) -> Option<&'static str> {
    let StandardMaterial { alpha_mode, diffuse_transmission, specular_transmission, .. } =
        *material;
    let faults = [
        (
            !matches!(
                alpha_mode,
                AlphaMode::Opaque | AlphaMode::Mask(_) | AlphaMode::AlphaToCoverage
            ),
            "its material blends",
        ),
        (material.unlit, "its material is unlit"),
        (material.emissive.to_vec3() != Vec3::ZERO, "its material is emissive"),
        (diffuse_transmission + specular_transmission > 0.0, "its material transmits light"),
        (
            material.clearcoat + material.anisotropy_strength > 0.0,
            "its material has a clear coat or anisotropy",
        ),
        (!material.fog_enabled, "its material takes no fog"),
    ];
    faults.into_iter().find(|(applies, _)| *applies).map(|(_, reason)| reason)
}

/// Adds the material and the baker, if the app renders and its adapter can shade each sample.
pub(in crate::plugin) fn connect(app: &mut App) {
    let can_bake = app.world().get_resource::<RenderAdapter>().is_some_and(|adapter| {
        let flags = adapter.get_downlevel_capabilities().flags;
        // On OpenGL an extension is enough for the flag, but naga cannot use it, so the pipeline would be invalid.
        flags.contains(wgpu::DownlevelFlags::MULTISAMPLED_SHADING)
            && adapter.get_info().backend != wgpu::Backend::Gl
    });
    if can_bake
        && app.get_sub_app(RenderApp).is_some()
        && app.is_plugin_added::<bevy::pbr::PbrPlugin>()
    {
        material::register(app);
        bake::register(app);
    }
}

/// Adds the bake's or the material's shader, with the code and the constants that they share.
fn add_shader(app: &mut App, handle: &Handle<Shader>, name: &str, text: &str) {
    let constants = [
        ("GRID", Atlas::GRID as f32),
        ("CELL", CELL as f32),
        ("LAST_MIP", (atlas::MIPS - 1) as f32),
        ("SURFACE_MIP", atlas::SURFACE_MIP as f32),
        ("FADE_RATIO", FADE_RATIO),
    ];
    let constants =
        constants.map(|(name, value)| format!("const {name}: f32 = {value:?};\n")).concat();
    compat::add_shader(app, handle, name, &[text, &constants, include_str!("views.wgsl")].concat());
}
