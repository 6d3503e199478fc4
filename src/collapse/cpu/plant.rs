//! Writes down the trees that a method has selected.

use glam::Vec3A;

use crate::{
    collapse::state::{Member, mark},
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, fill, reuse},
};

pub(super) struct Planter<'a> {
    surface: &'a Surface,
    moved: SharedSlice<'a, Point>,
    members: SharedSlice<'a, Member>,
    marks: SharedSlice<'a, u32>,
}

impl<'a> Planter<'a> {
    /// With no tree yet.
    pub fn new(
        surface: &'a Surface,
        moved: &'a mut Vec<Point>,
        members: &'a mut Vec<Member>,
        marks: &'a mut Vec<u32>,
    ) -> Self {
        let count = surface.points.len();
        fill(moved, count, |point| Point { tag: NONE, ..*surface.point(point) });
        fill(marks, count, |_| mark::ABSENT);
        reuse(members, count);
        let (moved, members, marks) =
            (SharedSlice::new(moved), SharedSlice::new(members), SharedSlice::new(marks));
        Self { surface, moved, members, marks }
    }

    /// The root comes first.
    #[inline]
    pub fn plant(&self, tree: &[u32], position: Vec3A, key: u32) {
        let summary = key << 8 | removed_by(self.surface, tree);
        for (slot, &point) in tree.iter().enumerate() {
            self.moved.set(point, Point::new(position, tree[0]));
            self.members
                .set(point, Member { next: tree.get(slot + 1).copied().unwrap_or(NONE), summary });
        }
        self.marks.set(tree[0], mark::UNCHECKED);
    }

    /// Notes that a point with no parent has no valid edge.
    pub fn give_up(&self, point: u32) {
        self.members.set(point, Member { next: NONE, summary: 0 });
        self.marks.set(point, mark::FAILED);
    }
}

/// The triangles that go with a tree: two for an inner edge, and one for a border edge.
#[inline]
pub(super) fn removed_by(surface: &Surface, tree: &[u32]) -> u32 {
    let on_border = tree.iter().filter(|&&point| surface.point(point).is(Point::BORDER)).count();
    match surface.point(tree[0]).is(Point::NON_MANIFOLD) {
        true => surface.adjacency.triangles_on(tree[0], tree[1]),
        false => (2 * (tree.len() - 1) - on_border.saturating_sub(1)) as u32,
    }
}
