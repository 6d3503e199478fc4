//! Concatenates meshes into one, with their indices offset. Nothing is welded.

use std::sync::Arc;

use super::{Attribute, AttributeValues, Skin, TriangleMesh};

impl TriangleMesh {
    /// All the triangles in one mesh, with the attributes that every mesh has, in the first one's
    /// order. Locks and importance are left out.
    pub(crate) fn merge(meshes: impl IntoIterator<Item = Self>) -> Self {
        let mut meshes = meshes.into_iter();
        let mut merged = match meshes.next() {
            Some(Self { positions, indices, attributes, .. }) => {
                Self { attributes, ..Self::new(positions, indices) }
            }
            None => Self::new(Vec::new(), Vec::new()),
        };
        for mut mesh in meshes {
            let first_vertex = merged.positions.len() as u32;
            merged.indices.extend(mesh.indices.iter().map(|index| first_vertex + index));
            merged.positions.extend(&mesh.positions);
            // Attributes of one kind pair up in order, as two sets of UVs do.
            merged.attributes.retain_mut(|attribute| {
                let appended = mesh.attributes.iter().position(|other| attribute.append(other));
                appended.map(|index| mesh.attributes.remove(index)).is_some()
            });
        }
        merged
    }
}

impl Attribute {
    /// Appends the values of `other` if it has the same kind, role and width. Returns whether it
    /// did.
    fn append(&mut self, other: &Self) -> bool {
        if (self.role(), self.stride()) != (other.role(), other.stride()) {
            return false;
        }
        match (&mut self.values, &other.values) {
            (
                AttributeValues::Blended { floats, .. },
                AttributeValues::Blended { floats: more, .. },
            ) => {
                Arc::make_mut(floats).extend(&**more);
            }
            (
                AttributeValues::Copied { bytes, .. },
                AttributeValues::Copied { bytes: more, .. },
            ) => {
                Arc::make_mut(bytes).extend(&**more);
            }
            (AttributeValues::Skin(Skin { joints, weights, .. }), AttributeValues::Skin(more)) => {
                Arc::make_mut(joints).extend(&*more.joints);
                Arc::make_mut(weights).extend(&*more.weights);
            }
            _ => return false,
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Role;

    #[test]
    fn indices_are_offset_and_only_common_attributes_stay() {
        let triangle = |z| TriangleMesh::new(vec![[0.0, 0.0, z]; 3], vec![0, 1, 2]);
        let scalar = |role, value| Attribute::blended(role, 1, vec![value; 3]);
        let first = triangle(1.0).with_attribute(scalar(Role::Color, 1.0));
        let first = first.with_attribute(scalar(Role::Other, 2.0));
        let second = triangle(2.0).with_attribute(scalar(Role::Other, 3.0));

        let merged = TriangleMesh::merge([first, second]);
        assert_eq!(merged.indices, [0, 1, 2, 3, 4, 5]);
        assert_eq!(merged.positions[2..4], [[0.0, 0.0, 1.0], [0.0, 0.0, 2.0]]);
        let values = vec![2.0, 2.0, 2.0, 3.0, 3.0, 3.0];
        assert_eq!(merged.attributes, [Attribute::blended(Role::Other, 1, values)]);
    }
}
