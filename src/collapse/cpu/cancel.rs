//! Undoes trees. That changes their neighbours' triangles, so those are checked again.

use super::{CpuCollapse, members_of};
use crate::{
    collapse::state::mark,
    mesh::{NONE, Point},
    parallel::{SharedSlice, Subset},
};

impl CpuCollapse {
    /// Returns the number of trees undone.
    pub(crate) fn cancel(&mut self) -> usize {
        let surface = self.mesh.surface();
        let doomed = Subset::new(self.marks.len(), |point| {
            matches!(self.marks[point as usize], mark::SURPLUS | mark::INVALID)
        });
        let (moved, marks) = (SharedSlice::new(&mut self.moved), SharedSlice::new(&mut self.marks));
        doomed.for_each(|root| {
            let outcome =
                if marks.get(root) == mark::INVALID { mark::FAILED } else { mark::CANCELLED };
            for member in members_of(&self.members, root) {
                marks.set(member, outcome);
                moved.set(member, Point { tag: NONE, ..*surface.point(member) });
                for &neighbour in surface.adjacency.neighbours(member) {
                    let tree = moved.get(neighbour).tag;
                    if tree != NONE {
                        marks.raise(tree, mark::UNCHECKED);
                    }
                }
            }
        });
        doomed.len()
    }
}
