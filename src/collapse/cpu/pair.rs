//! One edge collapse, checked for flips and the link condition as if no other edge collapsed. The
//! methods that select an independent set try a point's edges this way.

use glam::Vec3A;

use super::{
    check::{CollapseCheck, CollapsedMesh},
    topology::TopologyRules,
};
use crate::{
    collapse::state::mark,
    mesh::{NONE, Point, Surface},
};

/// A proposed collapse of one edge to `position`, with its cost key.
#[derive(Clone, Copy)]
pub(super) struct EdgeCollapse {
    /// The point that stays, and the one that merges into it.
    pub tree: [u32; 2],
    pub position: Vec3A,
    pub key: u32,
}

impl EdgeCollapse {
    pub fn is_valid(&self, surface: &Surface, rules: TopologyRules) -> bool {
        let check =
            CollapseCheck { surface, rules, collapsed: AfterOneEdge { surface, pair: self } };
        check.verdict(self.tree[0]).mark == mark::VALID
    }
}

/// The mesh after one edge collapse.
struct AfterOneEdge<'a> {
    surface: &'a Surface,
    pair: &'a EdgeCollapse,
}

impl CollapsedMesh for AfterOneEdge<'_> {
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

    fn key(&self, _: u32) -> u32 {
        self.pair.key
    }
}
