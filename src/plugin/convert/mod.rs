//! Converts a Bevy `Mesh` into the simplifier's indexed [`TriangleMesh`], and each level back into
//! a `Mesh` with the source's vertex layout.

mod attributes;
mod format;

use bevy::{
    asset::RenderAssetUsages,
    math::{DMat4, bounding::Aabb3d},
    mesh::{Indices, MeshAccessError, PrimitiveTopology, skinning::SkinnedMeshBounds},
    prelude::*,
};

use self::attributes::VertexLayout;
use super::{
    AutoLod,
    bounds::{box_of, with_tolerance},
};
use crate::{
    TriangleMesh,
    mesh::{MAX_ELEMENTS, find_joins, strip_to_list},
};

/// Why a mesh cannot be simplified. Each text follows "no levels of detail for NAME: ".
#[derive(Debug, thiserror::Error)]
pub(super) enum ConvertError {
    #[error(
        "its data has gone to the render world; add RenderAssetUsages::MAIN_WORLD to its asset \
         usage"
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
    #[cfg(feature = "morph")]
    #[error("its morph targets have {values} values, which is no multiple of {vertices} vertices")]
    MorphLength { values: usize, vertices: usize },
}

/// All of a source `Mesh` that its levels inherit, apart from the vertex and index data.
pub(super) struct MeshTemplate {
    layout: VertexLayout,
    /// Whether the source has 32-bit indices.
    has_wide_indices: bool,
    usage: RenderAssetUsages,
    enable_raytracing: bool,
    skinned_bounds: Option<SkinnedMeshBounds>,
    #[cfg(feature = "morph")]
    morph_names: Option<Vec<String>>,
    aabb: Aabb3d,
}

impl MeshTemplate {
    /// Splits a mesh into a template and the simplifier's input.
    pub fn take_apart(mesh: &Mesh, tag: &AutoLod) -> Result<(Self, TriangleMesh), ConvertError> {
        let mut triangles = triangles_of(mesh)?;
        let template = Self {
            layout: VertexLayout::read(mesh, tag, &mut triangles)?,
            has_wide_indices: matches!(mesh.try_indices_option()?, Some(Indices::U32(_))),
            usage: tag.usage.unwrap_or(mesh.asset_usage),
            enable_raytracing: mesh.enable_raytracing,
            skinned_bounds: mesh.skinned_mesh_bounds().cloned(),
            #[cfg(feature = "morph")]
            morph_names: mesh.try_morph_target_names()?.map(<[String]>::to_vec),
            aabb: mesh.final_aabb.unwrap_or_else(|| box_of(triangles.positions())),
        };
        Ok((template, triangles))
    }

    /// A level as Bevy meshes: its triangle list, and then its line list if it has lines.
    pub fn assemble(&self, level: &TriangleMesh, lines: &[u32]) -> impl Iterator<Item = Mesh> {
        let lines = (!lines.is_empty())
            .then(|| self.mesh(PrimitiveTopology::LineList, &level.picked(lines)));
        [self.mesh(PrimitiveTopology::TriangleList, level)].into_iter().chain(lines)
    }

    fn mesh(&self, topology: PrimitiveTopology, level: &TriangleMesh) -> Mesh {
        let mut mesh = Mesh::new(topology, self.usage);
        mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, level.positions().to_vec());
        self.layout.write(level, &mut mesh);
        mesh.insert_indices(
            match self.has_wide_indices || level.positions().len() >= u16::MAX.into() {
                true => Indices::U32(level.indices().to_vec()),
                false => Indices::U16(level.indices().iter().map(|&index| index as u16).collect()),
            },
        );
        #[cfg(feature = "morph")]
        if let Some(names) = &self.morph_names {
            mesh.set_morph_target_names(names.clone());
        }
        mesh.enable_raytracing =
            self.enable_raytracing && topology == PrimitiveTopology::TriangleList;
        mesh.set_skinned_mesh_bounds(self.skinned_bounds.clone());
        // Without a stored AABB, Bevy would scan every vertex on each swap.
        mesh.final_aabb = Some(self.aabb);
        mesh
    }
}

pub(super) fn positions_of(mesh: &Mesh) -> Result<&[[f32; 3]], ConvertError> {
    let positions = mesh.try_attribute_option(Mesh::ATTRIBUTE_POSITION)?;
    positions.ok_or(ConvertError::NoPositions)?.as_float3().ok_or(ConvertError::PositionFormat)
}

/// Whether the simplifier would refuse the mesh for its size. This needs no copy.
pub(super) fn is_too_large(mesh: &Mesh) -> bool {
    corner_count(mesh).max(positions_of(mesh).map_or(0, <[_]>::len)) > MAX_ELEMENTS
}

/// An upper bound on the mesh's index count as a triangle list.
pub(super) fn corner_count(mesh: &Mesh) -> usize {
    let vertices = positions_of(mesh).map_or(0, <[_]>::len);
    let indices = mesh.try_indices().map_or(vertices, Indices::len);
    match mesh.primitive_topology() {
        PrimitiveTopology::TriangleStrip => indices.saturating_mul(3),
        _ => indices,
    }
}

/// The mesh's positions and triangles, without attributes.
pub(super) fn triangles_of(mesh: &Mesh) -> Result<TriangleMesh, ConvertError> {
    let positions = positions_of(mesh)?;
    Ok(TriangleMesh::new(positions.to_vec(), triangle_list(mesh, positions.len())?))
}

/// Whether both meshes have their data, and the same positions and triangles.
pub(super) fn have_same_geometry(first: &Mesh, second: &Mesh) -> bool {
    type GeometryBytes<'a> = (PrimitiveTopology, &'a [u8], Option<&'a [u8]>);
    fn geometry(mesh: &Mesh) -> Option<GeometryBytes<'_>> {
        let positions = bytemuck::cast_slice(positions_of(mesh).ok()?);
        Some((mesh.primitive_topology(), positions, mesh.get_index_buffer_bytes()))
    }
    geometry(first).is_some_and(|first| Some(first) == geometry(second))
}

/// The bytes of a mesh's vertices, indices and morph targets, or 0 if the renderer has taken them.
pub(super) fn size_of_mesh(mesh: &Mesh) -> usize {
    let streams = mesh.try_attributes().into_iter().flatten();
    let indices = mesh.try_indices().map_or(0, |indices| match indices {
        Indices::U16(indices) => size_of_val(&indices[..]),
        Indices::U32(indices) => size_of_val(&indices[..]),
    });
    let size = indices + streams.map(|(_, values)| values.get_bytes().len()).sum::<usize>();
    #[cfg(feature = "morph")]
    let size = size + mesh.try_morph_targets().map_or(0, |targets| size_of_val(&targets[..]));
    size
}

/// Marks the vertices that coincide with any of `others`, the positions of neighbouring meshes. The
/// simplifier keeps them, so that no crack opens.
pub(super) fn mark_joins<'a>(
    triangles: &mut TriangleMesh,
    others: impl Iterator<Item = &'a [f32; 3]>,
) {
    let bounds = with_tolerance(box_of(&triangles.positions));
    let is_near = |&position: &[f32; 3]| {
        let at = Vec3A::from(position);
        at.cmpge(bounds.min).all() && at.cmple(bounds.max).all()
    };
    let near: Vec<[f32; 3]> = others.copied().filter(is_near).collect();
    let unmoved = &[DMat4::IDENTITY];
    let joins = find_joins(&[(&triangles.positions, unmoved), (&near, unmoved)]);
    triangles.joins = joins.into_iter().next();
}

/// The mesh's indices as a triangle list. Strips are unrolled, with primitive restart.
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
            Ok(indices.split(|&index| index == restart).flat_map(strip_to_list).collect())
        }
        PrimitiveTopology::LineList => Err(ConvertError::Topology("line list")),
        PrimitiveTopology::LineStrip => Err(ConvertError::Topology("line strip")),
        PrimitiveTopology::PointList => Err(ConvertError::Topology("point list")),
    }
}
