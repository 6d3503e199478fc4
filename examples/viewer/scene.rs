//! Spawns the viewer's meshes: the source and the simplified level, each on its own render layer,
//! with the file's materials or a heat map of the distance to the other surface.

use bevy::{
    asset::RenderAssetUsages,
    camera::{primitives::Aabb, visibility::RenderLayers},
    image::{
        CompressedImageFormats, ImageAddressMode, ImageSampler, ImageSamplerDescriptor, ImageType,
    },
    mesh::{Indices, PrimitiveTopology},
    prelude::*,
};
use bevy_autolod::internal::{self, Drawn};

use crate::work::Viewer;

/// Respawns all the meshes whenever the viewer's `revision` has changed.
pub fn rebuild(
    viewer: Res<Viewer>,
    old: Query<Entity, With<Mesh3d>>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut images: ResMut<Assets<Image>>,
    mut built: Local<u32>,
    mut commands: Commands,
) {
    let is_outdated = std::mem::replace(&mut *built, viewer.revision) != viewer.revision;
    let Some(shown) = viewer.shown.as_ref().filter(|_| is_outdated) else { return };
    old.iter().for_each(|entity| commands.entity(entity).despawn());

    let corners = (shown.sides[0].iter())
        .flat_map(|(mesh, _)| mesh.indices.iter().map(|&at| mesh.positions[at as usize]));
    let bounds = Aabb::enclosing(corners.map(Vec3::from)).unwrap_or_default();
    let scale = 1.5 / bounds.half_extents.length();
    let fit =
        Transform::from_translation((-bounds.center * scale).into()).with_scale(Vec3::splat(scale));

    let mut handles: Vec<(Option<&internal::Material>, Handle<StandardMaterial>)> = Vec::new();
    for (side, all) in shown.sides.iter().enumerate() {
        for (drawn, distances) in all {
            let own = shown.source.file.material_of(drawn.piece).filter(|_| !viewer.shows_heat);
            let known =
                handles.iter().find(|(known, _)| *known == own).map(|(_, handle)| handle.clone());
            let handle = known.unwrap_or_else(|| materials.add(material_of(own, &mut images)));
            handles.push((own, handle.clone()));
            let heat =
                |distance: &f32| heat_color(distance / shown.farthest).to_linear().to_f32_array();
            let colors = match viewer.shows_heat {
                true => distances.iter().map(heat).collect(),
                false => drawn.colors.iter().map(to_linear).collect(),
            };
            let mesh = Mesh3d(meshes.add(mesh_of(drawn, colors)));
            commands.spawn((mesh, MeshMaterial3d(handle), fit, RenderLayers::layer(side)));
        }
    }
}

/// The colour for a fraction of the largest distance, from blue to red. The square root gives small
/// fractions more of the hues, since most errors are small.
pub fn heat_color(fraction: f32) -> Color {
    Color::hsl(240.0 * (1.0 - fraction.min(1.0).sqrt()), 0.9, 0.5)
}

fn to_linear(srgb: &[f32; 4]) -> [f32; 4] {
    LinearRgba::from(Srgba::from_f32_array(*srgb)).to_f32_array()
}

fn mesh_of(drawn: &Drawn, colors: Vec<[f32; 4]>) -> Mesh {
    let mut mesh = Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, drawn.positions.clone())
        .with_inserted_indices(Indices::U32(drawn.indices.clone()));
    if !drawn.uvs.is_empty() {
        let from_top: Vec<_> = drawn.uvs.iter().map(|&[u, v]| [u, 1.0 - v]).collect();
        mesh.insert_attribute(Mesh::ATTRIBUTE_UV_0, from_top);
    }
    if !colors.is_empty() {
        mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, colors);
    }
    match drawn.normals.is_empty() {
        true => mesh.with_duplicated_vertices().with_computed_flat_normals(),
        false => mesh.with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, drawn.normals.clone()),
    }
}

fn material_of(own: Option<&internal::Material>, images: &mut Assets<Image>) -> StandardMaterial {
    let image = own.and_then(|own| own.texture.as_ref()).and_then(|texture| {
        let mut sampler = ImageSamplerDescriptor::linear();
        sampler.set_address_mode(ImageAddressMode::Repeat);
        let (kind, sampler) =
            (ImageType::Extension(texture.extension), ImageSampler::Descriptor(sampler));
        Image::from_buffer(
            &texture.bytes,
            kind,
            CompressedImageFormats::NONE,
            true,
            sampler,
            default(),
        )
        .ok()
    });
    StandardMaterial {
        base_color: LinearRgba::from_f32_array(own.map_or([0.8; 4], |own| own.color)).into(),
        base_color_texture: image.map(|image| images.add(image)),
        alpha_mode: own.and_then(|own| own.alpha_cutoff).map_or(AlphaMode::Opaque, AlphaMode::Mask),
        perceptual_roughness: 0.7,
        double_sided: true,
        cull_mode: None,
        ..default()
    }
}
