//! Converts a Bevy `Mesh` into the simplifier's indexed [`TriangleMesh`], and each level back into
//! a `Mesh` with the source's vertex layout.

mod attributes;
mod format;
mod metadata;
mod positions;
mod public;

use bevy::{
    mesh::{
        Indices, MeshAccessError, MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues,
        VertexFormat,
    },
    prelude::*,
};

use self::attributes::VertexLayout;
#[cfg(feature = "pbr")]
pub(super) use self::format::FloatFormat;
#[cfg(any(test, target_family = "wasm"))]
pub(super) use self::format::VERTEX_FORMATS;
pub use self::public::ConvertError;
pub(super) use self::{
    attributes::skin_of,
    format::values_from_bytes,
    metadata::MeshMetadata,
    positions::{Positions, mark_joins, positions_near, positions_of},
};
use super::{AutoLod, compat::compression_of};
use crate::{
    TriangleMesh,
    mesh::{MAX_ELEMENTS, strip_to_list},
};

/// Why a mesh cannot be simplified. Each text follows "no levels of detail for NAME: ".
#[derive(Debug, thiserror::Error)]
pub(super) enum MeshFault {
    #[error(
        "its data has gone to the render world; add RenderAssetUsages::MAIN_WORLD to its asset \
         usage"
    )]
    Extracted(#[from] MeshAccessError),
    #[error("it is a {0}, and only triangles can be simplified")]
    Topology(&'static str),
    #[error("the mesh is empty: it has no positions")]
    NoPositions,
    #[error("its positions are neither Float32x3 nor compressed by Bevy")]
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
    metadata: MeshMetadata,
}

impl MeshTemplate {
    /// Splits a mesh into a template and the simplifier's input.
    pub fn take_apart(mesh: &Mesh, tag: &AutoLod) -> Result<(Self, TriangleMesh), MeshFault> {
        let mut triangles = triangles_of(mesh)?;
        let layout = VertexLayout::read(mesh, tag, &mut triangles)?;
        Ok((Self { layout, metadata: MeshMetadata::of(mesh, tag)? }, triangles))
    }

    /// A level as Bevy meshes: its triangle list, and then its line list if it has lines.
    pub fn assemble(&self, level: &TriangleMesh, lines: &[u32]) -> impl Iterator<Item = Mesh> {
        let is_wide = self.metadata.has_wide_indices;
        let lines = (!lines.is_empty())
            .then(|| self.mesh(PrimitiveTopology::LineList, &level.picked(lines), is_wide));
        [self.mesh(PrimitiveTopology::TriangleList, level, is_wide)].into_iter().chain(lines)
    }

    /// The furthest that a vertex of the level is moved, to fit the box of compressed positions.
    pub fn clamp_distance(&self, level: &TriangleMesh) -> f32 {
        self.metadata.compression.grid().map_or(0.0, |grid| {
            level.positions().iter().map(|&at| grid.distance_outside(at)).fold(0.0, f32::max)
        })
    }

    /// A patch as a Bevy mesh, with 16-bit indices.
    pub fn patch(&self, patch: &TriangleMesh) -> Mesh {
        self.mesh(PrimitiveTopology::TriangleList, patch, false)
    }

    fn mesh(
        &self,
        topology: PrimitiveTopology,
        level: &TriangleMesh,
        has_wide_indices: bool,
    ) -> Mesh {
        let mut mesh = self.metadata.empty_level(topology);
        match self.metadata.compression.grid() {
            Some(grid) => {
                let format = VertexFormat::Snorm16x4;
                let encoded = level.positions().iter().map(|&at| grid.encode(at)).collect();
                mesh.insert_attribute(
                    MeshVertexAttribute { format, ..Mesh::ATTRIBUTE_POSITION },
                    VertexAttributeValues::Snorm16x4(encoded),
                );
            }
            None => mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, level.positions().to_vec()),
        }
        self.layout.write(level, &mut mesh);
        mesh.insert_indices(match has_wide_indices || level.positions().len() >= u16::MAX.into() {
            true => Indices::U32(level.indices().to_vec()),
            false => Indices::U16(level.indices().iter().map(|&index| index as u16).collect()),
        });
        mesh
    }
}

/// Whether the simplifier would refuse the mesh for its size. This needs no copy.
pub(super) fn is_too_large(mesh: &Mesh) -> bool {
    corner_count(mesh).max(positions_of(mesh).map_or(0, Positions::len)) > MAX_ELEMENTS
}

/// Whether the mesh has a skin or morph targets.
pub(super) fn is_animated(mesh: &Mesh) -> bool {
    let has_skin = mesh.try_attribute(Mesh::ATTRIBUTE_JOINT_INDEX).is_ok();
    #[cfg(feature = "morph")]
    return has_skin || mesh.try_morph_targets().is_ok_and(|targets| !targets.is_empty());
    #[cfg(not(feature = "morph"))]
    has_skin
}

/// An upper bound on the mesh's index count as a triangle list.
pub(super) fn corner_count(mesh: &Mesh) -> usize {
    let vertices = positions_of(mesh).map_or(0, Positions::len);
    let indices = mesh.try_indices().map_or(vertices, Indices::len);
    match mesh.primitive_topology() {
        PrimitiveTopology::TriangleStrip => indices.saturating_mul(3),
        _ => indices,
    }
}

/// The mesh's positions and triangles, without attributes.
pub(super) fn triangles_of(mesh: &Mesh) -> Result<TriangleMesh, MeshFault> {
    let positions = positions_of(mesh)?;
    Ok(TriangleMesh::new(positions.floats().into_owned(), triangle_list(mesh, positions.len())?))
}

/// Whether both meshes have their data, and the same positions and triangles.
pub(super) fn have_same_geometry(first: &Mesh, second: &Mesh) -> bool {
    type GeometryBytes<'a> = (PrimitiveTopology, &'a [u8], Option<&'a [u8]>);
    fn geometry(mesh: &Mesh) -> Option<GeometryBytes<'_>> {
        let positions = positions_of(mesh).ok()?.bytes();
        Some((mesh.primitive_topology(), positions, mesh.get_index_buffer_bytes()))
    }
    compression_of(first).positions == compression_of(second).positions
        && geometry(first).is_some_and(|first| Some(first) == geometry(second))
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

/// The mesh's indices as a triangle list. Strips are unrolled, with primitive restart.
fn triangle_list(mesh: &Mesh, vertices: usize) -> Result<Vec<u32>, MeshFault> {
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
        PrimitiveTopology::LineList => Err(MeshFault::Topology("line list")),
        PrimitiveTopology::LineStrip => Err(MeshFault::Topology("line strip")),
        PrimitiveTopology::PointList => Err(MeshFault::Topology("point list")),
    }
}
