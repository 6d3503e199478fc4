//! Converts between the vertex streams of a Bevy mesh and the simplifier's attributes.
//!
//! Continuous formats are unpacked to `f32`, so that they can be interpolated, and packed again for
//! each level. Integers are only ever copied from a source vertex.

use bevy::{
    mesh::{MeshVertexAttribute, VertexAttributeValues},
    prelude::*,
};

use super::{
    MeshFault,
    format::{FloatFormat, values_from_bytes},
};
use crate::{Attribute, AutoLod, Role, TriangleMesh, mesh::Packing};

/// The vertex stream that one of the simplifier's attributes becomes in a level.
enum StreamMapping {
    /// Interpolated floats, which are packed into the stream's format.
    Packed(MeshVertexAttribute, FloatFormat),
    /// Bytes that are copied as they are.
    Copied(MeshVertexAttribute),
    /// Joint indices and weights, which are one attribute to the simplifier.
    Skin { joints: MeshVertexAttribute, weights: MeshVertexAttribute, format: FloatFormat },
}

/// One mapping for each of the simplifier's attributes. Each morph target adds three attributes
/// after these: its position, normal and tangent deltas.
pub(super) struct VertexLayout(Vec<StreamMapping>);

impl VertexLayout {
    /// Adds all of the mesh's data but its positions to `triangles`.
    pub fn read(
        mesh: &Mesh,
        tag: &AutoLod,
        triangles: &mut TriangleMesh,
    ) -> Result<Self, MeshFault> {
        let vertices = triangles.positions.len();
        let mut streams: Vec<_> = (mesh.try_attributes()?)
            .filter(|(attribute, _)| attribute.id != Mesh::ATTRIBUTE_POSITION.id)
            .collect();
        if let Some((attribute, values)) = streams.iter().find(|(_, all)| all.len() != vertices) {
            let (name, values) = (attribute.name, values.len());
            return Err(MeshFault::AttributeLength { name, values, vertices });
        }
        let weighted = |attribute: Attribute, stream: &MeshVertexAttribute| {
            let weight = tag.weight_of(stream).unwrap_or(attribute.weight);
            attribute.with_weight(weight)
        };

        let mut mappings = Vec::new();
        let find = |known: MeshVertexAttribute| {
            streams.iter().copied().find(|(attribute, _)| attribute.id == known.id)
        };
        if let Some((skin, format)) = skin_of(mesh)
            && let Some((&joints, _)) = find(Mesh::ATTRIBUTE_JOINT_INDEX)
            && let Some((&weights, _)) = find(Mesh::ATTRIBUTE_JOINT_WEIGHT)
        {
            triangles.attributes.push(weighted(skin, &weights));
            mappings.push(StreamMapping::Skin { joints, weights, format });
            streams
                .retain(|(attribute, _)| attribute.id != joints.id && attribute.id != weights.id);
        }
        // Joint weights mean something only beside their own joint indices.
        let never_blended = [Mesh::ATTRIBUTE_JOINT_WEIGHT.id, AutoLod::ATTRIBUTE_LOCK.id];
        for (&stream, values) in streams {
            let bytes = values.get_bytes();
            let (mapping, attribute) = match FloatFormat::of(mesh, stream) {
                Some((format, _)) if !never_blended.contains(&stream.id) => {
                    (StreamMapping::Packed(stream, format), blended(&stream, format, bytes))
                }
                _ => {
                    let stride = stream.format.size() as usize;
                    (StreamMapping::Copied(stream), Attribute::copied(stride, bytes.to_vec()))
                }
            };
            triangles.attributes.push(weighted(attribute, &stream));
            mappings.push(mapping);
            match values {
                VertexAttributeValues::Float32(locks)
                    if stream.id == AutoLod::ATTRIBUTE_LOCK.id =>
                {
                    triangles.locks = Some(locks.iter().map(|&lock| lock != 0.0).collect());
                }
                VertexAttributeValues::Float32(importance)
                    if stream.id == AutoLod::ATTRIBUTE_IMPORTANCE.id =>
                {
                    triangles.importance = Some(importance.clone());
                }
                _ => {}
            }
        }
        #[cfg(feature = "morph")]
        morph::read(mesh, triangles)?;
        Ok(Self(mappings))
    }

    /// Adds all of a level's data but its positions to `mesh`.
    pub fn write(&self, level: &TriangleMesh, mesh: &mut Mesh) {
        let mut insert = |stream: MeshVertexAttribute, bytes: &[u8]| {
            mesh.insert_attribute(stream, values_from_bytes(stream.format, bytes));
        };
        for (mapping, attribute) in self.0.iter().zip(level.attributes()) {
            match *mapping {
                StreamMapping::Packed(stream, format) => {
                    insert(stream, &format.write(attribute.floats().unwrap_or_default()));
                }
                StreamMapping::Copied(stream) => insert(stream, attribute.bytes()),
                StreamMapping::Skin { joints, weights, format } => {
                    insert(joints, bytemuck::cast_slice(attribute.joints().unwrap_or_default()));
                    insert(weights, &pack_weights(format, attribute.floats().unwrap_or_default()));
                }
            }
        }
        #[cfg(feature = "morph")]
        morph::write(&level.attributes()[self.0.len()..], mesh);
    }
}

/// The mesh's joints and weights, four of each for a vertex, and the format of the weights.
pub(in crate::plugin) fn skin_of(mesh: &Mesh) -> Option<(Attribute, FloatFormat)> {
    let (format, weights) = FloatFormat::of(mesh, Mesh::ATTRIBUTE_JOINT_WEIGHT)?;
    match mesh.try_attribute(Mesh::ATTRIBUTE_JOINT_INDEX).ok()? {
        VertexAttributeValues::Uint16x4(joints) if format.width == 4 => {
            Some((Attribute::skin(4, joints.concat(), format.read(weights)), format))
        }
        _ => None,
    }
}

/// A vertex's largest weight takes up the rounding of all four. Bevy does not normalise them, so any
/// other sum would scale the vertex about the world's origin.
fn pack_weights(format: FloatFormat, weights: &[f32]) -> Vec<u8> {
    let mut rounded = format.read(&format.write(weights));
    for (own, exact) in rounded.chunks_mut(4).zip(weights.chunks(4)) {
        let residual = exact.iter().sum::<f32>() - own.iter().sum::<f32>();
        own.iter_mut().max_by(|a, b| a.total_cmp(b)).into_iter().for_each(|own| *own += residual);
    }
    format.write(&rounded)
}

/// A stream as a *blended* (interpolated) attribute of `width` channels, with the role that its id
/// implies.
fn blended(stream: &MeshVertexAttribute, format: FloatFormat, bytes: &[u8]) -> Attribute {
    let roles = [
        (Mesh::ATTRIBUTE_NORMAL, Role::Normal),
        (Mesh::ATTRIBUTE_TANGENT, Role::Tangent),
        (Mesh::ATTRIBUTE_UV_0, Role::TexCoord),
        (Mesh::ATTRIBUTE_UV_1, Role::TexCoord),
        (Mesh::ATTRIBUTE_COLOR, Role::Color),
    ];
    let is_signed =
        !matches!(format.packing, Packing::Unorm8 | Packing::Unorm16 | Packing::Unorm10_10_10_2);
    let (width, floats) = (format.width, format.read(bytes));
    match roles.into_iter().find(|(known, _)| known.id == stream.id) {
        // A direction in the game's own encoding, such as an octahedral one, cannot be normalised.
        Some((_, Role::Normal | Role::Tangent)) if width < 3 || !is_signed => {
            Attribute::blended(Role::Other, width, floats)
        }
        known => Attribute::blended(known.map_or(Role::Other, |(_, role)| role), width, floats),
    }
}

#[cfg(feature = "morph")]
mod morph {
    use bevy::{mesh::morph::MorphAttributes, prelude::*};

    use super::{Attribute, MeshFault, Role, TriangleMesh};

    pub fn read(mesh: &Mesh, triangles: &mut TriangleMesh) -> Result<(), MeshFault> {
        let Ok(targets) = mesh.try_morph_targets() else { return Ok(()) };
        let vertices = triangles.positions.len();
        if !targets.len().is_multiple_of(vertices) {
            return Err(MeshFault::MorphLength { values: targets.len(), vertices });
        }
        for target in targets.chunks(vertices.max(1)) {
            let attribute = |role, delta: fn(&MorphAttributes) -> Vec3| {
                let floats = target.iter().flat_map(|vertex| delta(vertex).to_array());
                Attribute::blended(role, 3, floats.collect())
            };
            triangles.attributes.extend([
                attribute(Role::Displacement, |vertex| vertex.position),
                attribute(Role::Other, |vertex| vertex.normal),
                attribute(Role::Other, |vertex| vertex.tangent),
            ]);
        }
        Ok(())
    }

    pub fn write(attributes: &[Attribute], mesh: &mut Mesh) {
        let targets = attributes.as_chunks::<3>().0.iter().flat_map(|target| {
            let deltas = target.each_ref().map(|all| bytemuck::cast_slice::<_, Vec3>(all.bytes()));
            (0..deltas[0].len()).map(move |vertex| deltas.map(|all| all[vertex]).into())
        });
        if !attributes.is_empty() {
            mesh.set_morph_targets(targets.collect());
        }
    }
}
