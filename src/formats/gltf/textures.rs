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

pub(super) const TEXTURE_TRANSFORM: &str = "KHR_texture_transform";
const TRANSMISSION: &str = "/extensions/KHR_materials_transmission/transmissionFactor";

/// The address and length of an image file, which several of a document's images may share.
pub(super) type ImageKey = (usize, usize);
/// An image, and what its alpha means.
type PreviewKey = (ImageKey, AlphaRule);

pub(super) fn key_of(bytes: &[u8]) -> ImageKey {
    (bytes.as_ptr().addr(), bytes.len())
}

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
        let mut rules_of_image = HashMap::<ImageKey, (&[u8], Vec<AlphaRule>)>::new();
        let slots = materials.iter().flatten().flat_map(|material| self.slots(material));
        for (bytes, rule) in slots.filter_map(|(.., image)| image) {
            let (_, rules) = rules_of_image.entry(key_of(bytes)).or_insert((bytes, Vec::new()));
            rules.extend((!rules.contains(&rule)).then_some(rule));
        }
        let previews: HashMap<PreviewKey, Arc<TexturePreview>> = (rules_of_image.into_par_iter())
            .flat_map_iter(|(_, (bytes, rules))| previews(bytes, &rules).unwrap_or_default())
            .collect();

        let of_material = |material: &Value| {
            let maps = self.slots(material).map(|(info, kind, image)| {
                let (bytes, rule) = image?;
                let preview = previews.get(&(key_of(bytes), rule))?.clone();
                Some(TextureMap {
                    kind,
                    preview,
                    uv_set: uv_set(info),
                    transform: uv_transform(info),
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

    /// The `textureInfo` and the kind of each of a material's textures, and its image with what its
    /// alpha means, if it names one.
    fn slots<'a>(
        &'a self,
        material: &'a Value,
    ) -> impl Iterator<Item = (&'a Value, MapKind, Option<(&'a [u8], AlphaRule)>)> {
        SLOTS.into_iter().filter_map(move |(pointer, kind)| {
            let info = material.pointer(pointer)?;
            let rule = alpha_rule(material).for_map(kind);
            Some((info, kind, self.image_of(info).map(|image| (image, rule))))
        })
    }

    /// The image file that a `textureInfo` names.
    pub(super) fn image_of(&self, info: &Value) -> Option<&[u8]> {
        let image = index_in(&self.document.json["textures"][index_in(&info["index"])?]["source"])?;
        let document = &self.document;
        match document.images.binary_search_by_key(&image, |(index, ..)| *index) {
            Ok(found) => Some(&document.images[found].2),
            Err(_) => document.view(index_in(&document.json["images"][image]["bufferView"])?).ok(),
        }
    }
}

/// Decodes an image once for all its rules. The decoder's default limit on memory applies.
fn previews(bytes: &[u8], rules: &[AlphaRule]) -> Option<Vec<(PreviewKey, Arc<TexturePreview>)>> {
    let decoded =
        image::ImageReader::new(Cursor::new(bytes)).with_guessed_format().ok()?.decode().ok()?;
    let size = UVec2::new(decoded.width(), decoded.height());
    let read = |at: UVec2| Some(image::GenericImageView::get_pixel(&decoded, at.x, at.y).0);
    let preview =
        |&rule| Some(((key_of(bytes), rule), TexturePreview::new(size, rule, read)?.into()));
    rules.iter().map(preview).collect()
}

fn alpha_rule(material: &Value) -> AlphaRule {
    match material["alphaMode"].as_str() {
        Some("MASK") => AlphaRule::mask(material["alphaCutoff"].as_f64().unwrap_or(0.5) as f32),
        Some("BLEND") => AlphaRule::Blend,
        _ => AlphaRule::Opaque,
    }
}

/// The `n` of the `TEXCOORD_n` that a `textureInfo` reads.
pub(super) fn uv_set(info: &Value) -> usize {
    let overridden = index_in(&info["extensions"][TEXTURE_TRANSFORM]["texCoord"]);
    overridden.or(index_in(&info["texCoord"])).unwrap_or(0)
}

/// The transform of a `textureInfo`, whose rotation runs clockwise.
pub(super) fn uv_transform(info: &Value) -> Affine2 {
    let json = &info["extensions"][TEXTURE_TRANSFORM];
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
