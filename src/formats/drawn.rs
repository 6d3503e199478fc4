//! Flattens a scene: bakes each instance's transform into a copy of its mesh, which keeps only the
//! attributes that every format knows. OBJ and PLY output and the viewer use it.

use glam::{Affine2, DMat3, DMat4, DVec3, Vec3, Vec4};

use super::{material::linear_to_srgb, precision::PositionRounder};
use crate::{Attribute, Role, TriangleMesh};

/// The most triangles that instancing may add to a scene that is flattened or compared. Time, and
/// the size of a flat file, follow the drawn triangles: these take about 2 GB as OBJ.
const MAX_INSTANCED_TRIANGLES: usize = 50_000_000;

/// Checks the triangles of some meshes, each with its number of instances, against the limit.
///
/// # Errors
/// The message for a scene that is past it.
pub fn check_instancing(meshes: impl Iterator<Item = (usize, usize)>) -> Result<(), String> {
    let added = meshes.map(|(triangles, count)| triangles.saturating_mul(count.saturating_sub(1)));
    match added.fold(0, usize::saturating_add) {
        ..=MAX_INSTANCED_TRIANGLES => Ok(()),
        added => Err(format!(
            "instancing adds {added} triangles to the scene, and the limit is \
             {MAX_INSTANCED_TRIANGLES}; only simplifying and baking to GLB have none"
        )),
    }
}

/// How a piece's attributes become those of a [`Drawn`].
#[derive(Clone, Copy, Default)]
pub(super) struct Conversion {
    /// The index of the attribute with the texture coordinates. `None` takes the first set.
    pub uvs: Option<usize>,
    pub uv_transform: Affine2,
    pub has_linear_colors: bool,
}

/// One instance of a [`Piece`](crate::simplify::model::Piece), in model space. The array of an
/// attribute that the mesh lacks is empty.
#[expect(missing_docs, reason = "these are a mesh's usual arrays")]
pub struct Drawn {
    /// The index of the piece in its file.
    pub piece: usize,
    pub positions: Vec<[f32; 3]>,
    /// The positions again, if `f32` is too coarse for them.
    pub exact_positions: Vec<DVec3>,
    pub normals: Vec<[f32; 3]>,
    /// Texture coordinates, with v = 0 at the bottom of the image as in OBJ.
    pub uvs: Vec<[f32; 2]>,
    /// In sRGB, as in OBJ and PLY.
    pub colors: Vec<[f32; 4]>,
    pub indices: Vec<u32>,
    /// Two vertex indices for each line segment.
    pub lines: Vec<u32>,
}

impl Drawn {
    /// Transforms `mesh` by `matrix`: normals by its inverse transpose, and with the winding
    /// reversed if it mirrors.
    pub(super) fn new(piece: usize, mesh: &TriangleMesh, matrix: &DMat4, how: Conversion) -> Self {
        let values = |role| {
            let chosen = how.uvs.filter(|_| role == Role::TexCoord).map(|at| &mesh.attributes[at]);
            let found =
                chosen.into_iter().chain(&mesh.attributes).find(|own| own.role() == Some(role));
            found.into_iter().flat_map(|attribute| {
                let opacity = if attribute.stride() < size_of::<Vec4>() { 1.0 } else { 0.0 };
                let vertices = 0..mesh.positions.len() as u32;
                vertices.map(move |vertex| attribute.channel_of(vertex) + Vec4::W * opacity)
            })
        };
        let normal_matrix = DMat3::from_mat4(*matrix).inverse().transpose();
        let transform_normal =
            |normal: Vec4| (normal_matrix * normal.truncate().as_dvec3()).normalize_or_zero();
        let exact = mesh.positions.iter().map(|&at| matrix.transform_point3(Vec3::from(at).into()));
        let mut rounder = PositionRounder::default();
        let positions = exact.clone().map(|position| rounder.round(position)).collect();
        let to_srgb = |color: Vec4| match how.has_linear_colors {
            true => color.truncate().map(linear_to_srgb).extend(color.w).into(),
            false => color.into(),
        };
        let is_mirrored = matrix.determinant() < 0.0;
        let wind = |&[a, b, c]: &[u32; 3]| if is_mirrored { [a, c, b] } else { [a, b, c] };
        Self {
            piece,
            positions,
            exact_positions: rounder.better_origin().map_or(Vec::new(), |_| exact.collect()),
            normals: values(Role::Normal)
                .map(|normal| transform_normal(normal).as_vec3().into())
                .collect(),
            uvs: (values(Role::TexCoord))
                .map(|uv| how.uv_transform.transform_point2(uv.truncate().truncate()).into())
                .collect(),
            colors: values(Role::Color).map(to_srgb).collect(),
            indices: mesh.indices.as_chunks().0.iter().flat_map(wind).collect(),
            lines: Vec::new(),
        }
    }

    /// Concatenates the instances into one mesh, which has the attributes that all of them have.
    /// Also returns their lines, as indices into that mesh.
    pub fn merge(instances: &[Self]) -> (TriangleMesh, Vec<u32>) {
        let (mut lines, mut first_vertex) = (Vec::new(), 0);
        for instance in instances {
            lines.extend(instance.lines.iter().map(|index| first_vertex + index));
            first_vertex += instance.positions.len() as u32;
        }
        (TriangleMesh::merge(instances.iter().map(Self::to_mesh)), lines)
    }

    pub(super) fn to_mesh(&self) -> TriangleMesh {
        let attributes = [
            (Role::Normal, 3, self.normals.as_flattened()),
            (Role::TexCoord, 2, self.uvs.as_flattened()),
            (Role::Color, 4, self.colors.as_flattened()),
        ];
        (attributes.into_iter().filter(|(_, _, floats)| !floats.is_empty()))
            .map(|(role, width, floats)| Attribute::blended(role, width, floats.to_vec()))
            .fold(
                TriangleMesh::new(self.positions.clone(), self.indices.clone()),
                TriangleMesh::with_attribute,
            )
    }
}
