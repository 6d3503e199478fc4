//! One edge, checked as if it alone collapsed.

use glam::Vec3A;

use super::{
    check::{Check, Outcome},
    plant::removed_by,
};
use crate::{
    collapse::state::mark,
    mesh::{NONE, Point, Surface},
};

#[derive(Clone, Copy)]
pub(super) struct Pair {
    /// The point that stays, and the one that merges into it.
    pub tree: [u32; 2],
    pub position: Vec3A,
    pub key: u32,
}

impl Pair {
    pub fn is_valid(&self, surface: &Surface) -> bool {
        Check { surface, outcome: Alone { surface, pair: self } }.mark(self.tree[0]) == mark::VALID
    }
}

struct Alone<'a> {
    surface: &'a Surface,
    pair: &'a Pair,
}

impl Outcome for Alone<'_> {
    #[inline]
    fn moved(&self, point: u32) -> Point {
        match self.pair.tree.contains(&point) {
            true => Point::new(self.pair.position, self.pair.tree[0]),
            false => Point { tag: NONE, ..*self.surface.point(point) },
        }
    }

    fn members(&self, _: u32) -> impl Iterator<Item = u32> {
        self.pair.tree.into_iter()
    }

    fn removed(&self, _: u32) -> u32 {
        removed_by(self.surface, &self.pair.tree)
    }
}
