//! The public conversions between Bevy's `Mesh` and [`TriangleMesh`].

use bevy::{
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology},
    prelude::*,
};

use super::{MeshFault, MeshTemplate, values_from_bytes};
use crate::{Attribute, AutoLod, MeshError, Role, TriangleMesh};

/// Why a mesh could not be converted. The text names the cause.
#[derive(Debug, thiserror::Error)]
#[error("cannot convert the mesh: {0}")]
pub struct ConvertError(Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Bevy(#[from] MeshFault),
    #[error(transparent)]
    Malformed(#[from] MeshError),
    #[error("its attributes are not those of the source")]
    OtherAttributes,
    #[error("Bevy has no standard attribute for its attribute {0}; use to_mesh_like")]
    NoStandardAttribute(usize),
}

fn error(cause: impl Into<Cause>) -> ConvertError {
    ConvertError(cause.into())
}

/// Reads a mesh as the plugin does. A triangle strip becomes a list, and compressed vertices are decoded.
///
/// The attributes are the skin, if there is one, and then each other vertex attribute in the order
/// of their ids. Integer formats are [copied](Attribute::copied), and the rest blended. Each morph
/// target then adds three: its position, normal and tangent deltas.
impl TryFrom<&Mesh> for TriangleMesh {
    type Error = ConvertError;

    fn try_from(mesh: &Mesh) -> Result<Self, ConvertError> {
        Ok(MeshTemplate::take_apart(mesh, &AutoLod::default()).map_err(error)?.1)
    }
}

impl TriangleMesh {
    /// A Bevy mesh with the vertex formats, custom attributes and morph targets of `source`, which
    /// is the mesh that this one, or its own source, was converted from. Compressed positions and UVs are
    /// clamped to the ranges of the source.
    ///
    /// # Errors
    /// If either mesh is malformed, or their attributes do not match.
    pub fn to_mesh_like(&self, source: &Mesh) -> Result<Mesh, ConvertError> {
        self.check().map_err(error)?;
        let (template, original) =
            MeshTemplate::take_apart(source, &AutoLod::default()).map_err(error)?;
        let kind = |one: &Attribute| (one.role(), one.width(), one.joints().is_some());
        if !self.attributes.iter().map(kind).eq(original.attributes.iter().map(kind)) {
            return Err(error(Cause::OtherAttributes));
        }
        let mut mesh = template.mesh(
            PrimitiveTopology::TriangleList,
            self,
            template.metadata.has_wide_indices,
        );
        // Unlike the plugin's levels, this mesh stands for itself.
        mesh.enable_raytracing = source.enable_raytracing;
        mesh.final_aabb.take_if(|_| template.metadata.compression.positions.is_none());
        Ok(mesh)
    }
}

/// Gives each attribute the place among Bevy's own that its role implies: normals, tangents, two
/// sets of texture coordinates, colours, and a skin of up to four joints. Any other is an error.
/// [`TriangleMesh::to_mesh_like`] keeps those too.
impl TryFrom<&TriangleMesh> for Mesh {
    type Error = ConvertError;

    fn try_from(triangles: &TriangleMesh) -> Result<Self, ConvertError> {
        triangles.check().map_err(error)?;
        let mut mesh = Mesh::new(PrimitiveTopology::TriangleList, default())
            .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, triangles.positions.clone())
            .with_inserted_indices(Indices::U32(triangles.indices.clone()));
        for (index, attribute) in triangles.attributes.iter().enumerate() {
            let width = attribute.width();
            // The places that it may take, and what fills a component that it lacks.
            let (places, filler): (&[MeshVertexAttribute], f32) = match (attribute.role(), width) {
                (Some(Role::Normal), 3) => (&[Mesh::ATTRIBUTE_NORMAL], 0.0),
                (Some(Role::Tangent), 3 | 4) => (&[Mesh::ATTRIBUTE_TANGENT], 1.0),
                (Some(Role::TexCoord), 2) => (&[Mesh::ATTRIBUTE_UV_0, Mesh::ATTRIBUTE_UV_1], 0.0),
                (Some(Role::Color), 3 | 4) => (&[Mesh::ATTRIBUTE_COLOR], 1.0),
                (None, 1..=4) if attribute.joints().is_some() => {
                    (&[Mesh::ATTRIBUTE_JOINT_WEIGHT], 0.0)
                }
                _ => (&[], 0.0),
            };
            let free = places.iter().find(|place| !mesh.contains_attribute(place.id));
            let place = *free.ok_or(error(Cause::NoStandardAttribute(index)))?;
            insert_padded(&mut mesh, place, attribute.floats().unwrap_or_default(), width, filler);
            if let Some(joints) = attribute.joints() {
                insert_padded(&mut mesh, Mesh::ATTRIBUTE_JOINT_INDEX, joints, width, 0);
            }
        }
        Ok(mesh)
    }
}

/// Inserts `values`, which have `width` components for each vertex, padded to those of `place`.
fn insert_padded<T: bytemuck::Pod>(
    mesh: &mut Mesh,
    place: MeshVertexAttribute,
    values: &[T],
    width: usize,
    filler: T,
) {
    let missing = place.format.size() as usize / size_of::<T>() - width;
    let padded = values
        .chunks(width)
        .flat_map(|own| own.iter().chain(std::iter::repeat_n(&filler, missing)));
    let padded: Vec<T> = padded.copied().collect();
    mesh.insert_attribute(place, values_from_bytes(place.format, bytemuck::cast_slice(&padded)));
}
