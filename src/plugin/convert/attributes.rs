//! Between the vertex data of a Bevy mesh and the simplifier's attributes.

use bevy::{
    mesh::{MeshVertexAttribute, VertexAttributeValues},
    prelude::*,
};

use super::{
    ConvertError,
    format::{packing_of, values_from_bytes},
};
use crate::{Attribute, AutoLod, Role, TriangleMesh, mesh::Packing};

/// Where one of the simplifier's attributes goes in a level.
enum Slot {
    Packed(MeshVertexAttribute, Packing),
    Copied(MeshVertexAttribute),
    Skin { joints: MeshVertexAttribute, weights: MeshVertexAttribute },
}

/// One slot for each of the simplifier's attributes. Morph targets follow these, three each.
pub(super) struct Layout(Vec<Slot>);

impl Layout {
    /// Adds all of the mesh's data but its positions to `triangles`.
    pub fn read(
        mesh: &Mesh,
        tag: &AutoLod,
        triangles: &mut TriangleMesh,
    ) -> Result<Self, ConvertError> {
        let vertices = triangles.positions.len();
        let mut streams: Vec<_> = (mesh.try_attributes()?)
            .filter(|(attribute, _)| attribute.id != Mesh::ATTRIBUTE_POSITION.id)
            .collect();
        if let Some((attribute, values)) = streams.iter().find(|(_, all)| all.len() != vertices) {
            let (name, values) = (attribute.name, values.len());
            return Err(ConvertError::AttributeLength { name, values, vertices });
        }
        let weighed = |attribute: Attribute, stream: &MeshVertexAttribute| {
            let weight = tag.weight_of(stream).unwrap_or(attribute.weight);
            attribute.with_weight(weight)
        };

        let mut slots = Vec::new();
        let find = |known: MeshVertexAttribute| {
            streams.iter().copied().find(|(attribute, _)| attribute.id == known.id)
        };
        if let (
            Some((&joints, VertexAttributeValues::Uint16x4(indices))),
            Some((&weights, VertexAttributeValues::Float32x4(shares))),
        ) = (find(Mesh::ATTRIBUTE_JOINT_INDEX), find(Mesh::ATTRIBUTE_JOINT_WEIGHT))
        {
            let skin = Attribute::skin(4, indices.concat(), shares.concat());
            triangles.attributes.push(weighed(skin, &weights));
            slots.push(Slot::Skin { joints, weights });
            streams
                .retain(|(attribute, _)| attribute.id != joints.id && attribute.id != weights.id);
        }
        // Joint weights mean something only beside their own joint indices.
        let never_blended = [Mesh::ATTRIBUTE_JOINT_WEIGHT.id, AutoLod::ATTRIBUTE_LOCK.id];
        for (&stream, values) in streams {
            let bytes = values.get_bytes();
            let (slot, attribute) = match packing_of(stream.format) {
                Some((packing, width)) if !never_blended.contains(&stream.id) => {
                    (Slot::Packed(stream, packing), blended(&stream, packing, width, bytes))
                }
                _ => {
                    let stride = stream.format.size() as usize;
                    (Slot::Copied(stream), Attribute::copied(stride, bytes.to_vec()))
                }
            };
            triangles.attributes.push(weighed(attribute, &stream));
            slots.push(slot);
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
        Ok(Self(slots))
    }

    pub fn write(&self, level: &TriangleMesh, mesh: &mut Mesh) {
        let mut insert = |stream: MeshVertexAttribute, bytes: &[u8]| {
            mesh.insert_attribute(stream, values_from_bytes(stream.format, bytes));
        };
        for (slot, attribute) in self.0.iter().zip(level.attributes()) {
            match *slot {
                Slot::Packed(stream, packing) => {
                    insert(stream, &packing.pack(attribute.floats().unwrap_or_default()));
                }
                Slot::Copied(stream) => insert(stream, attribute.bytes()),
                Slot::Skin { joints, weights } => {
                    insert(joints, bytemuck::cast_slice(attribute.joints().unwrap_or_default()));
                    insert(weights, attribute.bytes());
                }
            }
        }
        #[cfg(feature = "morph")]
        morph::write(&level.attributes()[self.0.len()..], mesh);
    }
}

fn blended(
    stream: &MeshVertexAttribute,
    packing: Packing,
    width: usize,
    bytes: &[u8],
) -> Attribute {
    let roles = [
        (Mesh::ATTRIBUTE_NORMAL, Role::Normal),
        (Mesh::ATTRIBUTE_TANGENT, Role::Tangent),
        (Mesh::ATTRIBUTE_UV_0, Role::TexCoord),
        (Mesh::ATTRIBUTE_UV_1, Role::TexCoord),
        (Mesh::ATTRIBUTE_COLOR, Role::Color),
    ];
    let is_signed =
        !matches!(packing, Packing::Unorm8 | Packing::Unorm16 | Packing::Unorm10_10_10_2);
    let floats = packing.unpack(bytes);
    match roles.into_iter().find(|(known, _)| known.id == stream.id) {
        // A direction in a code of the game's own cannot be made unit length.
        Some((_, Role::Normal | Role::Tangent)) if width < 3 || !is_signed => {
            Attribute::blended(Role::Other, width, floats)
        }
        known => Attribute::blended(known.map_or(Role::Other, |(_, role)| role), width, floats),
    }
}

#[cfg(feature = "morph")]
mod morph {
    use bevy::{mesh::morph::MorphAttributes, prelude::*};

    use super::{Attribute, ConvertError, Role, TriangleMesh};

    pub fn read(mesh: &Mesh, triangles: &mut TriangleMesh) -> Result<(), ConvertError> {
        let Ok(targets) = mesh.try_morph_targets() else { return Ok(()) };
        let vertices = triangles.positions.len();
        if !targets.len().is_multiple_of(vertices) {
            return Err(ConvertError::MorphLength { values: targets.len(), vertices });
        }
        for target in targets.chunks(vertices.max(1)) {
            let part = |role, delta: fn(&MorphAttributes) -> Vec3| {
                let floats = target.iter().flat_map(|vertex| delta(vertex).to_array());
                Attribute::blended(role, 3, floats.collect())
            };
            triangles.attributes.extend([
                part(Role::Displacement, |vertex| vertex.position),
                part(Role::Other, |vertex| vertex.normal),
                part(Role::Other, |vertex| vertex.tangent),
            ]);
        }
        Ok(())
    }

    pub fn write(attributes: &[Attribute], mesh: &mut Mesh) {
        let targets = attributes.as_chunks::<3>().0.iter().flat_map(|target| {
            let parts = target.each_ref().map(|part| bytemuck::cast_slice::<_, Vec3>(part.bytes()));
            (0..parts[0].len()).map(move |vertex| parts.map(|part| part[vertex]).into())
        });
        if !attributes.is_empty() {
            mesh.set_morph_targets(targets.collect());
        }
    }
}
