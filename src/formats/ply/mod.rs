//! Reads PLY (Stanford polygon) files, ASCII or binary, and writes them as little-endian binary.
//! Scalar vertex properties become attributes, and are written back with their names and types.

mod ascii;
mod columns;
mod header;
mod read;
mod rows;
mod write;

use std::path::Path;

use self::columns::PropertyGroup;
use super::{Material, Texture};
use crate::TriangleMesh;

/// A mesh, and what is needed to write its vertex properties back under their own names.
pub struct Ply {
    /// The triangulated mesh.
    pub mesh: TriangleMesh,
    /// Descriptions of whatever the file held that `mesh` does not.
    pub left_out: Vec<String>,
    /// The vertex properties behind each attribute of `mesh`.
    groups: Vec<PropertyGroup>,
    comments: Vec<String>,
}

impl Ply {
    /// Wraps a mesh from another format, whose attributes may only be normals, texture coordinates
    /// and colours.
    pub(super) fn from_mesh(mesh: TriangleMesh) -> Self {
        let groups = mesh.attributes.iter().map(PropertyGroup::usual).collect();
        Self { mesh, left_out: Vec::new(), groups, comments: Vec::new() }
    }

    /// The indices of the attributes that include a property with this name.
    pub(super) fn attributes_named(&self, name: &str) -> Vec<usize> {
        let has_name =
            |&index: &usize| self.groups[index].properties.iter().any(|(own, _)| own == name);
        (0..self.groups.len()).filter(has_name).collect()
    }

    /// The name of each attribute's first property.
    pub(super) fn names(&self) -> Vec<String> {
        self.groups.iter().map(|group| group.properties[0].0.clone()).collect()
    }

    /// A material with the texture that a `TextureFile` comment names, which is MeshLab's
    /// convention.
    pub(super) fn material(&self, folder: &Path, left_out: &mut Vec<String>) -> Option<Material> {
        let name = self.comments.iter().find_map(|line| line.strip_prefix("TextureFile "))?;
        let texture = Texture::read(folder, name.trim());
        left_out.extend(texture.is_none().then(|| format!("the texture {name}, which is missing")));
        texture.is_some().then(|| Material { texture, ..Material::named("textured") })
    }
}
