//! Reads PLY (Stanford polygon) files, ASCII or binary, and writes them as little-endian binary.
//! Scalar vertex properties become attributes, and are written back with their names and types.

mod ascii;
mod columns;
mod header;
mod read;
mod rows;
mod write;

use std::sync::Arc;

use self::columns::PropertyGroup;
pub(super) use self::write::write_scene;
use super::{Material, ReadContext};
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
    pub(super) fn material(&self, context: &mut ReadContext) -> Option<Arc<Material>> {
        let mut names = self.comments.iter().filter_map(|line| line.strip_prefix("TextureFile "));
        let (name, mut material) = (names.next()?.trim(), Material::named("textured"));
        context.left_out.extend(names.map(|name| format!("the further texture {name}")));
        match context.side_files.image(name, None) {
            Ok(texture) => material.add("map_Kd", "", Some(texture)),
            Err(fault) => context.left_out.push(format!("the texture {name}, which {fault}")),
        }
        material.texture.is_some().then(|| material.into())
    }
}
