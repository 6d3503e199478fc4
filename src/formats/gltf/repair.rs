//! Repairs vertex data and JSON on output, so that they satisfy the glTF specification. Source
//! files often break its rules, and blending attributes can too.

use glam::Vec3;
use serde_json::Value;

use super::list_in;

/// A normal or tangent whose length is this close to 1 is left exactly as it is. Chosen by hand,
/// not tuned. A lower value rewrites vectors that are only rounded, and a much higher one lets
/// through vectors that validators reject.
const UNIT_LENGTH_TOLERANCE: f32 = 1e-4;
/// Gaps are filled among this many `TEXCOORD_n` and `COLOR_n` sets. Chosen by hand: a higher value
/// only costs look-ups, and a gap below a later set stays.
const MAX_ATTRIBUTE_SETS: usize = 8;

/// Zeroes values that are not finite, normalises normals and tangents, and clamps colours. `name`
/// is the attribute's glTF name, or empty for a morph target, whose offsets need only be finite.
pub(super) fn repair_attribute(name: &str, width: usize, floats: &mut [f32]) {
    floats.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    match (name.split('_').next(), width) {
        (Some("NORMAL"), 3) | (Some("TANGENT"), 4) => {
            for vector in floats.chunks_mut(width) {
                let direction = Vec3::from_slice(vector);
                if (direction.length() - 1.0).abs() > UNIT_LENGTH_TOLERANCE {
                    direction.normalize_or(Vec3::Z).write_to_slice(vector);
                }
                vector[3..].iter_mut().for_each(|handedness| *handedness = handedness.signum());
            }
        }
        (Some("COLOR"), _) => floats.iter_mut().for_each(|value| *value = value.clamp(0.0, 1.0)),
        _ => {}
    }
}

/// Normalises one vertex's skin weights. Repeated joints are merged, and a joint without weight
/// becomes joint 0.
pub(super) fn repair_skin(joints: &mut [u16], weights: &mut [f32]) {
    for slot in 0..joints.len() {
        let own = std::mem::take(&mut weights[slot]);
        let is_earlier = |&other: &usize| joints[other] == joints[slot] && weights[other] > 0.0;
        let first = (0..slot).find(is_earlier).unwrap_or(slot);
        weights[first] += if own.is_finite() { own.max(0.0) } else { 0.0 };
    }
    let sum: f32 = weights.iter().sum();
    match sum > 0.0 {
        true => weights.iter_mut().for_each(|weight| *weight /= sum),
        false => weights[0] = 1.0,
    }
    let unweighted = joints.iter_mut().zip(weights).filter(|(_, weight)| **weight == 0.0);
    unweighted.for_each(|(joint, _)| *joint = 0);
}

/// Repairs the faults in a source's JSON that have only one remedy: gaps in attribute sets, names
/// that are not strings, and empty arrays.
pub(super) fn repair_document(json: &mut Value) {
    for primitive in list_in(json, "meshes").flat_map(|mesh| list_in(mesh, "primitives")) {
        let Some(attributes) = primitive.get_mut("attributes").and_then(Value::as_object_mut)
        else {
            continue;
        };
        // Set numbers must be consecutive. Materials refer to sets by number, so a gap is filled
        // with the next set's accessor instead of renumbering.
        for stem in ["TEXCOORD", "COLOR"] {
            for set in (1..MAX_ATTRIBUTE_SETS).rev() {
                if let Some(accessor) = attributes.get(&format!("{stem}_{set}")).cloned() {
                    attributes.entry(format!("{stem}_{}", set - 1)).or_insert(accessor);
                }
            }
        }
    }
    let remove_invalid_keys = |object: &mut Value| {
        object.as_object_mut().into_iter().for_each(|object| {
            object.retain(|key, value| match &key[..] {
                "name" => value.is_string(),
                _ => key == "extras" || value.as_array().is_none_or(|all| !all.is_empty()),
            });
        });
    };
    remove_invalid_keys(json);
    let lists = json.as_object_mut().into_iter().flat_map(|root| root.values_mut());
    lists.filter_map(Value::as_array_mut).flatten().for_each(remove_invalid_keys);
}
