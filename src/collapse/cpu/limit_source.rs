//! Enforces an error limit from the source to the level (the simplified mesh): one side of the
//! Hausdorff distance. Samples the source, and rejects each *tree* (a set of edges planned to
//! collapse to one point) that would leave a sample too far from the collapsed mesh.
//!
//! Here `limit` is squared, in working units, and `bvh` must bound each current triangle both
//! before and after the planned collapses. `moved` has each point's position after them, tagged
//! with its tree's root or `NONE`. A tree is rejected by setting its root's entry in `marks`.

use glam::Vec3A;

use super::{WorkingMesh, limit_level::reject_trees_at};
use crate::{
    mesh::Point,
    parallel::{SharedSlice, for_each_index},
    spatial::{Bvh, WarmStartQuery},
};

/// Rejects the trees that would leave a source point farther than `limit` from the level.
pub(crate) fn limit_source_points(
    limit: f32,
    mesh: &WorkingMesh,
    bvh: &Bvh,
    moved: &[Point],
    marks: &mut [u32],
) {
    let (pair, marks) = (mesh.surface_pair_at(moved, bvh), SharedSlice::new(marks));
    for_each_index(mesh.source_to_level.len(), |point| {
        if pair.source_point_distance(point, limit) > limit {
            restore_nearest(pair.source.at(point), point, limit, mesh, bvh, moved, &marks);
        }
    });
}

/// Checks samples inside the source's triangles. It is the costliest check and the one that least
/// often rejects a tree, so it runs only once the others have settled.
pub(crate) fn limit_source_triangles(
    limit: f32,
    mesh: &WorkingMesh,
    bvh: &Bvh,
    moved: &[Point],
    marks: &mut [u32],
) {
    let (pair, marks) = (mesh.surface_pair_at(moved, bvh), SharedSlice::new(marks));
    let triangles = &mesh.source.surface.triangles;
    for_each_index(triangles.len(), |triangle| {
        if let Some((distance, sample)) =
            pair.farthest_in_source_triangle(triangles[triangle as usize], limit)
            && distance > limit
        {
            restore_nearest(
                sample,
                triangles[triangle as usize][0],
                limit,
                mesh,
                bvh,
                moved,
                &marks,
            );
        }
    });
}

/// Rejects the trees that move a triangle that was within the limit of `sample` before the pass.
/// Restoring it brings the sample back within the limit. `near` is a source point beside it.
fn restore_nearest(
    sample: Vec3A,
    near: u32,
    limit: f32,
    mesh: &WorkingMesh,
    bvh: &Bvh,
    moved: &[Point],
    marks: &SharedSlice<u32>,
) {
    let (before, start) =
        (WarmStartQuery::new(mesh.surface(), bvh), mesh.source_to_level[near as usize]);
    if let Some(corners) = before.triangle_within(sample, start, limit) {
        reject_trees_at(corners, moved, marks);
    }
}
