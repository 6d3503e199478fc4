//! Writes a draft (a simplified mesh in its internal form) out as a [`TriangleMesh`] in model
//! units, with the attribute layout of the source.
//!
//! Blended attributes come from the draft's channels, and the others are copied from the input
//! vertex that each vertex stands for. Tangents are made orthogonal to their normals again
//! (Gram-Schmidt).

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::{facets::Facets, vertex_cache::CacheOrder};
use crate::{
    Attribute, Role, TriangleMesh,
    mesh::{AttributeMode, AttributeValues, Draft, Scope, Skin, Source},
    parallel::{CHUNK, tabulate},
};

/// Renormalises normals and tangents, which blending shortens, and clamps other channels to the
/// source's range, which blending can overshoot. A value that is not finite reverts to the
/// source's.
pub(super) fn normalise_and_clamp(source: &Source, level: &mut Draft) {
    let channels = &source.channels;
    let roles: Vec<(usize, Role)> = source.roles().collect();
    let vertices =
        level.channels.par_chunks_mut(level.channel_count.max(1)).zip(&level.source_vertices);
    vertices.with_min_len(CHUNK).for_each(|(values, &vertex)| {
        for &(channel, role) in &roles {
            let (value, original) = (values[channel], channels.of_vertex(vertex)[channel]);
            values[channel] = match role {
                _ if value == original || !value.is_finite() => original,
                Role::Normal | Role::Tangent => {
                    value.truncate().normalize_or(original.truncate()).extend(original.w)
                }
                Role::Displacement => value,
                _ => value.clamp(channels.ranges[channel][0], channels.ranges[channel][1]),
            };
        }
    });
}

/// The level as a mesh that holds only the vertices that it uses, ordered for the vertex cache.
/// Also returns the draft's vertex for each of the mesh's.
pub(super) fn mesh(
    source: &Source,
    level: &Draft,
    skin: Option<&Skin>,
) -> (TriangleMesh, Vec<u32>) {
    let facets =
        source.channels.attribute_modes.contains(&AttributeMode::Faces).then(|| Facets::new(level));
    // A group's patches are ordered one by one, once it is partitioned.
    let order =
        if source.scope == Scope::WholeMesh { CacheOrder::new } else { CacheOrder::unchanged };
    let CacheOrder { indices, vertices } = match &facets {
        Some(facets) => order(&facets.triangles, facets.vertices.len()),
        None => order(&level.triangles, level.points.len()),
    };
    let emitter = MeshEmitter { source, level, facets, vertices };
    let positions = tabulate(emitter.vertices.len(), |index| {
        source.space.to_model(level.points[emitter.draft_vertex(index as usize) as usize].position)
    });
    let mut mesh = TriangleMesh::new(positions, indices);
    mesh.attributes =
        (0..source.attributes.len()).map(|slot| emitter.attribute(slot, skin)).collect();
    (mesh, tabulate(emitter.vertices.len(), |index| emitter.draft_vertex(index as usize)))
}

/// Looks up the attributes of the output's vertices. In its methods, `index` is an output vertex,
/// and `slot` is an index into the source's attributes.
struct MeshEmitter<'a> {
    source: &'a Source,
    level: &'a Draft,
    /// The vertices as split for flat shading, if the source is flat-shaded.
    facets: Option<Facets>,
    /// For each output vertex, its vertex in `facets` if there are any, and otherwise in `level`.
    vertices: Vec<u32>,
}

impl MeshEmitter<'_> {
    fn draft_vertex(&self, index: usize) -> u32 {
        let vertex = self.vertices[index];
        self.facets.as_ref().map_or(vertex, |facets| facets.vertices[vertex as usize].0)
    }

    /// The vertex of the caller's mesh that an output vertex stands for.
    fn input_vertex(&self, index: usize) -> u32 {
        self.source.input_vertices
            [self.level.source_vertices[self.draft_vertex(index) as usize] as usize]
    }

    /// The value of a blended attribute, with displacements back in model units.
    fn value(&self, slot: usize, index: usize) -> Vec4 {
        match (self.source.channels.attribute_modes[slot], &self.facets) {
            (AttributeMode::Channel(channel), _) => {
                let value = self.level.channels_of(self.draft_vertex(index))[channel];
                if channel < self.source.channels.motion {
                    value / self.source.space.scale
                } else {
                    value
                }
            }
            (AttributeMode::Faces, Some(facets)) => {
                facets.vertices[self.vertices[index] as usize].1.extend(0.0)
            }
            _ => self.source.attributes[slot].channel_of(self.input_vertex(index)),
        }
    }

    /// The tangent, made orthogonal to the normal in slot `normals` if either has changed.
    fn tangent(&self, slot: usize, normals: usize, index: usize) -> Vec4 {
        let unchanged = |slot: usize| {
            self.value(slot, index)
                == self.source.attributes[slot].channel_of(self.input_vertex(index))
        };
        let tangent = self.value(slot, index);
        if unchanged(slot) && unchanged(normals) {
            return tangent;
        }
        let (direction, normal) = (tangent.truncate(), self.value(normals, index).truncate());
        let orthogonal: Vec3 = direction - normal * normal.dot(direction);
        orthogonal.normalize_or(direction).extend(tangent.w)
    }

    /// One whole attribute of the output.
    fn attribute(&self, slot: usize, skin: Option<&Skin>) -> Attribute {
        let attributes = &self.source.attributes;
        let normals =
            attributes.iter().position(|attribute| attribute.role() == Some(Role::Normal));
        let attribute = match (&attributes[slot].values, skin) {
            (&AttributeValues::Blended { role, width, .. }, _) => {
                let floats = self.fill_vertices(width, |index, floats| {
                    let value = match (role, normals) {
                        (Role::Tangent, Some(normals)) => self.tangent(slot, normals, index),
                        _ => self.value(slot, index),
                    };
                    floats.copy_from_slice(&value.as_ref()[..width]);
                });
                Attribute::blended(role, width, floats)
            }
            (AttributeValues::Skin(_), Some(&Skin { width, ref joints, ref weights })) => {
                let range = |index| self.draft_vertex(index) as usize * width..;
                Attribute::skin(
                    width,
                    self.fill_vertices(width, |index, out| {
                        out.copy_from_slice(&joints[range(index)][..width])
                    }),
                    self.fill_vertices(width, |index, out| {
                        out.copy_from_slice(&weights[range(index)][..width])
                    }),
                )
            }
            _ => {
                let stride = attributes[slot].stride();
                let bytes = self.fill_vertices(stride, |index, bytes| {
                    bytes.copy_from_slice(attributes[slot].bytes_of(self.input_vertex(index)));
                });
                Attribute::copied(stride, bytes)
            }
        };
        attribute.with_weight(attributes[slot].weight)
    }

    /// An array of `width` values for each output vertex, which `write` fills in parallel.
    fn fill_vertices<T: bytemuck::Pod + Send>(
        &self,
        width: usize,
        write: impl Fn(usize, &mut [T]) + Sync,
    ) -> Vec<T> {
        let mut values = bytemuck::zeroed_vec(self.vertices.len() * width);
        let per_vertex = values.par_chunks_mut(width).enumerate().with_min_len(CHUNK);
        per_vertex.for_each(|(index, out)| write(index, out));
        values
    }
}
