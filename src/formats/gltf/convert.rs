//! Converts between a glTF document and the flat list of named objects that OBJ, PLY and STL files
//! hold. Of a material, only the base colour and its texture carry over.

use serde_json::{Value, json};

use super::{
    Document, Gltf,
    accessor::ElementFormat,
    index_in,
    primitive::{Primitive, VertexStream},
};
use crate::{
    Role, TriangleMesh,
    formats::{Material, Texture, material::signature_of, obj::Object},
};

impl Gltf {
    /// Builds a document with one node, mesh and primitive for each object. The vertex data is
    /// added when it is written.
    ///
    /// `names` has the source file's name for each attribute. An attribute without a glTF semantic
    /// becomes a custom one, `_NAME`.
    pub fn for_objects<'a>(
        objects: &[Object],
        meshes: impl Iterator<Item = &'a TriangleMesh>,
        names: &[String],
    ) -> Self {
        let mut document = Document::default();
        document.json = json!({
            "asset": { "version": "2.0", "generator": "autolod" },
            "scene": 0,
            "scenes": [{ "nodes": (0..objects.len()).collect::<Vec<_>>() }],
        });
        let mut file =
            Self { document, primitives: Vec::new(), left_out: Vec::new(), is_converted: true };
        for (index, (object, mesh)) in objects.iter().zip(meshes).enumerate() {
            let streams = streams_of(mesh, names);
            let (mut node, mut primitive) = (json!({ "mesh": index }), json!({ "attributes": {} }));
            if let Some(material) = &object.material {
                let has_uvs = streams.iter().any(|stream| stream.name == "TEXCOORD_0");
                primitive["material"] = file.add_material(material, has_uvs).into();
            }
            if !object.name.is_empty() {
                node["name"] = object.name.as_str().into();
            }
            let json = &mut file.document.json;
            super::push(&mut json["nodes"], node);
            super::push(&mut json["meshes"], json!({ "primitives": [primitive] }));
            file.primitives.push(Primitive { mesh: index, slot: 0, streams, joint_sets: vec![] });
        }
        file.left_out.sort();
        file.left_out.dedup();
        file
    }

    /// Returns the material's index. An equal material is reused. Textures that cannot be converted
    /// are listed in `left_out`, but without UVs the base colour's is dropped silently.
    fn add_material(&mut self, material: &Material, has_uvs: bool) -> usize {
        let (name, color) = (&material.name, material.color.map(|value| value.clamp(0.0, 1.0)));
        let mut base = json!({ "baseColorFactor": color, "metallicFactor": 0 });
        let maps = material.mtl_statements.iter().filter(|(_, texture)| texture.is_some()).count();
        let texture = material.texture.as_ref().filter(|_| has_uvs);
        if let Some(index) = texture.and_then(|texture| self.add_texture(texture)) {
            base["baseColorTexture"] = json!({ "index": index });
        } else if let Some(Texture { extension, .. }) = texture {
            self.left_out.push(format!("the texture of {name}, since glTF takes no .{extension}"));
        }
        if maps > usize::from(material.texture.is_some()) {
            self.left_out.push(format!("the maps of {name} other than its colour"));
        }
        let mode = if color[3] < 1.0 { "BLEND" } else { "OPAQUE" };
        let json = json!({ "name": name, "pbrMetallicRoughness": base, "alphaMode": mode });
        let materials = &mut self.document.json["materials"];
        let known = super::items(materials).iter().position(|known| *known == json);
        known.unwrap_or_else(|| super::push(materials, json))
    }

    /// Returns the texture's index, or `None` unless it is PNG or JPEG, as core glTF requires. An
    /// equal image is reused.
    fn add_texture(&mut self, texture: &Texture) -> Option<usize> {
        let (_, media_type) =
            signature_of(&texture.bytes).filter(|(kind, _)| ["png", "jpg"].contains(kind))?;
        let Document { json, images, .. } = &mut self.document;
        let known = images.iter().position(|(_, _, bytes)| **bytes == *texture.bytes);
        Some(known.unwrap_or_else(|| {
            let index = super::push(&mut json["images"], json!({}));
            images.push((index, media_type.to_owned(), texture.bytes.to_vec()));
            super::push(&mut json["textures"], json!({ "source": index }))
        }))
    }

    /// Returns one object, a name and a material, for each of `self.primitives`.
    pub fn objects(&self) -> Vec<Object> {
        let json = &self.document.json;
        let materials = super::items(&json["materials"]).iter().enumerate();
        let materials: Vec<_> = materials.map(|(index, json)| self.material(index, json)).collect();
        let object = |Primitive { mesh, slot, .. }: &Primitive| Object {
            name: obj_safe_name(&json["meshes"][mesh]["name"]),
            material: index_in(&json["meshes"][mesh]["primitives"][slot]["material"])
                .and_then(|index| materials.get(index).cloned()),
        };
        self.primitives.iter().map(object).collect()
    }

    /// Converts the glTF material `json`, which is at `index` in the document's materials.
    fn material(&self, index: usize, json: &Value) -> Material {
        let base = &json["pbrMetallicRoughness"];
        let image = || self.image_bytes(self.image_of(&base["baseColorTexture"])?);
        // glTF names need not be unique, but OBJ identifies a material by name, so add the index.
        let name = format!("{}{index}", obj_safe_name(&json["name"]).replace(' ', "_") + "_");
        Material {
            color: serde_json::from_value(base["baseColorFactor"].clone()).unwrap_or([1.0; 4]),
            // "bin" is the file extension for an image whose format is not recognised.
            texture: image().map(|bytes| Texture::new(bytes, "bin")),
            ..Material::named(&name)
        }
    }
}

/// A JSON name with control characters and backslashes replaced by spaces, so that OBJ can hold it.
fn obj_safe_name(name: &Value) -> String {
    name.as_str()
        .unwrap_or_default()
        .replace(|character: char| character.is_control() || character == '\\', " ")
}

/// Gives each of a mesh's attributes a unique glTF name and a float format.
fn streams_of(mesh: &TriangleMesh, names: &[String]) -> Vec<VertexStream> {
    let mut streams: Vec<VertexStream> = Vec::new();
    for (index, attribute) in mesh.attributes.iter().enumerate() {
        let width = attribute.floats().map_or(1, |_| attribute.stride() / size_of::<f32>());
        let count =
            |stem: &str| streams.iter().filter(|known| known.name.starts_with(stem)).count();
        let mut name = match (attribute.role(), width) {
            (Some(Role::Normal), 3) => "NORMAL".to_owned(),
            (Some(Role::TexCoord), 2) => format!("TEXCOORD_{}", count("TEXCOORD")),
            (Some(Role::Color), 3 | 4) => format!("COLOR_{}", count("COLOR")),
            _ => format!("_{}", names.get(index).map_or("EXTRA", String::as_str).to_uppercase()),
        };
        while streams.iter().any(|known| known.name == name) {
            name.push('_');
        }
        streams.push(VertexStream { target: None, name, format: ElementFormat::floats(width) });
    }
    streams
}
