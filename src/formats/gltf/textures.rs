//! Reads what steers the simplifier from a glTF file's materials: previews of their textures.
//!
//! PNG and JPEG are decoded. Any other texture, and one that an extension of the material adds, is
//! unknown, so the UVs then keep their default weight.

use std::{collections::HashMap, io::Cursor, sync::Arc};

use glam::{Affine2, UVec2, Vec2};
use rayon::prelude::*;
use serde_json::Value;

use super::{Gltf, index_in};
use crate::mesh::{AlphaRule, MapKind, TextureMap, TexturePreview, Textures};

/// Where a material names each of its textures.
const SLOTS: [(&str, MapKind); 5] = [
    ("/pbrMetallicRoughness/baseColorTexture", MapKind::BaseColor),
    ("/emissiveTexture", MapKind::Emission),
    ("/normalTexture", MapKind::Shading),
    ("/pbrMetallicRoughness/metallicRoughnessTexture", MapKind::Shading),
    ("/occlusionTexture", MapKind::Shading),
];

const TRANSMISSION: &str = "/extensions/KHR_materials_transmission/transmissionFactor";

/// An image's index, and what its alpha means.
type PreviewKey = (usize, AlphaRule);

impl Gltf {
    /// The textures of each piece. Nothing is known of one that has no material, and so gets it
    /// elsewhere, or that has variants of its material.
    pub(in crate::formats) fn textures(&self) -> Vec<Textures> {
        let json = &self.document.json;
        let materials = self.primitives.iter().map(|primitive| {
            let own = &json["meshes"][primitive.mesh]["primitives"][primitive.slot];
            let is_fixed = own["extensions"]["KHR_materials_variants"].is_null();
            json["materials"].get(index_in(&own["material"]).filter(|_| is_fixed)?)
        });
        let materials: Vec<Option<&Value>> = materials.collect();
        let mut rules_of_image = HashMap::<usize, Vec<AlphaRule>>::new();
        let slots = materials.iter().flatten().flat_map(|material| self.slots(material));
        for (image, rule) in slots.filter_map(|(.., key)| key) {
            let rules = rules_of_image.entry(image).or_default();
            rules.extend((!rules.contains(&rule)).then_some(rule));
        }
        let previews: HashMap<PreviewKey, Arc<TexturePreview>> = (rules_of_image.into_par_iter())
            .flat_map_iter(|(image, rules)| self.previews(image, &rules).unwrap_or_default())
            .collect();

        let of_material = |material: &Value| {
            let maps = self.slots(material).map(|(info, kind, key)| {
                let transform = &info["extensions"]["KHR_texture_transform"];
                let uv_set = index_in(&transform["texCoord"]).or(index_in(&info["texCoord"]));
                Some(TextureMap {
                    kind,
                    preview: previews.get(&key?)?.clone(),
                    uv_set: uv_set.unwrap_or(0),
                    transform: uv_transform(transform),
                })
            });
            let maps: Vec<Option<TextureMap>> = maps.collect();
            let has_base = maps.iter().flatten().any(|map| map.kind == MapKind::BaseColor);
            Textures {
                is_complete: maps.iter().all(Option::is_some)
                    && !has_texture(&material["extensions"]),
                is_masked: has_base && alpha_rule(material) != AlphaRule::Opaque,
                is_see_through: alpha_rule(material) != AlphaRule::Opaque
                    || material.pointer(TRANSMISSION).and_then(Value::as_f64) > Some(0.0),
                maps: maps.into_iter().flatten().collect(),
            }
        };
        let of_piece = |(piece, material): (usize, Option<&Value>)| {
            let has_first_uv_set = !self.attributes_named(piece, "TEXCOORD_0").is_empty();
            material.map(of_material).unwrap_or_default().for_mesh(has_first_uv_set)
        };
        materials.into_iter().enumerate().map(of_piece).collect()
    }

    /// The `textureInfo` and the kind of each of a material's textures, and its preview's key if it
    /// names an image.
    fn slots<'a>(
        &self,
        material: &'a Value,
    ) -> impl Iterator<Item = (&'a Value, MapKind, Option<PreviewKey>)> {
        SLOTS.into_iter().filter_map(move |(pointer, kind)| {
            let info = material.pointer(pointer)?;
            let rule = alpha_rule(material).for_map(kind);
            Some((info, kind, self.image_of(info).map(|image| (image, rule))))
        })
    }

    /// Decodes an image once for all its rules. The decoder's default limit on memory applies.
    fn previews(
        &self,
        image: usize,
        rules: &[AlphaRule],
    ) -> Option<Vec<(PreviewKey, Arc<TexturePreview>)>> {
        let reader = image::ImageReader::new(Cursor::new(self.image_bytes(image)?));
        let decoded = reader.with_guessed_format().ok()?.decode().ok()?;
        let size = UVec2::new(decoded.width(), decoded.height());
        let read = |at: UVec2| Some(image::GenericImageView::get_pixel(&decoded, at.x, at.y).0);
        let preview = |&rule| Some(((image, rule), TexturePreview::new(size, rule, read)?.into()));
        rules.iter().map(preview).collect()
    }

    /// The index of the image that a `textureInfo` names.
    pub(super) fn image_of(&self, info: &Value) -> Option<usize> {
        index_in(&self.document.json["textures"][index_in(&info["index"])?]["source"])
    }

    /// The file that an image is stored as.
    pub(super) fn image_bytes(&self, image: usize) -> Option<&[u8]> {
        let document = &self.document;
        match document.images.binary_search_by_key(&image, |(index, ..)| *index) {
            Ok(found) => Some(&document.images[found].2),
            Err(_) => document.view(index_in(&document.json["images"][image]["bufferView"])?).ok(),
        }
    }
}

fn alpha_rule(material: &Value) -> AlphaRule {
    match material["alphaMode"].as_str() {
        Some("MASK") => AlphaRule::mask(material["alphaCutoff"].as_f64().unwrap_or(0.5) as f32),
        Some("BLEND") => AlphaRule::Blend,
        _ => AlphaRule::Opaque,
    }
}

/// The transform of `KHR_texture_transform`, whose rotation runs clockwise.
fn uv_transform(json: &Value) -> Affine2 {
    let pair = |key: &str| serde_json::from_value::<[f32; 2]>(json[key].clone()).map(Vec2::from);
    Affine2::from_scale_angle_translation(
        pair("scale").unwrap_or(Vec2::ONE),
        -json["rotation"].as_f64().unwrap_or(0.0) as f32,
        pair("offset").unwrap_or(Vec2::ZERO),
    )
}

/// Whether any of a material's extensions names a texture.
fn has_texture(extensions: &Value) -> bool {
    let all = extensions.as_object().into_iter().flat_map(|all| all.values());
    all.filter_map(Value::as_object).flat_map(|one| one.keys()).any(|key| key.ends_with("Texture"))
}
