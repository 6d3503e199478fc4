//! A pass whose merges are decided elsewhere: by a device, one chunk at a time.

use super::{Collapse, Working};
use crate::{
    collapse::{rules::Goal, state::mark},
    mesh::{NONE, Point, Whole},
    parallel::fill,
};

impl Working {
    pub fn whole(&self) -> Whole<'_> {
        let Self { source, lanes, origins, .. } = self;
        Whole { source, surface: self.surface(), lanes, origins }
    }
}

impl Collapse {
    /// Leaves every point where it is. The caller then changes `moved`, `leaders` and the lanes.
    pub fn begin_merging(&mut self) {
        let surface = self.mesh.surface();
        let count = surface.points.len();
        fill(&mut self.moved, count, |point| Point { tag: NONE, ..*surface.point(point) });
        fill(&mut self.marks, count, |_| mark::ABSENT);
    }

    /// `passes` is how many the merges took.
    pub fn commit_merges(&mut self, goal: &Goal, passes: u32) {
        let passes = self.progress.passes + passes;
        self.compact();
        self.progress.finish_pass(goal, self.mesh.surface());
        self.progress.passes = passes;
    }
}
