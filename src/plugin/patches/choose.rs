//! Chooses an entity's cut by screen-space error, with hysteresis.

use bevy::{
    math::{DMat4, Mat3A},
    prelude::*,
};

use crate::{
    hierarchy::cut,
    mesh::stretch_range,
    plugin::{error_rule::ErrorRule, patch_set::PatchSet, views::CameraView},
};

/// The coarsest cut in which each group has `error < limit × pixel size`, for all the cameras and at
/// the nearest point of its bounds. The error is in the mesh's units, and the pixel size in the
/// world's.
///
/// `was_used` says for each group whether the last cut used it, and is updated. For any other, the
/// error counts `hysteresis_factor` times.
pub(super) fn choose_cut(
    set: &PatchSet,
    rule: ErrorRule,
    transform: &GlobalTransform,
    cameras: &[CameraView],
    limit: f32,
    hysteresis_factor: f32,
    was_used: &mut Vec<bool>,
) -> Vec<usize> {
    // The cameras move into the mesh's space, where the bounds are tight.
    let (to_mesh, scales) = (transform.affine().inverse(), axis_scales(transform.affine().matrix3));
    let eyes: Vec<_> =
        cameras.iter().map(|camera| (to_mesh.transform_point3a(camera.position), camera)).collect();
    let before = std::mem::replace(was_used, vec![false; set.groups.len()]);
    cut(&set.groups, set.meshes.len(), |index| {
        let group = &set.groups[index];
        let factor = if before.get(index) == Some(&false) { hysteresis_factor } else { 1.0 };
        let error =
            factor * rule.error(group.error, group.selection_error, set.edge_growths[index]);
        let [low, high] = group.bounds.map(Vec3A::from);
        let centre = || transform.affine().transform_point3a(low.midpoint(high));
        let radius = || 0.5 * (transform.affine().matrix3.abs() * (high - low)).length();
        was_used[index] = eyes.iter().all(|&(eye, camera)| {
            let is_unseen = || camera.angle_outside(centre(), radius()) > 0.0;
            error < limit * camera.pixel_size_at((group.offset_to(eye) * scales).length())
                || is_unseen()
        });
        was_used[index]
    })
}

/// Factors `s` for which `|s × v| <= |matrix v|` for every `v`, with `×` taken for each component. They
/// are the lengths of the matrix's axes, and less under shear.
fn axis_scales(matrix: Mat3A) -> Vec3A {
    let lengths = Vec3::new(matrix.x_axis.length(), matrix.y_axis.length(), matrix.z_axis.length());
    let unit_axes = Mat3::from(matrix) * Mat3::from_diagonal(lengths.recip());
    let [least, _] = stretch_range(&DMat4::from_mat3(unit_axes.as_dmat3()));
    Vec3A::from(lengths) * least as f32
}
