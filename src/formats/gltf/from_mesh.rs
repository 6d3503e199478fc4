//! A document for a mesh that came from another kind of file.

use glam::Vec3;
use serde_json::json;

use super::{
    Document, Gltf,
    accessor::Format,
    primitive::{Primitive, Stream},
};
use crate::{Attribute, Role, TriangleMesh};

impl Gltf {
    /// A scene of one mesh, and that mesh in glTF's conventions.
    ///
    /// `names` has one for each attribute. Those that glTF has no word for become custom ones.
    pub fn from_mesh(mesh: &TriangleMesh, names: &[String]) -> (Self, TriangleMesh) {
        let mut converted = TriangleMesh::new(mesh.positions.clone(), mesh.indices.clone());
        let mut streams: Vec<Stream> = Vec::new();
        for (attribute, name) in mesh.attributes.iter().zip(names) {
            let Some(mut floats) = attribute.floats().map(<[f32]>::to_vec) else { continue };
            let width = attribute.stride() / size_of::<f32>();
            let numbered = |stem: &str| {
                format!(
                    "{stem}_{}",
                    streams.iter().filter(|stream| stream.name.starts_with(stem)).count()
                )
            };
            let name = match (attribute.role(), width) {
                (Some(Role::Normal), 3) => {
                    for normal in floats.as_chunks_mut::<3>().0 {
                        *normal = Vec3::from(*normal).normalize_or(Vec3::Z).into();
                    }
                    "NORMAL".to_owned()
                }
                (Some(Role::TexCoord), 2) => {
                    // Other formats count from the bottom of an image.
                    floats.iter_mut().skip(1).step_by(2).for_each(|v| *v = 1.0 - *v);
                    numbered("TEXCOORD")
                }
                (Some(Role::Color), 3 | 4) => {
                    floats.iter_mut().for_each(|value| *value = value.clamp(0.0, 1.0));
                    numbered("COLOR")
                }
                _ => format!("_{}", name.to_uppercase()),
            };
            converted.attributes.push(Attribute::blended(Role::Other, width, floats));
            streams.push(Stream { target: None, name, format: Format::floats(width) });
        }
        let mut document = Document::default();
        document.json = json!({
            "asset": { "version": "2.0", "generator": "autolod" },
            "scene": 0,
            "scenes": [{ "nodes": [0] }],
            "nodes": [{ "mesh": 0 }],
            "meshes": [{ "primitives": [{ "attributes": {} }] }],
        });
        let primitives = vec![Primitive { mesh: 0, slot: 0, streams, joint_sets: Vec::new() }];
        (Self { document, primitives, left_out: Vec::new() }, converted)
    }
}
