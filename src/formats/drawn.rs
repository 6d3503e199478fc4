//! Flattens a scene: bakes each instance's transform into a copy of its mesh, which keeps only the
//! attributes that every format knows. OBJ and PLY output, `autolod compare` and the viewer use it.

use glam::{DMat3, DMat4, Vec3, Vec4};

use crate::{Attribute, Role, TriangleMesh};

/// One instance of a [`Piece`](crate::simplify::model::Piece), in model space. The array of an
/// attribute that the mesh lacks is empty.
#[expect(missing_docs, reason = "these are a mesh's usual arrays")]
pub struct Drawn {
    /// The index of the piece in its file.
    pub piece: usize,
    pub positions: Vec<[f32; 3]>,
    pub normals: Vec<[f32; 3]>,
    /// Texture coordinates, with v = 0 at the bottom of the image as in OBJ.
    pub uvs: Vec<[f32; 2]>,
    pub colors: Vec<[f32; 4]>,
    pub indices: Vec<u32>,
    /// Two vertex indices for each line segment.
    pub lines: Vec<u32>,
}

impl Drawn {
    /// Transforms `mesh` by `matrix`: normals by its inverse transpose, and with the winding
    /// reversed if it mirrors. `flips_v` replaces v with 1 - v, as glTF's texture coordinates need.
    pub(super) fn new(piece: usize, mesh: &TriangleMesh, matrix: &DMat4, flips_v: bool) -> Self {
        let values = |role| {
            let found = mesh.attributes.iter().find(|attribute| attribute.role() == Some(role));
            found.into_iter().flat_map(|attribute| {
                let opacity = if attribute.stride() < size_of::<Vec4>() { 1.0 } else { 0.0 };
                let vertices = 0..mesh.positions.len() as u32;
                vertices.map(move |vertex| attribute.channel_of(vertex) + Vec4::W * opacity)
            })
        };
        let normal_matrix = DMat3::from_mat4(*matrix).inverse().transpose();
        let transform_normal =
            |normal: Vec4| (normal_matrix * normal.truncate().as_dvec3()).normalize_or_zero();
        let transform_position = |&position: &[f32; 3]| {
            matrix.transform_point3(Vec3::from(position).as_dvec3()).as_vec3()
        };
        let is_mirrored = matrix.determinant() < 0.0;
        let wind = |&[a, b, c]: &[u32; 3]| if is_mirrored { [a, c, b] } else { [a, b, c] };
        Self {
            piece,
            positions: mesh
                .positions
                .iter()
                .map(|position| transform_position(position).into())
                .collect(),
            normals: values(Role::Normal)
                .map(|normal| transform_normal(normal).as_vec3().into())
                .collect(),
            uvs: (values(Role::TexCoord).map(|uv| [uv.x, if flips_v { 1.0 - uv.y } else { uv.y }]))
                .collect(),
            colors: values(Role::Color).map(Vec4::into).collect(),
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

    fn to_mesh(&self) -> TriangleMesh {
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
