//! PLY files: text or binary in, little-endian binary out.

mod columns;
mod read;
mod text;
mod write;

use self::columns::Group;
use crate::{Attribute, Role, TriangleMesh};

/// A mesh, and what is needed to write its vertex properties back under their own names.
pub struct Ply {
    /// The faces, cut into triangles.
    pub mesh: TriangleMesh,
    /// Descriptions of whatever the file held that `mesh` does not.
    pub left_out: Vec<String>,
    /// One for each attribute of `mesh`.
    groups: Vec<Group>,
    comments: Vec<String>,
}

impl Ply {
    /// A file for a mesh with only normals, texture coordinates and colours.
    pub(super) fn from_mesh(mesh: TriangleMesh) -> Self {
        let groups = mesh.attributes.iter().map(Group::usual).collect();
        Self { mesh, left_out: Vec::new(), groups, comments: Vec::new() }
    }

    pub(super) fn attributes_named(&self, name: &str) -> Vec<usize> {
        let has_name =
            |&index: &usize| self.groups[index].properties.iter().any(|(own, _)| own == name);
        (0..self.groups.len()).filter(has_name).collect()
    }

    /// A level with its labels as floats too, and the name of each attribute.
    pub(super) fn as_floats(&self, level: &TriangleMesh) -> (TriangleMesh, Vec<String>) {
        let mut mesh = level.clone();
        for (attribute, group) in mesh.attributes.iter_mut().zip(&self.groups) {
            if attribute.floats().is_none() {
                let floats = (0..level.positions.len())
                    .map(|vertex| group.value(attribute, vertex, 0) as f32);
                *attribute = Attribute::blended(Role::Other, 1, floats.collect());
            }
        }
        (mesh, self.groups.iter().map(|group| group.properties[0].0.clone()).collect())
    }
}
