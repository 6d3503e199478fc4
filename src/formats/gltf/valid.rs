//! Brings a document within what the format allows. Sources break its rules, and so may blending.

use glam::Vec3;
use serde_json::Value;

use super::list_in;

/// Unit vectors that miss by less are left exactly as they are.
const SLACK: f32 = 1e-4;
const MOST_SETS: usize = 8;

/// `name` is that of an attribute outside a morph target, or else empty.
pub(super) fn mend(name: &str, width: usize, floats: &mut [f32]) {
    floats.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    match (name.split('_').next(), width) {
        (Some("NORMAL"), 3) | (Some("TANGENT"), 4) => {
            for vector in floats.chunks_mut(width) {
                let direction = Vec3::from_slice(vector);
                if (direction.length() - 1.0).abs() > SLACK {
                    direction.normalize_or(Vec3::Z).write_to_slice(vector);
                }
                vector[3..].iter_mut().for_each(|handedness| *handedness = handedness.signum());
            }
        }
        (Some("COLOR"), _) => floats.iter_mut().for_each(|value| *value = value.clamp(0.0, 1.0)),
        _ => {}
    }
}

/// Makes one vertex's weights sum to one, with no joint twice and none that weighs nothing.
pub(super) fn mend_skin(joints: &mut [u16], weights: &mut [f32]) {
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
    let idle = joints.iter_mut().zip(weights).filter(|(_, weight)| **weight == 0.0);
    idle.for_each(|(joint, _)| *joint = 0);
}

/// Mends those faults of a source's JSON that have only one remedy.
pub(super) fn mend_document(json: &mut Value) {
    for primitive in list_in(json, "meshes").flat_map(|mesh| list_in(mesh, "primitives")) {
        let Some(attributes) = primitive.get_mut("attributes").and_then(Value::as_object_mut)
        else {
            continue;
        };
        // Sets have no gaps, and materials name them by number.
        for stem in ["TEXCOORD", "COLOR"] {
            for set in (1..MOST_SETS).rev() {
                if let Some(accessor) = attributes.get(&format!("{stem}_{set}")).cloned() {
                    attributes.entry(format!("{stem}_{}", set - 1)).or_insert(accessor);
                }
            }
        }
    }
    let tidy = |object: &mut Value| {
        object.as_object_mut().into_iter().for_each(|object| {
            object.retain(|key, value| match &key[..] {
                "name" => value.is_string(),
                _ => key == "extras" || value.as_array().is_none_or(|all| !all.is_empty()),
            });
        });
    };
    tidy(json);
    let lists = json.as_object_mut().into_iter().flat_map(|root| root.values_mut());
    lists.filter_map(Value::as_array_mut).flatten().for_each(tidy);
}
