//! Turns channels back into the source's attributes.

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::{facets::Facets, order::Order};
use crate::{
    Attribute, Role, TriangleMesh,
    mesh::{Carrier, Draft, Skin, Source, Values},
    parallel::{CHUNK, tabulate},
};

/// Blending shortens directions and can overshoot ranges.
pub(super) fn tidy(source: &Source, level: &mut Draft) {
    let channels = &source.channels;
    let roles: Vec<(usize, Role)> = source.roles().collect();
    let vertices = level.channels.par_chunks_mut(level.channel_count.max(1)).zip(&level.vertices);
    vertices.with_min_len(CHUNK).for_each(|(values, &vertex)| {
        for &(channel, role) in &roles {
            let (value, original) =
                (values[channel], channels.values[vertex as usize * level.channel_count + channel]);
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

/// The mesh holds only the vertices that it uses, and is ordered for the vertex cache. Also
/// returns the level's vertex for each.
pub(super) fn mesh(
    source: &Source,
    level: &Draft,
    skin: Option<&Skin>,
) -> (TriangleMesh, Vec<u32>) {
    let facets = source.channels.carriers.contains(&Carrier::Faces).then(|| Facets::new(level));
    let Order { indices, vertices } = match &facets {
        Some(facets) => Order::new(&facets.triangles, facets.vertices.len()),
        None => Order::new(&level.triangles, level.points.len()),
    };
    let output = Output { source, level, facets, vertices };
    let positions = tabulate(output.vertices.len(), |index| {
        source.space.to_model(level.points[output.in_level(index as usize) as usize].position)
    });
    let mut mesh = TriangleMesh::new(positions, indices);
    mesh.attributes =
        (0..source.attributes.len()).map(|slot| output.attribute(slot, skin)).collect();
    (mesh, tabulate(output.vertices.len(), |index| output.in_level(index as usize)))
}

struct Output<'a> {
    source: &'a Source,
    level: &'a Draft,
    facets: Option<Facets>,
    vertices: Vec<u32>,
}

impl Output<'_> {
    fn in_level(&self, index: usize) -> u32 {
        let vertex = self.vertices[index];
        self.facets.as_ref().map_or(vertex, |facets| facets.vertices[vertex as usize].0)
    }

    fn in_input(&self, index: usize) -> u32 {
        self.source.input_vertices[self.level.vertices[self.in_level(index) as usize] as usize]
    }

    /// The value of the blended attribute in this slot.
    fn value(&self, slot: usize, index: usize) -> Vec4 {
        match (self.source.channels.carriers[slot], &self.facets) {
            (Carrier::Channel(channel), _) => {
                let value = self.level.channels_of(self.in_level(index))[channel];
                if channel < self.source.channels.motion {
                    value / self.source.space.scale
                } else {
                    value
                }
            }
            (Carrier::Faces, Some(facets)) => {
                facets.vertices[self.vertices[index] as usize].1.extend(0.0)
            }
            _ => self.source.attributes[slot].channel_of(self.in_input(index)),
        }
    }

    /// A tangent that has changed, or whose normal has, is set square to the normal again.
    fn tangent(&self, slot: usize, normals: usize, index: usize) -> Vec4 {
        let unchanged = |slot: usize| {
            self.value(slot, index) == self.source.attributes[slot].channel_of(self.in_input(index))
        };
        let tangent = self.value(slot, index);
        if unchanged(slot) && unchanged(normals) {
            return tangent;
        }
        let (direction, normal) = (tangent.truncate(), self.value(normals, index).truncate());
        let square: Vec3 = direction - normal * normal.dot(direction);
        square.normalize_or(direction).extend(tangent.w)
    }

    fn attribute(&self, slot: usize, skin: Option<&Skin>) -> Attribute {
        let attributes = &self.source.attributes;
        let normals =
            attributes.iter().position(|attribute| attribute.role() == Some(Role::Normal));
        let attribute = match (&attributes[slot].values, skin) {
            (&Values::Blended { role, width, .. }, _) => {
                let floats = self.each(width, |index, floats| {
                    let value = match (role, normals) {
                        (Role::Tangent, Some(normals)) => self.tangent(slot, normals, index),
                        _ => self.value(slot, index),
                    };
                    floats.copy_from_slice(&value.as_ref()[..width]);
                });
                Attribute::blended(role, width, floats)
            }
            (Values::Skin(_), Some(&Skin { width, ref joints, ref weights })) => {
                let range = |index| self.in_level(index) as usize * width..;
                Attribute::skin(
                    width,
                    self.each(width, |index, out| {
                        out.copy_from_slice(&joints[range(index)][..width])
                    }),
                    self.each(width, |index, out| {
                        out.copy_from_slice(&weights[range(index)][..width])
                    }),
                )
            }
            _ => {
                let stride = attributes[slot].stride();
                let bytes = self.each(stride, |index, bytes| {
                    bytes.copy_from_slice(attributes[slot].bytes_of(self.in_input(index)));
                });
                Attribute::copied(stride, bytes)
            }
        };
        attribute.with_weight(attributes[slot].weight)
    }

    fn each<T: bytemuck::Pod + Send>(
        &self,
        width: usize,
        write: impl Fn(usize, &mut [T]) + Sync,
    ) -> Vec<T> {
        let mut values = bytemuck::zeroed_vec(self.vertices.len() * width);
        let slots = values.par_chunks_mut(width).enumerate().with_min_len(CHUNK);
        slots.for_each(|(index, slot)| write(index, slot));
        values
    }
}
