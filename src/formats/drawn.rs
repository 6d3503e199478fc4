//! Meshes where a scene puts them, with the attributes that every format knows.

use glam::{DMat3, DMat4, Vec3, Vec4};

use crate::{Attribute, Role, TriangleMesh};

/// One instance of a piece, in the model's units. An attribute that it lacks is empty.
#[expect(missing_docs, reason = "these are a mesh's usual arrays")]
pub struct Drawn {
    pub piece: usize,
    pub positions: Vec<[f32; 3]>,
    pub normals: Vec<[f32; 3]>,
    /// Counted from the bottom of an image.
    pub uvs: Vec<[f32; 2]>,
    pub colors: Vec<[f32; 4]>,
    pub indices: Vec<u32>,
    pub lines: Vec<u32>,
}

impl Drawn {
    pub(super) fn new(piece: usize, mesh: &TriangleMesh, matrix: &DMat4, flips_v: bool) -> Self {
        let values = |role| {
            let found = mesh.attributes.iter().find(|attribute| attribute.role() == Some(role));
            found.into_iter().flat_map(|attribute| {
                let opacity = if attribute.stride() < size_of::<Vec4>() { 1.0 } else { 0.0 };
                let all = 0..mesh.positions.len() as u32;
                all.map(move |vertex| attribute.channel_of(vertex) + Vec4::W * opacity)
            })
        };
        let for_normals = DMat3::from_mat4(*matrix).inverse().transpose();
        let turn = |normal: Vec4| (for_normals * normal.truncate().as_dvec3()).normalize_or_zero();
        let place = |&at: &[f32; 3]| matrix.transform_point3(Vec3::from(at).as_dvec3()).as_vec3();
        let is_mirrored = matrix.determinant() < 0.0;
        let wind = |&[a, b, c]: &[u32; 3]| if is_mirrored { [a, c, b] } else { [a, b, c] };
        Self {
            piece,
            positions: mesh.positions.iter().map(|at| place(at).into()).collect(),
            normals: values(Role::Normal).map(|normal| turn(normal).as_vec3().into()).collect(),
            uvs: (values(Role::TexCoord).map(|uv| [uv.x, if flips_v { 1.0 - uv.y } else { uv.y }]))
                .collect(),
            colors: values(Role::Color).map(Vec4::into).collect(),
            indices: mesh.indices.as_chunks().0.iter().flat_map(wind).collect(),
            lines: Vec::new(),
        }
    }

    /// All in one mesh, with the attributes that all have, and its lines.
    pub fn merge(all: &[Self]) -> (TriangleMesh, Vec<u32>) {
        let (mut lines, mut first_vertex) = (Vec::new(), 0);
        for one in all {
            lines.extend(one.lines.iter().map(|index| first_vertex + index));
            first_vertex += one.positions.len() as u32;
        }
        (TriangleMesh::merge(all.iter().map(Self::to_mesh)), lines)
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
