//! Turns the simplifier's arrays back into a mesh with the source's attributes.

use glam::Vec4;
use rayon::prelude::*;

use super::{Attribute, NONE, Point, Role, Source, TriangleMesh, attribute::Values};
use crate::parallel::{CHUNK, Shared, Subset, for_each_index, tabulate};

/// A simplified surface, laid out as in [`Surface`](super::Surface) and [`Source`].
pub(crate) struct Snapshot<'a> {
    pub points: &'a [Point],
    pub triangles: &'a [[u32; 3]],
    pub vertices: &'a [[u32; 3]],
    pub lanes: &'a [Vec4],
}

impl Source {
    /// The mesh holds only the vertices that it uses.
    pub fn rebuild(&self, snapshot: &Snapshot) -> TriangleMesh {
        let (corners, vertex_count) = match snapshot.vertices {
            [] => (snapshot.triangles.as_flattened(), snapshot.points.len()),
            vertices => (vertices.as_flattened(), self.vertex_count()),
        };
        let mut point_of = tabulate(vertex_count, |_| NONE);
        let slots = Shared::new(&mut point_of);
        let points = snapshot.triangles.as_flattened();
        for_each_index(corners.len(), |corner| {
            slots.set(corners[corner as usize], points[corner as usize])
        });

        let used = Subset::new(vertex_count, |vertex| point_of[vertex as usize] != NONE);
        let ranks = used.ranks();
        let mut mesh = TriangleMesh::new(
            used.gather(|vertex| {
                (snapshot.points[point_of[vertex as usize] as usize].position / self.scale)
                    .to_array()
            }),
            tabulate(corners.len(), |corner| ranks[corners[corner as usize] as usize]),
        );

        let vertices = used.gather(|vertex| vertex);
        let mut lane = 0;
        for attribute in &self.attributes {
            mesh.attributes.push(match attribute.0 {
                Values::Blended { role, width, .. } => {
                    let floats = per_vertex(&vertices, width, |vertex, floats| {
                        let slot = vertex as usize * self.lane_weights.len() + lane;
                        let value = tidy(
                            role,
                            snapshot.lanes[slot],
                            self.lanes[slot],
                            self.lane_ranges[lane],
                        );
                        floats.copy_from_slice(&value.as_ref()[..width]);
                    });
                    lane += 1;
                    Attribute::blended(role, width, floats)
                }
                Values::Copied { stride, .. } => Attribute::copied(
                    stride,
                    per_vertex(&vertices, stride, |vertex, bytes| {
                        bytes.copy_from_slice(
                            attribute.bytes_of(self.input_vertices[vertex as usize]),
                        );
                    }),
                ),
            });
        }
        mesh
    }
}

fn per_vertex<T: bytemuck::Pod + Send>(
    vertices: &[u32],
    width: usize,
    write: impl Fn(u32, &mut [T]) + Sync,
) -> Vec<T> {
    let mut values = bytemuck::zeroed_vec(vertices.len() * width);
    let slots = values.par_chunks_mut(width).zip(vertices).with_min_len(CHUNK);
    slots.for_each(|(slot, &vertex)| write(vertex, slot));
    values
}

/// Blending shortens directions and can overshoot ranges.
fn tidy(role: Role, value: Vec4, original: Vec4, [low, high]: [Vec4; 2]) -> Vec4 {
    if value == original || !value.is_finite() {
        return original;
    }
    match role {
        Role::Normal | Role::Tangent => {
            value.truncate().normalize_or(original.truncate()).extend(original.w)
        }
        Role::TexCoord => value,
        Role::Color | Role::Other => value.clamp(low, high),
    }
}
