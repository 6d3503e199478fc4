//! Finds the world transform of every instance of every glTF mesh, by a depth-first traversal of
//! the default scene. It allows for skins and for `EXT_mesh_gpu_instancing`.

use glam::{DMat4, Mat4, Quat, Vec3};
use gltf::json::Node;
use serde_json::Value;

use super::{Document, accessor::Elements, document::parse_all, index_in, invalid, items};
use crate::formats::FormatError;

/// For each mesh, its transforms in the default scene. If that scene has no mesh at all, every mesh
/// gets the identity.
pub(super) fn instances(document: &Document) -> Result<Vec<Vec<DMat4>>, FormatError> {
    let json = &document.json;
    let nodes: Vec<Node> = parse_all!(json, "nodes")?;
    let mut instances = vec![Vec::new(); items(&json["meshes"]).len()];
    let roots = items(&json["scenes"][index_in(&json["scene"]).unwrap_or(0)]["nodes"]);
    let mut stack: Vec<_> =
        roots.iter().filter_map(index_in).map(|root| (root, DMat4::IDENTITY)).collect();
    let mut transforms = vec![None; nodes.len()];
    while let Some((index, parent)) = stack.pop() {
        let node = nodes.get(index).ok_or_else(|| invalid(format!("there is no node {index}")))?;
        let transform = parent * local_transform(node).as_dmat4();
        if transforms[index].replace(transform).is_some() {
            return Err(invalid(format!("node {index} has two parents, or is its own ancestor")));
        }
        if !transform.is_finite() {
            return Err(invalid(format!("the transform of node {index} is not finite")));
        }
        stack.extend(node.children.iter().flatten().map(|child| (child.value(), transform)));
    }
    for (index, node) in nodes.iter().enumerate() {
        if let (Some(mesh), Some(node_transform)) = (node.mesh, transforms[index]) {
            let transform = match node.skin {
                Some(skin) => skin_transform(document, &json["skins"][skin.value()], &transforms)?,
                None => node_transform,
            };
            let of_mesh = instances.get_mut(mesh.value());
            let of_mesh = of_mesh.ok_or_else(|| invalid(format!("there is no mesh {mesh}")))?;
            let copies =
                &json["nodes"][index]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"];
            of_mesh.extend(
                gpu_instance_transforms(document, copies)?
                    .iter()
                    .map(|copy| transform * copy.as_dmat4()),
            );
        }
    }
    if instances.iter().all(Vec::is_empty) {
        instances.fill(vec![DMat4::IDENTITY]);
    }
    Ok(instances)
}

/// The first joint's world transform times its inverse bind matrix. This stands in for the
/// transform of a skinned mesh's node, which glTF ignores.
fn skin_transform(
    document: &Document,
    skin: &Value,
    transforms: &[Option<DMat4>],
) -> Result<DMat4, FormatError> {
    let joint = index_in(&skin["joints"][0]).and_then(|joint| *transforms.get(joint)?);
    let matrices = match index_in(&skin["inverseBindMatrices"]) {
        Some(accessor) => Elements::read(document, accessor)?.floats(),
        None => Vec::new(),
    };
    let inverse_bind =
        matrices.first_chunk().map_or(Mat4::IDENTITY, Mat4::from_cols_array).as_dmat4();
    Ok(joint.map(|joint| joint * inverse_bind).filter(DMat4::is_finite).unwrap_or(DMat4::IDENTITY))
}

fn local_transform(node: &Node) -> Mat4 {
    node.matrix.as_ref().map_or_else(
        || {
            Mat4::from_scale_rotation_translation(
                node.scale.map_or(Vec3::ONE, Vec3::from),
                node.rotation.map_or(Quat::IDENTITY, |rotation| Quat::from_array(rotation.0)),
                node.translation.map_or(Vec3::ZERO, Vec3::from),
            )
        },
        Mat4::from_cols_array,
    )
}

/// The transforms in the `attributes` of a node's `EXT_mesh_gpu_instancing`, or the identity alone
/// if it has none.
fn gpu_instance_transforms(
    document: &Document,
    attributes: &Value,
) -> Result<Vec<Mat4>, FormatError> {
    let read = |name: &str| match index_in(&attributes[name]) {
        Some(accessor) => Elements::read(document, accessor).map(|elements| elements.floats()),
        None => Ok(Vec::new()),
    };
    let (scales, rotations, translations) =
        (read("SCALE")?, read("ROTATION")?, read("TRANSLATION")?);
    let count = (scales.len() / 3).max(rotations.len() / 4).max(translations.len() / 3).max(1);
    let transform = |copy: usize| {
        Mat4::from_scale_rotation_translation(
            scales.as_chunks().0.get(copy).copied().map_or(Vec3::ONE, Vec3::from_array),
            rotations.as_chunks().0.get(copy).copied().map_or(Quat::IDENTITY, Quat::from_array),
            translations.as_chunks().0.get(copy).copied().map_or(Vec3::ZERO, Vec3::from_array),
        )
    };
    Ok((0..count).map(transform).filter(Mat4::is_finite).collect())
}
