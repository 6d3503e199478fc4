//! Merges a model's parts into the root's space, in steps, and leaves out the faces that are hidden.

use std::sync::Arc;

use bevy::{
    math::Affine3A,
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues},
    prelude::*,
    render::render_resource::Face,
};
use bytemuck::cast_slice;

use super::super::plan::PROXY_PIXELS;
use crate::{
    plugin::{
        bounds::BoxSphere,
        convert::{FloatFormat, positions_of, triangles_of},
        jobs::Polled,
    },
    spatial::{OutsideViews, RasterMesh},
};

/// The attributes that a `StandardMaterial` reads, after the position. Only a textured one reads the
/// last three.
const ATTRIBUTES: [MeshVertexAttribute; 5] = [
    Mesh::ATTRIBUTE_NORMAL,
    Mesh::ATTRIBUTE_COLOR,
    Mesh::ATTRIBUTE_UV_0,
    Mesh::ATTRIBUTE_UV_1,
    Mesh::ATTRIBUTE_TANGENT,
];

/// Which of [`ATTRIBUTES`] a proxy needs of a mesh, with colours left out, since any part can be given
/// those. `None` if the mesh has no data, no normals, or an attribute that is too short or of an unusual width.
pub(super) fn layout_of(mesh: &Mesh, is_textured: bool) -> Option<[bool; 3]> {
    let vertices = positions_of(mesh).ok()?.len();
    let lengths =
        ATTRIBUTES.map(|attribute| mesh.attribute(attribute).map(VertexAttributeValues::len));
    let has_usual_width = |&attribute: &MeshVertexAttribute| {
        let usual = attribute.format.size() as usize / size_of::<f32>();
        !mesh.contains_attribute(attribute)
            || FloatFormat::of(mesh, attribute).is_some_and(|(format, _)| format.width == usual)
    };
    let is_whole = ATTRIBUTES.iter().all(has_usual_width)
        && lengths[0].is_some()
        && lengths.iter().flatten().all(|&length| length == vertices);
    is_whole.then(|| [2, 3, 4].map(|index| is_textured && lengths[index].is_some()))
}

pub(super) struct MergedPart {
    /// It must have a [`layout_of`], and indices in range.
    pub mesh: Arc<Mesh>,
    pub transform: Affine3A,
    /// The index of the mesh that it joins.
    pub group: usize,
    /// The factor on its vertex colours, if its material's colour moves there.
    pub color: Option<Vec4>,
    pub is_textured: bool,
    pub is_opaque: bool,
    pub cull_mode: Option<Face>,
}

pub(super) struct Merger {
    parts: Vec<MergedPart>,
    group_count: usize,
    /// The parts that have been transformed so far.
    placed: Vec<RasterMesh>,
    views: OutsideViews,
}

impl Merger {
    pub fn new(parts: Vec<MergedPart>, group_count: usize, bounds: BoxSphere) -> Self {
        let views = OutsideViews::new(bounds.centre(), bounds.radius(), PROXY_PIXELS as usize);
        Self { parts, group_count, placed: Vec::new(), views }
    }

    /// Transforms one part or draws one view, and in the end gives the mesh of each group.
    pub fn step(&mut self) -> Polled<Vec<Mesh>> {
        if let Some(part) = self.parts.get(self.placed.len()) {
            let Ok(mesh) = triangles_of(&part.mesh) else {
                return Polled::Done(Err("a part has lost its data"));
            };
            let positions =
                mesh.positions.iter().map(|&at| part.transform.transform_point3a(at.into()));
            let draws = [Face::Front, Face::Back].map(|side| part.cull_mode != Some(side));
            self.placed.push(RasterMesh::new(
                positions.collect(),
                &mesh.indices,
                draws,
                part.is_opaque,
            ));
        } else if !self.views.draw_next(&mut self.placed) {
            return Polled::Done(Ok((0..self.group_count)
                .map(|group| self.merged(group))
                .collect()));
        }
        Polled::Working
    }

    fn merged(&self, group: usize) -> Mesh {
        let members = self.parts.iter().zip(&self.placed).filter(|(part, _)| part.group == group);
        let has_colors = members.clone().any(|(part, _)| {
            part.color.is_some() || part.mesh.contains_attribute(Mesh::ATTRIBUTE_COLOR)
        });
        let (mut positions, mut normals, mut indices) = (Vec::new(), Vec::new(), Vec::new());
        let (mut colors, mut tangents, mut uv_sets) =
            (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
        for (part, placed) in members {
            let [own_normals, own_colors, uv_0, uv_1, own_tangents] = ATTRIBUTES.map(|attribute| {
                let stream = FloatFormat::of(&part.mesh, attribute);
                stream.map(|(format, bytes)| format.read(bytes)).unwrap_or_default()
            });
            let own_normals: &[Vec3] = cast_slice(&own_normals);
            let [own_colors, own_tangents]: [&[[f32; 4]]; 2] =
                [cast_slice(&own_colors), cast_slice(&own_tangents)];
            let own_uvs: [&[Vec2]; 2] = [cast_slice(&uv_0), cast_slice(&uv_1)];
            let linear = Mat3::from(part.transform.matrix3);
            let (for_normals, handedness) =
                (linear.inverse().transpose(), linear.determinant().signum());
            let mut numbers = vec![None; own_normals.len()];
            for vertex in placed.visible_triangles().flatten().map(|vertex| vertex as usize) {
                indices.push(*numbers[vertex].get_or_insert_with(|| {
                    positions.push(Vec3::from(placed.positions[vertex]));
                    normals.push((for_normals * own_normals[vertex]).normalize_or_zero());
                    let color = own_colors.get(vertex).map_or(Vec4::ONE, |&own| own.into());
                    colors.extend(has_colors.then(|| color * part.color.unwrap_or(Vec4::ONE)));
                    if part.is_textured {
                        uv_sets
                            .iter_mut()
                            .zip(own_uvs)
                            .for_each(|(all, own)| all.extend(own.get(vertex)));
                        tangents.extend(own_tangents.get(vertex).map(|&[x, y, z, w]| {
                            (linear * Vec3::new(x, y, z)).normalize_or_zero().extend(w * handedness)
                        }));
                    }
                    positions.len() as u32 - 1
                }));
            }
        }
        let [first_uvs, second_uvs]: [Vec<Vec2>; 2] = uv_sets;
        let streams: [VertexAttributeValues; 5] =
            [normals.into(), colors.into(), first_uvs.into(), second_uvs.into(), tangents.into()];
        let mut mesh = Mesh::new(PrimitiveTopology::TriangleList, default())
            .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
            .with_inserted_indices(Indices::U32(indices));
        for (attribute, values) in
            ATTRIBUTES.into_iter().zip(streams).filter(|(_, values)| !values.is_empty())
        {
            mesh.insert_attribute(attribute, values);
        }
        mesh
    }
}
