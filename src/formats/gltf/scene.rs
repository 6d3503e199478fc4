//! Finds the world transform of every instance of every glTF mesh, by a depth-first traversal of
//! the default scene. It allows for skins and for `EXT_mesh_gpu_instancing`. Transforms are read in
//! double precision, as JSON holds them.

use std::{collections::HashMap, sync::Arc};

use glam::{DMat4, DQuat, DVec3, Mat4, Quat, Vec3};
use serde_json::Value;

use super::{Document, accessor::Elements, index_in, invalid, items};
use crate::formats::FormatError;

/// For each mesh, its transforms in the default scene. If that scene has no mesh at all, every mesh
/// gets the identity.
pub(super) fn instances(document: &Document) -> Result<Vec<Arc<[DMat4]>>, FormatError> {
    let (json, nodes) = (&document.json, items(&document.json["nodes"]));
    let mut instances = vec![Vec::new(); items(&json["meshes"]).len()];
    let roots = items(&json["scenes"][index_in(&json["scene"]).unwrap_or(0)]["nodes"]);
    let mut stack: Vec<_> =
        roots.iter().filter_map(index_in).map(|root| (root, DMat4::IDENTITY)).collect();
    let mut transforms = vec![None; nodes.len()];
    while let Some((index, parent)) = stack.pop() {
        let transform = checked(parent * local_transform(&nodes[index]), index)?;
        if transforms[index].replace(transform).is_some() {
            return Err(invalid(format!("node {index} has two parents, or is its own ancestor")));
        }
        let children = items(&nodes[index]["children"]).iter().filter_map(index_in);
        stack.extend(children.map(|child| (child, transform)));
    }
    let mut skins = HashMap::new();
    for (index, node) in nodes.iter().enumerate() {
        let (Some(mesh), Some(mut transform)) = (index_in(&node["mesh"]), transforms[index]) else {
            continue;
        };
        if let Some(skin) = index_in(&node["skin"]) {
            let own = skins.get(&skin).copied().map(Ok);
            let find = || skin_transform(document, &json["skins"][skin], &transforms);
            transform = *skins.entry(skin).or_insert(own.unwrap_or_else(find)?);
        }
        let copies = &node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"];
        let copies = gpu_instance_transforms(document, copies)
            .map_err(|error| invalid(format!("the instances of node {index}: {error}")))?;
        for copy in copies {
            instances[mesh].push(checked(transform * copy.as_dmat4(), index)?);
        }
    }
    if instances.iter().all(Vec::is_empty) {
        instances.fill(vec![DMat4::IDENTITY]);
    }
    Ok(instances.into_iter().map(Arc::from).collect())
}

/// Refuses a transform that overflows `f32`, as it would in a renderer. One that passes can multiply
/// any position without overflowing `f64`.
fn checked(transform: DMat4, node: usize) -> Result<DMat4, FormatError> {
    let fault = || invalid(format!("the transform of node {node} is not finite"));
    transform.as_mat4().is_finite().then_some(transform).ok_or_else(fault)
}

/// The first joint's world transform times its inverse bind matrix. This stands in for the
/// transform of a skinned mesh's node, which glTF ignores.
fn skin_transform(
    document: &Document,
    skin: &Value,
    transforms: &[Option<DMat4>],
) -> Result<DMat4, FormatError> {
    let joint = index_in(&skin["joints"][0]).and_then(|joint| *transforms.get(joint)?);
    let matrices = read_rows::<16>(document, &skin["inverseBindMatrices"], "inverseBindMatrices")?;
    let inverse_bind = matrices.first().map_or(Mat4::IDENTITY, Mat4::from_cols_array).as_dmat4();
    Ok(joint.map(|joint| joint * inverse_bind).filter(DMat4::is_finite).unwrap_or(DMat4::IDENTITY))
}

fn local_transform(node: &Value) -> DMat4 {
    fn numbers<const N: usize>(list: &Value) -> Option<[f64; N]> {
        list.as_array()?.iter().filter_map(Value::as_f64).collect::<Vec<_>>().try_into().ok()
    }
    match numbers(&node["matrix"]) {
        Some(columns) => DMat4::from_cols_array(&columns),
        None => DMat4::from_scale_rotation_translation(
            numbers(&node["scale"]).map_or(DVec3::ONE, DVec3::from),
            numbers(&node["rotation"]).map_or(DQuat::IDENTITY, DQuat::from_array),
            numbers(&node["translation"]).map_or(DVec3::ZERO, DVec3::from),
        ),
    }
}

/// The elements of an accessor that must have `N` components. There are none if it is absent.
fn read_rows<const N: usize>(
    document: &Document,
    accessor: &Value,
    name: &str,
) -> Result<Vec<[f32; N]>, FormatError> {
    let Some(accessor) = index_in(accessor) else { return Ok(Vec::new()) };
    let elements = Elements::read(document, accessor)?;
    match elements.format.width() == N {
        true => Ok(elements.floats().as_chunks().0.to_vec()),
        false => Err(invalid(format!("{name} must have {N} components"))),
    }
}

/// The transforms in the `attributes` of a node's `EXT_mesh_gpu_instancing`, or the identity alone
/// if it has none.
fn gpu_instance_transforms(
    document: &Document,
    attributes: &Value,
) -> Result<impl Iterator<Item = Mat4> + use<>, FormatError> {
    let accessors = attributes.as_object().into_iter().flat_map(|all| all.values());
    let mut counts = accessors.filter_map(index_in).map(|own| Elements::count_of(document, own));
    let count = counts.next().unwrap_or(1);
    if counts.any(|other| other != count) {
        return Err(invalid("the attributes differ in their counts"));
    }
    // The list of transforms grows by doubling, and is then copied.
    document.budget.spend(count, 2 * size_of::<DMat4>())?;
    let scales = read_rows(document, &attributes["SCALE"], "SCALE")?;
    let rotations = read_rows(document, &attributes["ROTATION"], "ROTATION")?;
    let translations = read_rows(document, &attributes["TRANSLATION"], "TRANSLATION")?;
    Ok((0..count).map(move |copy| {
        // A quaternion in normalised integers is only nearly of unit length.
        let unit =
            |&own: &[f32; 4]| Quat::from_vec4(glam::Vec4::from(own).normalize_or(glam::Vec4::W));
        Mat4::from_scale_rotation_translation(
            scales.get(copy).copied().map_or(Vec3::ONE, Vec3::from_array),
            rotations.get(copy).map_or(Quat::IDENTITY, unit),
            translations.get(copy).copied().map_or(Vec3::ZERO, Vec3::from_array),
        )
    }))
}
