//! Splits the forest into trees under the threshold, and places each tree's new point.

use super::{Collapse, plant::Planter, sum::Sum};
use crate::{
    collapse::{
        rules::MAX_MEMBERS,
        state::{DIGIT_BITS, Link, MAX_PENDING, key},
    },
    mesh::{Point, Surface},
    parallel::Subset,
    quadric::{MAX_VALENCE, Quadric},
};

/// Every end of a point's wedges, and a slot that is written and not counted.
const MAX_CHILDREN: usize = 2 * MAX_VALENCE as usize + 1;

impl Collapse {
    pub(crate) fn grow(&mut self) {
        let surface = self.mesh.surface();
        let count = surface.points.len();
        let forest = Forest {
            surface,
            quadrics: &self.quadrics,
            links: &self.links,
            max_members: self.plan.max_members as usize,
            threshold: self.threshold,
            max_distance: self.goal.max_distance(!self.mesh.lanes.is_empty()),
            planter: Planter::new(surface, &mut self.moved, &mut self.members, &mut self.marks),
        };
        Subset::new(count, |point| forest.is_top(point)).for_each(|point| forest.split(point));
    }
}

struct Forest<'a> {
    surface: &'a Surface,
    quadrics: &'a [Quadric],
    links: &'a [Link],
    max_members: usize,
    threshold: u32,
    max_distance: f32,
    planter: Planter<'a>,
}

impl Forest<'_> {
    /// Whether the point heads a whole tree of the forest.
    #[inline]
    fn is_top(&self, point: u32) -> bool {
        match self.links.get(self.links[point as usize].parent as usize) {
            Some(above) => (above.parent == point) & (point < self.links[point as usize].parent),
            None => !self.quadrics[point as usize].is_inert(),
        }
    }

    /// Grows a tree from `top`, and another from each child that would not fit.
    fn split(&self, top: u32) {
        let mut pending = [top; MAX_PENDING as usize];
        let mut pending_count = 1;
        let mut children = [0; MAX_CHILDREN];
        while pending_count > 0 {
            pending_count -= 1;
            let root = pending[pending_count];
            let (centre, locked) =
                (self.surface.point(root).at(), self.surface.point(root).is(Point::LOCKED));
            let mut sum = Sum::of(self.quadrics[root as usize]);
            let mut tree = [root; MAX_MEMBERS as usize];
            let max_members =
                if self.surface.point(root).is(Point::COMPLEX) { 2 } else { self.max_members };
            let (mut size, mut visited) = (1, 0);
            while visited < size {
                let child_count = self.children(tree[visited], top, &mut children);
                visited += 1;
                for &child in &children[..child_count] {
                    let grown = sum.with(
                        &self.quadrics[child as usize],
                        self.surface.point(child).at() - centre,
                        locked,
                    );
                    let fits = key(grown.cost, 0) >> DIGIT_BITS <= self.threshold
                        && grown.mean_cost() <= self.max_distance;
                    if fits && size < max_members {
                        (sum, tree[size]) = (grown, child);
                        size += 1;
                    } else if pending_count < pending.len() {
                        pending[pending_count] = child;
                        pending_count += 1;
                    }
                }
            }
            if size > 1 {
                let offsets =
                    tree[1..size].iter().map(|&member| self.surface.point(member).at() - centre);
                let position = if locked { centre } else { centre + sum.refined(offsets) };
                self.planter.plant(&tree[..size], position, key(sum.cost, root));
            }
        }
    }

    /// Lists the neighbours whose cheapest edge leads to `point`, and returns their number.
    #[inline]
    fn children(&self, point: u32, top: u32, children: &mut [u32; MAX_CHILDREN]) -> usize {
        let mut count = 0;
        let mut consider = |neighbour: u32| {
            children[count] = neighbour;
            count +=
                usize::from((self.links[neighbour as usize].parent == point) & (neighbour != top));
        };
        if self.surface.point(point).is(Point::OPEN) {
            let ends = self.surface.rows.ends(point);
            (0..ends.len())
                .filter(|&slot| !ends[..slot].contains(&ends[slot]))
                .for_each(|slot| consider(ends[slot]));
        } else {
            self.surface.rows.wedges(point).iter().for_each(|wedge| consider(wedge.next));
        }
        count
    }
}
