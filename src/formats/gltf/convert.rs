//! Converts between a glTF document and the flat list of named objects that OBJ, PLY and STL files
//! hold. `from_mtl` converts their materials.

use std::{collections::HashMap, sync::Arc};

use glam::{Affine2, Vec2};
use serde_json::{Value, json};

use super::{
    Document, Gltf,
    accessor::ElementFormat,
    from_mtl::{CLAMP_TO_EDGE, MaterialWriter},
    index_in, items,
    primitive::{Primitive, VertexStream},
    push,
    textures::{ImageKey, key_of, uv_set, uv_transform},
};
use crate::{
    Role, TriangleMesh,
    formats::{
        Material, Texture,
        drawn::Conversion,
        images::ImageKind,
        material::{Object, Smoothing},
    },
};

/// v ↦ 1 − v, since glTF counts from the top of an image and OBJ from the bottom.
const FLIP_V: Affine2 = Affine2::from_cols(Vec2::X, Vec2::NEG_Y, Vec2::Y);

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
        let (mut materials, mut primitives) = (MaterialWriter::default(), Vec::new());
        let mut loses_smoothing = false;
        for (index, (object, mesh)) in objects.iter().zip(meshes).enumerate() {
            let mut streams = streams_of(mesh, names);
            streams.truncate(streams.len() - usize::from(object.smoothing == Smoothing::PerVertex));
            let has = |name: &str| streams.iter().any(|stream| stream.name == name);
            // Normals say all that smoothing groups do.
            loses_smoothing |= object.smoothing != Smoothing::default() && !has("NORMAL");
            let (mut node, mut primitive) = (json!({ "mesh": index }), json!({ "attributes": {} }));
            if let Some(material) = &object.material {
                primitive["material"] =
                    materials.add(material, has("TEXCOORD_0"), &mut document).into();
            }
            if !object.label().is_empty() {
                node["name"] = object.label().into();
            }
            if !["", object.label()].contains(&&object.name[..]) {
                node["extras"] = json!({ "object": object.name });
            }
            push(&mut document.json["nodes"], node);
            push(&mut document.json["meshes"], json!({ "primitives": [primitive] }));
            primitives.push(Primitive { mesh: index, slot: 0, streams, joint_sets: vec![] });
        }
        let mut left_out = materials.left_out();
        let smoothing = "the smoothing groups: without normals, glTF is shaded flat";
        left_out.extend(loses_smoothing.then(|| smoothing.to_owned()));
        Self { document, primitives, left_out, is_converted: true }
    }

    fn material_index(&self, Primitive { mesh, slot, .. }: &Primitive) -> Option<usize> {
        let json = &self.document.json;
        index_in(&json["meshes"][mesh]["primitives"][slot]["material"])
            .filter(|&index| index < items(&json["materials"]).len())
    }

    /// Returns one object, a name and a material, for each of `self.primitives`.
    pub fn objects(&self) -> Vec<Object> {
        let (mut materials, mut textures) = (HashMap::new(), HashMap::new());
        let object = |primitive: &Primitive| Object {
            name: obj_safe_name(&self.document.json["meshes"][primitive.mesh]["name"]),
            material: self.material_index(primitive).map(|index| {
                let convert = || Arc::new(self.material(index, &mut textures));
                materials.entry(index).or_insert_with(convert).clone()
            }),
            ..Object::default()
        };
        self.primitives.iter().map(object).collect()
    }

    /// OBJ and PLY have one set of texture coordinates, with v upwards. It is the set that the base
    /// colour's texture reads. A transform that MTL cannot express goes into the coordinates.
    pub fn conversion_of(&self, piece: usize) -> Conversion {
        let material = self.material_index(&self.primitives[piece]).unwrap_or(usize::MAX);
        let info =
            &self.document.json["materials"][material]["pbrMetallicRoughness"]["baseColorTexture"];
        let baked = mtl_options(info).map_or_else(|| uv_transform(info), |_| Affine2::IDENTITY);
        Conversion {
            uvs: self.attributes_named(piece, &format!("TEXCOORD_{}", uv_set(info))).pop(),
            uv_transform: FLIP_V * baked,
            has_linear_colors: true,
        }
    }

    /// Converts a glTF material. `textures` has the images that have been copied so far.
    fn material(&self, index: usize, textures: &mut HashMap<ImageKey, Texture>) -> Material {
        let (all, json) = (&self.document.json, &self.document.json["materials"][index]);
        let base = &json["pbrMetallicRoughness"];
        // glTF names need not be unique, but OBJ identifies a material by name, so add the index.
        let name = format!("{}{index}", obj_safe_name(&json["name"]).replace(' ', "_") + "_");
        let color = serde_json::from_value(base["baseColorFactor"].clone()).unwrap_or([1.0; 4]);
        let alpha_cutoff = (json["alphaMode"] == "MASK")
            .then(|| json["alphaCutoff"].as_f64().unwrap_or(0.5) as f32);
        let mut material = Material { color, alpha_cutoff, ..Material::named(&name) };
        let info = &base["baseColorTexture"];
        let image = self.image_of(info).and_then(|bytes| Some((bytes, ImageKind::of(bytes)?)));
        if let Some((bytes, ImageKind { extension, .. })) = image {
            let copy = || Texture { extension, bytes: bytes.into() };
            let texture = textures.entry(key_of(bytes)).or_insert_with(copy).clone();
            let sampler =
                index_in(&info["index"]).and_then(|at| index_in(&all["textures"][at]["sampler"]));
            let clamps = sampler.is_some_and(|at| {
                ["wrapS", "wrapT"].iter().all(|axis| all["samplers"][at][axis] == CLAMP_TO_EDGE)
            });
            let options = mtl_options(info).unwrap_or_default();
            let options = options + if clamps { "-clamp on" } else { "" };
            material.add("map_Kd", &options, Some(texture));
        }
        // MTL would need a map to say where the emission is.
        let emission = serde_json::from_value::<[f32; 3]>(json["emissiveFactor"].clone());
        if let (Ok([red, green, blue]), Value::Null) = (emission, &json["emissiveTexture"]) {
            material.add("Ke", &format!("{red} {green} {blue}"), None);
        }
        material
    }
}

/// The transform of a `textureInfo` as the options of an MTL map. `None` if it rotates.
fn mtl_options(info: &Value) -> Option<String> {
    let Affine2 { matrix2, translation } = FLIP_V * uv_transform(info) * FLIP_V;
    let option = |name: &str, Vec2 { x, y }: Vec2, default: Vec2| match Vec2::new(x, y) == default {
        true => String::new(),
        false => format!("{name} {x} {y} "),
    };
    let scale = Vec2::new(matrix2.x_axis.x, matrix2.y_axis.y);
    (matrix2.x_axis.y == 0.0 && matrix2.y_axis.x == 0.0)
        .then(|| option("-s", scale, Vec2::ONE) + &option("-o", translation, Vec2::ZERO))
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
