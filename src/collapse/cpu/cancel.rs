//! Cancels the trees (sets of points that each collapse to one) that failed a check or are surplus
//! to the pass, by putting their points back. That changes the triangles of the neighbouring trees,
//! so those are marked for another check. This is the rollback step of Lee and Kyung, *Parallel
//! mesh simplification using embedded tree collapsing*, applied to whole trees.

use super::planned::members_of;
use crate::{
    collapse::state::{TreeMember, mark},
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, Subset},
};

/// Returns the number of trees cancelled.
pub(crate) fn cancel(
    surface: &Surface,
    members: &[TreeMember],
    moved: &mut [Point],
    marks: &mut [u32],
) -> usize {
    let rejected = Subset::new(marks.len(), |point| {
        matches!(marks[point as usize], mark::SURPLUS | mark::INVALID)
    });
    let (moved, marks) = (SharedSlice::new(moved), SharedSlice::new(marks));
    rejected.for_each(|root| {
        let new_mark =
            if marks.get(root) == mark::INVALID { mark::FAILED } else { mark::CANCELLED };
        for member in members_of(members, root) {
            marks.set(member, new_mark);
            moved.set(member, Point { tag: NONE, ..*surface.point(member) });
            for &neighbour in surface.adjacency.neighbours(member) {
                let tree = moved.get(neighbour).tag;
                if tree != NONE {
                    marks.raise(tree, mark::UNCHECKED);
                }
            }
        }
    });
    rejected.len()
}
