//! Checks the form of each JSON value that is read, so that a malformed one is never taken for
//! absent. It also rewrites integers that were written as `1.0` or `1e2`, which glTF allows.

use serde_json::Value;

use super::{index_in, invalid, items};
use crate::formats::FormatError;

#[derive(Clone, Copy)]
enum Form {
    /// An object, with the forms of some of its members. `*` stands for every member.
    Object(Members),
    List(&'static Form),
    /// An integer from 0 to this.
    Integer(u64),
    /// An index into the top-level array with this key, and what its elements are called.
    Index(&'static str, &'static str),
    Number,
    /// A list of this many numbers.
    Numbers(usize),
    Text,
    Flag,
    /// A value that says only how things look. If it is malformed, that is a warning.
    Cosmetic(&'static Form),
}

type Members = &'static [(&'static str, Form)];
use Form::{Cosmetic, Flag, Index, Integer, List, Number, Numbers, Object, Text};

const COUNT: Form = Integer(u64::MAX);
const ACCESSOR: Form = Index("accessors", "accessor");
const BUFFER: Form = Index("buffers", "buffer");
const IMAGE: Form = Index("images", "image");
const MATERIAL: Form = Index("materials", "material");
const NODE: Form = Index("nodes", "node");
const VIEW: Form = Index("bufferViews", "buffer view");
const ATTRIBUTES: Form = Object(&[("*", ACCESSOR)]);

const DOCUMENT: Form = Object(&[
    ("accessors", List(&Object(ACCESSOR_MEMBERS))),
    ("animations", List(&Object(ANIMATION_MEMBERS))),
    ("bufferViews", List(&Object(VIEW_MEMBERS))),
    ("buffers", List(&Object(&[("uri", Text), ("byteLength", Cosmetic(&COUNT))]))),
    ("extensionsRequired", List(&Text)),
    ("extensionsUsed", List(&Text)),
    (
        "images",
        List(&Object(&[("uri", Text), ("mimeType", Cosmetic(&Text)), ("bufferView", VIEW)])),
    ),
    ("materials", List(&Cosmetic(&Object(MATERIAL_MEMBERS)))),
    ("meshes", List(&Object(MESH_MEMBERS))),
    ("nodes", List(&Object(NODE_MEMBERS))),
    ("samplers", List(&Cosmetic(&Object(SAMPLER_MEMBERS)))),
    ("scene", Index("scenes", "scene")),
    ("scenes", List(&Object(&[("nodes", List(&NODE))]))),
    ("skins", List(&Object(SKIN_MEMBERS))),
    ("textures", List(&Cosmetic(&Object(TEXTURE_MEMBERS)))),
]);

const ACCESSOR_MEMBERS: Members = &[
    ("bufferView", VIEW),
    ("byteOffset", COUNT),
    ("componentType", COUNT),
    ("count", COUNT),
    ("normalized", Flag),
    ("sparse", Object(&[("count", COUNT), ("indices", SPARSE_PART), ("values", SPARSE_PART)])),
];
const SPARSE_PART: Form =
    Object(&[("bufferView", VIEW), ("byteOffset", COUNT), ("componentType", COUNT)]);

const ANIMATION_MEMBERS: Members = &[
    ("channels", List(&Object(&[("sampler", COUNT), ("target", Object(TARGET_MEMBERS))]))),
    ("samplers", List(&Object(&[("input", ACCESSOR), ("output", ACCESSOR)]))),
];
const TARGET_MEMBERS: Members = &[
    ("node", NODE),
    ("path", Text),
    ("extensions", Object(&[("KHR_animation_pointer", Object(&[("pointer", Text)]))])),
];

const VIEW_MEMBERS: Members = &[
    ("buffer", BUFFER),
    ("byteLength", COUNT),
    ("byteOffset", COUNT),
    ("byteStride", COUNT),
    ("target", COUNT),
    (
        "extensions",
        Object(&[("EXT_meshopt_compression", MESHOPT), ("KHR_meshopt_compression", MESHOPT)]),
    ),
];
const MESHOPT: Form = Object(&[
    ("buffer", BUFFER),
    ("byteLength", COUNT),
    ("byteOffset", COUNT),
    ("byteStride", COUNT),
    ("count", COUNT),
    ("filter", Text),
    ("mode", Text),
]);

const MESH_MEMBERS: Members =
    &[("primitives", List(&Object(PRIMITIVE_MEMBERS))), ("extensions", Object(&[]))];
const PRIMITIVE_MEMBERS: Members = &[
    ("attributes", ATTRIBUTES),
    ("indices", ACCESSOR),
    ("material", Cosmetic(&MATERIAL)),
    ("mode", Integer(6)),
    ("targets", List(&ATTRIBUTES)),
    (
        "extensions",
        Object(&[("KHR_draco_mesh_compression", DRACO), ("KHR_materials_variants", VARIANTS)]),
    ),
];
const DRACO: Form = Object(&[("bufferView", VIEW), ("attributes", Object(&[("*", COUNT)]))]);
const VARIANTS: Form = Cosmetic(&Object(&[(
    "mappings",
    List(&Object(&[("material", MATERIAL), ("variants", List(&COUNT))])),
)]));

const NODE_MEMBERS: Members = &[
    ("camera", Cosmetic(&COUNT)),
    ("children", List(&NODE)),
    ("matrix", Numbers(16)),
    ("mesh", Index("meshes", "mesh")),
    ("rotation", Numbers(4)),
    ("scale", Numbers(3)),
    ("skin", Index("skins", "skin")),
    ("translation", Numbers(3)),
    ("extensions", Object(NODE_EXTENSIONS)),
];
const NODE_EXTENSIONS: Members = &[
    ("EXT_mesh_gpu_instancing", Object(&[("attributes", ATTRIBUTES)])),
    ("KHR_lights_punctual", Cosmetic(&Object(&[("light", COUNT)]))),
    ("MSFT_lod", Object(&[("ids", List(&NODE))])),
];
const SKIN_MEMBERS: Members =
    &[("inverseBindMatrices", ACCESSOR), ("joints", List(&NODE)), ("skeleton", Cosmetic(&NODE))];

const MATERIAL_MEMBERS: Members = &[
    ("alphaCutoff", Number),
    ("alphaMode", Text),
    ("emissiveFactor", Numbers(3)),
    ("emissiveTexture", TEXTURE_INFO),
    ("normalTexture", TEXTURE_INFO),
    ("occlusionTexture", TEXTURE_INFO),
    ("pbrMetallicRoughness", Object(PBR_MEMBERS)),
];
const PBR_MEMBERS: Members = &[
    ("baseColorFactor", Numbers(4)),
    ("baseColorTexture", TEXTURE_INFO),
    ("metallicRoughnessTexture", TEXTURE_INFO),
];
const TEXTURE_INFO: Form = Object(&[
    ("index", Index("textures", "texture")),
    ("texCoord", COUNT),
    ("extensions", Object(&[("KHR_texture_transform", Object(TEXTURE_TRANSFORM_MEMBERS))])),
]);
const TEXTURE_TRANSFORM_MEMBERS: Members =
    &[("offset", Numbers(2)), ("rotation", Number), ("scale", Numbers(2)), ("texCoord", COUNT)];
const TEXTURE_MEMBERS: Members = &[
    ("sampler", Index("samplers", "sampler")),
    ("source", IMAGE),
    ("extensions", Object(&[("*", Object(&[("source", IMAGE)]))])),
];
const SAMPLER_MEMBERS: Members =
    &[("magFilter", COUNT), ("minFilter", COUNT), ("wrapS", COUNT), ("wrapT", COUNT)];

/// Checks a document, which must be an object. Malformed cosmetic values go to `warnings`.
pub(super) fn check(json: &mut Value, warnings: &mut Vec<String>) -> Result<(), FormatError> {
    let arrays = json.as_object().into_iter().flatten().filter(|(_, value)| value.is_array());
    let lengths = arrays.map(|(key, value)| (key.clone(), items(value).len())).collect();
    let mut checker = Checker { lengths, path: String::new(), warnings };
    checker.check(json, &DOCUMENT).map_err(invalid)
}

struct Checker<'a> {
    /// The length of each top-level array.
    lengths: std::collections::HashMap<String, usize>,
    /// The JSON pointer of the value that is being checked.
    path: String,
    warnings: &'a mut Vec<String>,
}

impl Checker<'_> {
    fn check(&mut self, value: &mut Value, form: &Form) -> Result<(), String> {
        if let (Integer(_) | Index(..), Some(number)) = (form, value.as_f64())
            && value.is_f64()
            && number as u64 as f64 == number
        {
            *value = (number as u64).into();
        }
        let (integer, index) = (value.as_u64(), index_in(value));
        let wanted = match (form, &mut *value) {
            // These two go on after a fault, which may be cosmetic, so that all integers are rewritten.
            (Object(members), Value::Object(all)) => {
                let outcomes = all.iter_mut().map(|(key, member)| {
                    let known = members.iter().find(|(name, _)| name == key || *name == "*");
                    known.map_or(Ok(()), |(_, form)| self.check_part(key, member, form))
                });
                return outcomes.reduce(Result::and).unwrap_or(Ok(()));
            }
            (List(form), Value::Array(all)) => {
                let outcomes =
                    all.iter_mut().zip(0..).map(|(one, at)| self.check_part(&at, one, form));
                return outcomes.reduce(Result::and).unwrap_or(Ok(()));
            }
            (Cosmetic(form), _) => {
                let fault = self.check(value, form).err();
                self.warnings.extend(
                    fault.map(|fault| format!("{fault}; it is copied, but not understood")),
                );
                return Ok(());
            }
            (Index(key, name), _) if let Some(index) = index => {
                let exists = self.lengths.get(*key).is_some_and(|&length| index < length);
                let missing = || format!("{}: there is no {name} {index}", self.path);
                return if exists { Ok(()) } else { Err(missing()) };
            }
            (Integer(most), _) if integer.is_some_and(|own| own <= *most) => return Ok(()),
            (Numbers(count), Value::Array(all))
                if all.len() == *count && all.iter().all(Value::is_number) =>
            {
                return Ok(());
            }
            (Number, Value::Number(_)) | (Text, Value::String(_)) | (Flag, Value::Bool(_)) => {
                return Ok(());
            }
            (Object(_), _) => "an object".to_owned(),
            (List(_), _) => "a list".to_owned(),
            (Integer(u64::MAX) | Index(..), _) => "a whole number from 0".to_owned(),
            (Integer(most), _) => format!("a whole number from 0 to {most}"),
            (Number, _) => "a number".to_owned(),
            (Numbers(count), _) => format!("a list of {count} numbers"),
            (Text, _) => "a string".to_owned(),
            (Flag, _) => "true or false".to_owned(),
        };
        Err(format!("{} must be {wanted}, but is {:.40}", self.path, value.to_string()))
    }

    fn check_part(
        &mut self,
        key: &dyn std::fmt::Display,
        value: &mut Value,
        form: &Form,
    ) -> Result<(), String> {
        let length = self.path.len();
        self.path += &format!("/{key}");
        let outcome = self.check(value, form);
        self.path.truncate(length);
        outcome
    }
}
