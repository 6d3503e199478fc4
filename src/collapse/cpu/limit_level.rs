//! Enforces an error limit from the level (the simplified mesh) to the source: one side of the
//! Hausdorff distance. Samples the mesh as it would be after the planned collapses, and rejects the
//! trees (sets of points that each collapse to one) that stray too far.
//!
//! The collapsed mesh is measured in place: its triangles are the current ones with their corners
//! moved, and those that vanish lie along the edges of the others.

use super::{WorkingMesh, planned::target_of};
use crate::{
    collapse::state::mark,
    mesh::{NONE, Point},
    parallel::{SharedSlice, Subset, for_each_index},
    spatial::Bvh,
};

/// Marks a tree invalid if its point, or one of its triangles, would be farther than `limit` from
/// the source. `limit` is squared, in working units.
pub(crate) fn limit_level(
    limit: f32,
    mesh: &WorkingMesh,
    bvh: &Bvh,
    moved: &[Point],
    marks: &mut [u32],
) {
    let triangles = &mesh.surface().triangles;
    let changed = Subset::new(triangles.len(), |triangle| {
        let trees = triangles[triangle as usize].map(|point| moved[point as usize].tag);
        trees.iter().any(|&tree| tree != NONE && marks[tree as usize] >= mark::UNCHECKED)
    });
    let (pair, marks) = (mesh.surface_pair_at(moved, bvh), SharedSlice::new(marks));
    changed.for_each(|triangle| {
        let [a, b, c] = triangles[triangle as usize].map(|point| target_of(moved, point));
        if a != b
            && b != c
            && c != a
            && pair
                .farthest_in_level_triangle([a, b, c], limit)
                .is_some_and(|(distance, _)| distance > limit)
        {
            reject_trees_at(triangles[triangle as usize], moved, &marks);
        }
    });
    for_each_index(moved.len(), |point| {
        if marks.get(point) == mark::UNCHECKED && pair.level_point_distance(point, limit) > limit {
            marks.raise(point, mark::INVALID);
        }
    });
}

/// Marks the trees that move a corner of this triangle invalid.
pub(super) fn reject_trees_at(corners: [u32; 3], moved: &[Point], marks: &SharedSlice<u32>) {
    for point in corners {
        match moved[point as usize].tag {
            NONE => {}
            tree => marks.raise(tree, mark::INVALID),
        }
    }
}
