//! Between Bevy's meshes and the simplifier's.

use bevy::{
    asset::RenderAssetUsages,
    math::bounding::{Aabb3d, BoundingSphere, BoundingVolume},
    mesh::{
        Indices, MeshAccessError, MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues,
        VertexFormat, skinning::SkinnedMeshBounds,
    },
    prelude::*,
};

use crate::{Attribute, Role, TriangleMesh};

#[derive(Debug, thiserror::Error)]
pub(super) enum ConvertError {
    #[error(
        "its data has gone to the render world; add RenderAssetUsages::MAIN_WORLD to its asset usage"
    )]
    Extracted(#[from] MeshAccessError),
    #[error("it is a {0}, and only triangles can be simplified")]
    Topology(&'static str),
    #[error("the mesh is empty: it has no positions")]
    NoPositions,
    #[error("its positions are not Float32x3")]
    PositionFormat,
    #[error("its attribute {name} has {values} values for {vertices} vertices")]
    AttributeLength { name: &'static str, values: usize, vertices: usize },
}

/// What a level takes over from its source.
pub(super) struct Template {
    /// In the order of the simplifier's attributes. Morph targets follow these.
    attributes: Vec<MeshVertexAttribute>,
    has_wide_indices: bool,
    usage: RenderAssetUsages,
    enable_raytracing: bool,
    skinned_bounds: Option<SkinnedMeshBounds>,
    #[cfg(feature = "morph")]
    morph_names: Option<Vec<String>>,
    aabb: Aabb3d,
    pub sphere: BoundingSphere,
    pub triangles: usize,
}

impl Template {
    pub fn take_apart(mesh: &Mesh) -> Result<(Self, TriangleMesh), ConvertError> {
        let positions = mesh
            .try_attribute_option(Mesh::ATTRIBUTE_POSITION)?
            .ok_or(ConvertError::NoPositions)?;
        let positions = positions.as_float3().ok_or(ConvertError::PositionFormat)?;
        let vertices = positions.len();
        let mut triangles = TriangleMesh::new(positions.to_vec(), triangle_list(mesh, vertices)?);

        let mut attributes = Vec::new();
        for (attribute, values) in mesh
            .try_attributes()?
            .filter(|(attribute, _)| attribute.id != Mesh::ATTRIBUTE_POSITION.id)
        {
            if values.len() != vertices {
                return Err(ConvertError::AttributeLength {
                    name: attribute.name,
                    values: values.len(),
                    vertices,
                });
            }
            triangles = triangles.with_attribute(simplifier_attribute(attribute, values));
            attributes.push(*attribute);
        }
        #[cfg(feature = "morph")]
        if let Ok(targets) = mesh.try_morph_targets() {
            for target in targets.chunks(vertices.max(1)) {
                triangles = triangles.with_attribute(Attribute::copied(
                    size_of_val(&target[0]),
                    bytemuck::cast_slice(target).to_vec(),
                ));
            }
        }

        let corners = || positions.iter().map(|&position| Vec3A::from(position));
        let aabb = mesh.final_aabb.unwrap_or_else(|| Aabb3d {
            min: corners().fold(Vec3A::MAX, Vec3A::min),
            max: corners().fold(Vec3A::MIN, Vec3A::max),
        });
        let radius = corners()
            .map(|corner| corner.distance_squared(aabb.center()))
            .fold(0.0, f32::max)
            .sqrt();
        let template = Self {
            attributes,
            has_wide_indices: matches!(mesh.try_indices_option()?, Some(Indices::U32(_))),
            usage: mesh.asset_usage,
            enable_raytracing: mesh.enable_raytracing,
            skinned_bounds: mesh.skinned_mesh_bounds().cloned(),
            #[cfg(feature = "morph")]
            morph_names: mesh.try_morph_target_names()?.map(<[String]>::to_vec),
            aabb,
            sphere: BoundingSphere::new(aabb.center(), radius),
            triangles: triangles.triangle_count(),
        };
        Ok((template, triangles))
    }

    pub fn assemble(&self, level: &TriangleMesh) -> Mesh {
        let mut mesh = Mesh::new(PrimitiveTopology::TriangleList, self.usage);
        mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, level.positions().to_vec());
        for (attribute, values) in self.attributes.iter().zip(level.attributes()) {
            mesh.insert_attribute(*attribute, values_from_bytes(attribute.format, values.bytes()));
        }
        mesh.insert_indices(
            match self.has_wide_indices || level.positions().len() >= u16::MAX.into() {
                true => Indices::U32(level.indices().to_vec()),
                false => Indices::U16(level.indices().iter().map(|&index| index as u16).collect()),
            },
        );
        #[cfg(feature = "morph")]
        if let targets @ [_, ..] = &level.attributes()[self.attributes.len()..] {
            mesh.set_morph_targets(
                targets
                    .iter()
                    .flat_map(|target| bytemuck::pod_collect_to_vec(target.bytes()))
                    .collect(),
            );
            if let Some(names) = &self.morph_names {
                mesh.set_morph_target_names(names.clone());
            }
        }
        mesh.enable_raytracing = self.enable_raytracing;
        mesh.set_skinned_mesh_bounds(self.skinned_bounds.clone());
        // Without it, Bevy would scan every vertex on each swap.
        mesh.final_aabb = Some(self.aabb);
        mesh
    }
}

fn triangle_list(mesh: &Mesh, vertices: usize) -> Result<Vec<u32>, ConvertError> {
    let (indices, restart) = match mesh.try_indices_option()? {
        Some(Indices::U16(indices)) => {
            (indices.iter().map(|&index| index.into()).collect(), u16::MAX.into())
        }
        Some(Indices::U32(indices)) => (indices.clone(), u32::MAX),
        None => ((0..vertices as u32).collect(), u32::MAX),
    };
    match mesh.primitive_topology() {
        PrimitiveTopology::TriangleList => Ok(indices),
        PrimitiveTopology::TriangleStrip => {
            let triangles = indices
                .split(|&index| index == restart)
                .flat_map(|strip| strip.windows(3).enumerate());
            // Every second triangle of a strip is wound backwards.
            Ok(triangles
                .flat_map(|(step, corners)| [corners[step % 2], corners[1 - step % 2], corners[2]])
                .collect())
        }
        PrimitiveTopology::LineList => Err(ConvertError::Topology("line list")),
        PrimitiveTopology::LineStrip => Err(ConvertError::Topology("line strip")),
        PrimitiveTopology::PointList => Err(ConvertError::Topology("point list")),
    }
}

fn simplifier_attribute(
    attribute: &MeshVertexAttribute,
    values: &VertexAttributeValues,
) -> Attribute {
    use VertexFormat::{Float32, Float32x2, Float32x3, Float32x4};
    let roles = [
        (Mesh::ATTRIBUTE_NORMAL, Role::Normal),
        (Mesh::ATTRIBUTE_TANGENT, Role::Tangent),
        (Mesh::ATTRIBUTE_UV_0, Role::TexCoord),
        (Mesh::ATTRIBUTE_UV_1, Role::TexCoord),
        (Mesh::ATTRIBUTE_COLOR, Role::Color),
    ];
    let stride = attribute.format.size() as usize;
    // Joint weights mean something only beside their own joint indices.
    if matches!(attribute.format, Float32 | Float32x2 | Float32x3 | Float32x4)
        && attribute.id != Mesh::ATTRIBUTE_JOINT_WEIGHT.id
    {
        let role = roles
            .iter()
            .find(|(known, _)| known.id == attribute.id)
            .map_or(Role::Other, |(_, role)| *role);
        return Attribute::blended(
            role,
            stride / size_of::<f32>(),
            bytemuck::pod_collect_to_vec(values.get_bytes()),
        );
    }
    Attribute::copied(stride, values.get_bytes().to_vec())
}

fn values_from_bytes(format: VertexFormat, bytes: &[u8]) -> VertexAttributeValues {
    macro_rules! by_name {
        ($($name:ident)*) => {
            match format {
                $(VertexFormat::$name => VertexAttributeValues::$name(bytemuck::pod_collect_to_vec(bytes)),)*
            }
        };
    }
    by_name! {
        Uint8 Uint8x2 Uint8x4 Sint8 Sint8x2 Sint8x4 Unorm8 Unorm8x2 Unorm8x4 Snorm8 Snorm8x2 Snorm8x4
        Uint16 Uint16x2 Uint16x4 Sint16 Sint16x2 Sint16x4 Unorm16 Unorm16x2 Unorm16x4
        Snorm16 Snorm16x2 Snorm16x4 Float16 Float16x2 Float16x4
        Uint32 Uint32x2 Uint32x3 Uint32x4 Sint32 Sint32x2 Sint32x3 Sint32x4
        Float32 Float32x2 Float32x3 Float32x4 Float64 Float64x2 Float64x3 Float64x4
        Unorm10_10_10_2 Unorm8x4Bgra
    }
}
