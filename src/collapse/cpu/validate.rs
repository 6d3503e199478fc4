//! Checks each tree against the mesh as it would be if all trees collapsed at once.

use super::{
    Collapse,
    check::{Check, Outcome},
    members_of,
};
use crate::{
    collapse::state::{Member, mark},
    mesh::Point,
    parallel::{Shared, Subset},
};

impl Collapse {
    pub(crate) fn validate(&mut self) {
        let unchecked =
            Subset::new(self.marks.len(), |point| self.marks[point as usize] == mark::UNCHECKED);
        let marks = Shared::new(&mut self.marks);
        let outcome = Together { moved: &self.moved, members: &self.members };
        let check = Check { surface: self.mesh.surface(), outcome };
        unchecked.for_each(|root| marks.set(root, check.mark(root)));
    }
}

struct Together<'a> {
    moved: &'a [Point],
    members: &'a [Member],
}

impl Outcome for Together<'_> {
    #[inline]
    fn moved(&self, point: u32) -> Point {
        self.moved[point as usize]
    }

    #[inline]
    fn members(&self, root: u32) -> impl Iterator<Item = u32> {
        members_of(self.members, root)
    }

    #[inline]
    fn removed(&self, root: u32) -> u32 {
        self.members[root as usize].summary & 0xff
    }
}
