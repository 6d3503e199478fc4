//! The collapses that a pass has selected but not yet applied. Each is a tree of points, kept as a
//! linked list from its root, with the position that they merge at. The mesh stays as it is until
//! the pass commits, so cancelling a tree is cheap.

use glam::Vec3A;

use crate::{
    collapse::state::{TreeMember, mark, pack_summary},
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, fill, resize_for_overwrite},
};

/// The trees that a pass means to collapse. Each buffer has an entry for each point.
#[derive(Default)]
pub(crate) struct PlannedCollapses {
    /// The point's position after the pass, tagged with the root of its tree, or `NONE` if it is in
    /// no tree, or `DROPPED` if its connected component goes.
    pub moved: Vec<Point>,
    pub members: Vec<TreeMember>,
    /// The status of the tree that the point is the root of: see [`mark`].
    pub marks: Vec<u32>,
}

impl PlannedCollapses {
    /// Leaves every point where it is, in no tree.
    pub fn reset(&mut self, surface: &Surface) {
        let count = surface.points.len();
        fill(&mut self.moved, count, |point| Point { tag: NONE, ..*surface.point(point) });
        fill(&mut self.marks, count, |_| mark::ABSENT);
    }
}

/// Lets many threads add disjoint trees to [`PlannedCollapses`].
pub(super) struct TreeWriter<'a> {
    surface: &'a Surface,
    moved: SharedSlice<'a, Point>,
    members: SharedSlice<'a, TreeMember>,
    marks: SharedSlice<'a, u32>,
}

impl<'a> TreeWriter<'a> {
    /// Clears `planned`.
    pub fn new(surface: &'a Surface, planned: &'a mut PlannedCollapses) -> Self {
        planned.reset(surface);
        let PlannedCollapses { moved, members, marks } = planned;
        resize_for_overwrite(members, surface.points.len());
        let (moved, members, marks) =
            (SharedSlice::new(moved), SharedSlice::new(members), SharedSlice::new(marks));
        Self { surface, moved, members, marks }
    }

    /// Plans the collapse of `tree`, whose first point is its root, to `position`.
    #[inline]
    pub fn add_tree(&self, tree: &[u32], position: Vec3A, key: u32) {
        let summary = pack_summary(key, removed_by_disc(self.surface, tree.iter().copied()));
        for (slot, &point) in tree.iter().enumerate() {
            self.moved.set(point, Point::new(position, tree[0]));
            self.members.set(
                point,
                TreeMember { next: tree.get(slot + 1).copied().unwrap_or(NONE), summary },
            );
        }
        self.marks.set(tree[0], mark::UNCHECKED);
    }

    /// Notes that a point with no parent has no valid edge.
    pub fn give_up(&self, point: u32) {
        self.members.set(point, TreeMember { next: NONE, summary: 0 });
        self.marks.set(point, mark::FAILED);
    }
}

/// How many triangles a tree's collapse removes if they form a disc: two for each interior edge,
/// and one for each border edge. Validation counts those of any other tree.
#[inline]
pub(super) fn removed_by_disc(surface: &Surface, tree: impl Iterator<Item = u32>) -> u32 {
    let (size, on_border) = tree.fold((0, 0u32), |(size, on_border), point| {
        (size + 1, on_border + u32::from(surface.point(point).is(Point::BORDER)))
    });
    2 * (size - 1) - on_border.saturating_sub(1)
}

/// The point that `point` becomes: the root of its tree, or itself, unless it is dropped.
#[inline]
pub(super) fn target_of(moved: &[Point], point: u32) -> u32 {
    let root = moved[point as usize].tag;
    std::hint::select_unpredictable(root == NONE, point, root)
}

/// The points of the tree at `root`, starting with the root.
#[inline]
pub(super) fn members_of(members: &[TreeMember], root: u32) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(root), |&member| {
        Some(members[member as usize].next).filter(|&next| next != NONE)
    })
}
