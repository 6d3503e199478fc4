//! Converts MTL materials to glTF: the base colour, emission, normals, roughness and metalness, and
//! the scale, offset and clamping of their maps. Every other statement is named as left out.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};

use super::{Document, items, push, textures::TEXTURE_TRANSFORM};
use crate::formats::{
    Material, Texture, images::ImageKind, material::MtlStatement, obj::numbers_in,
};

/// The value of a sampler's `wrapS` and `wrapT`.
pub(super) const CLAMP_TO_EDGE: u32 = gltf::json::texture::CLAMP_TO_EDGE;
const EMISSIVE_STRENGTH: &str = "KHR_materials_emissive_strength";

/// Adds each material, image and texture to a document once.
#[derive(Default)]
pub(super) struct MaterialWriter<'a> {
    /// By name, and by whether the mesh has texture coordinates.
    materials: HashMap<(&'a str, bool), usize>,
    /// By [`Texture::identity`].
    images: HashMap<usize, usize>,
    /// By image, and by whether it is clamped.
    textures: HashMap<(usize, bool), usize>,
    /// The keywords and options that were not converted.
    unconverted: BTreeSet<String>,
    lost_maps: BTreeSet<String>,
}

impl<'a> MaterialWriter<'a> {
    /// Returns the material's index.
    pub fn add(&mut self, material: &'a Material, has_uvs: bool, document: &mut Document) -> usize {
        if let Some(&known) = self.materials.get(&(&material.name[..], has_uvs)) {
            return known;
        }
        let (name, color) = (&material.name, material.color.map(|value| value.clamp(0.0, 1.0)));
        let mode = if color[3] < 1.0 { "BLEND" } else { "OPAQUE" };
        let base = json!({ "baseColorFactor": color, "metallicFactor": 0 });
        let mut json = json!({ "name": name, "pbrMetallicRoughness": base, "alphaMode": mode });
        for MtlStatement { keyword, arguments, texture } in &material.statements {
            let numbers = numbers_in(arguments).unwrap_or_default();
            let base = "pbrMetallicRoughness";
            match (&keyword.to_ascii_lowercase()[..], &numbers[..], texture) {
                (kind @ ("map_kd" | "map_ke" | "norm"), _, Some(texture)) => {
                    let info = has_uvs.then(|| self.texture_info(texture, arguments, document));
                    match (kind, info) {
                        ("map_kd", Some(Some(info))) => json[base]["baseColorTexture"] = info,
                        ("map_ke", Some(Some(info))) => json["emissiveTexture"] = info,
                        (_, Some(Some(info))) => json["normalTexture"] = info,
                        (_, Some(None)) => {
                            self.lose(name, &format!("glTF takes no .{}", texture.extension))
                        }
                        (_, None) => self.lose(name, "its mesh has no texture coordinates"),
                    }
                }
                ("ke", &[grey], _) => set_emission(&mut json, [grey; 3], document),
                ("ke", &[red, green, blue], _) => {
                    set_emission(&mut json, [red, green, blue], document)
                }
                ("pr", [value], _) => json[base]["roughnessFactor"] = value.clamp(0.0, 1.0).into(),
                ("pm", [value], _) => json[base]["metallicFactor"] = value.clamp(0.0, 1.0).into(),
                _ => _ = self.unconverted.insert(keyword.clone()),
            }
        }
        if !json["emissiveTexture"].is_null() && json["emissiveFactor"].is_null() {
            json["emissiveFactor"] = json!([1, 1, 1]);
        }
        let index = push(&mut document.json["materials"], json);
        *self.materials.entry((name, has_uvs)).or_insert(index)
    }

    fn lose(&mut self, material: &str, cause: &str) {
        self.lost_maps.insert(format!("a texture of {material}, since {cause}"));
    }

    /// Descriptions of all that was not converted.
    pub fn left_out(self) -> Vec<String> {
        let words: Vec<_> = self.unconverted.into_iter().collect();
        let rest = (!words.is_empty())
            .then(|| format!("the materials' {}, since it is glTF", words.join(", ")));
        self.lost_maps.into_iter().chain(rest).collect()
    }

    /// `None` unless the image is PNG or JPEG, as core glTF requires.
    fn texture_info(
        &mut self,
        texture: &Texture,
        options: &str,
        document: &mut Document,
    ) -> Option<Value> {
        let kind =
            ImageKind::of(&texture.bytes).filter(|own| ["png", "jpg"].contains(&own.extension))?;
        let (mut scale, mut offset, mut clamps) = ([1.0f32; 2], [0.0f32; 2], false);
        let words: Vec<_> = options.split_whitespace().collect();
        let is_option = |word: &str| word.starts_with('-') && word.parse::<f32>().is_err();
        for option in words.chunk_by(|_, next| !is_option(next)) {
            match (option, numbers_in(&option[1..].join(" "))) {
                (["-s", ..], Some(values)) => {
                    scale.iter_mut().zip(values).for_each(|(to, from)| *to = from)
                }
                (["-o", ..], Some(values)) => {
                    offset.iter_mut().zip(values).for_each(|(to, from)| *to = from)
                }
                (["-clamp", switch @ ("on" | "off")], _) => clamps = *switch == "on",
                _ => _ = self.unconverted.insert(format!("option {}", option[0])),
            }
        }

        let Document { json, images, .. } = document;
        let image = *self.images.entry(texture.identity()).or_insert_with(|| {
            let index = push(&mut json["images"], json!({}));
            images.push((index, kind.media_type.to_owned(), texture.bytes.clone()));
            index
        });
        let index = *self.textures.entry((image, clamps)).or_insert_with(|| {
            let mut own = json!({ "source": image });
            if clamps {
                json["samplers"] = json!([{ "wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE }]);
                own["sampler"] = 0.into();
            }
            push(&mut json["textures"], own)
        });
        let mut info = json!({ "index": index });
        if (scale, offset) != ([1.0; 2], [0.0; 2]) {
            // v is flipped on both sides: 1 − (s (1 − v) + o) = s v + (1 − s − o).
            let offset = [f64::from(offset[0]), 1.0 - f64::from(scale[1]) - f64::from(offset[1])];
            info["extensions"] = json!({ TEXTURE_TRANSFORM: { "scale": scale, "offset": offset } });
            declare(TEXTURE_TRANSFORM, document);
        }
        Some(info)
    }
}

/// glTF's factor goes up to 1, and an extension multiplies it.
fn set_emission(material: &mut Value, color: [f32; 3], document: &mut Document) {
    let strength = color.into_iter().fold(1.0, f32::max);
    material["emissiveFactor"] = json!(color.map(|channel| channel.max(0.0) / strength));
    if strength > 1.0 {
        material["extensions"] = json!({ EMISSIVE_STRENGTH: { "emissiveStrength": strength } });
        declare(EMISSIVE_STRENGTH, document);
    }
}

fn declare(extension: &str, document: &mut Document) {
    if !items(&document.json["extensionsUsed"]).contains(&extension.into()) {
        push(&mut document.json["extensionsUsed"], extension.into());
    }
}
