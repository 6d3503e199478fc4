//! A pass whose merges are decided elsewhere: by a device, one chunk at a time.

use super::{CpuCollapse, Working};
use crate::{
    collapse::{rules::Goal, state::mark},
    mesh::{NONE, Point, WholeMesh},
    parallel::fill,
};

impl Working {
    pub fn whole(&self) -> WholeMesh<'_> {
        let Self { source, channels, level_to_source, .. } = self;
        WholeMesh { source, surface: self.surface(), channels, level_to_source }
    }
}

impl CpuCollapse {
    /// Leaves every point where it is. The caller then changes `moved`, `leaders` and the channels.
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
