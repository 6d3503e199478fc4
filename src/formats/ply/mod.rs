//! PLY files: text or binary in, little-endian binary out.

mod columns;
mod header;
mod read;
mod rows;
mod text;
mod write;

use std::path::Path;

use self::columns::Group;
use super::{Material, Texture};
use crate::TriangleMesh;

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

    /// One for each attribute.
    pub(super) fn names(&self) -> Vec<String> {
        self.groups.iter().map(|group| group.properties[0].0.clone()).collect()
    }

    /// The texture that a comment names, as MeshLab writes it.
    pub(super) fn material(&self, folder: &Path, left_out: &mut Vec<String>) -> Option<Material> {
        let name = self.comments.iter().find_map(|line| line.strip_prefix("TextureFile "))?;
        let texture = Texture::read(folder, name.trim());
        left_out.extend(texture.is_none().then(|| format!("the texture {name}, which is missing")));
        texture.is_some().then(|| Material { texture, ..Material::named("textured") })
    }
}
