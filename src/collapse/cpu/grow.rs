//! Splits the forest into trees under the threshold, and places each tree's new point.

use glam::Vec3A;

use super::Collapse;
use crate::{
    collapse::{
        rules::MAX_MEMBERS,
        state::{BULGE, DIGIT_BITS, Link, MAX_PENDING, Member, STIFFNESS, key, mark},
    },
    mesh::{NONE, Point, Surface},
    parallel::{Shared, Subset, fill, reuse},
    quadric::{MAX_VALENCE, Quadric},
};

/// Every end of a point's wedges, and a slot that is written and not counted.
const MAX_CHILDREN: usize = 2 * MAX_VALENCE as usize + 1;

impl Collapse {
    pub(crate) fn grow(&mut self) {
        let surface = self.mesh.surface();
        let count = surface.points.len();
        fill(&mut self.moved, count, |point| Point { tag: NONE, ..*surface.point(point) });
        fill(&mut self.marks, count, |_| mark::ABSENT);
        reuse(&mut self.members, count);
        let forest = Forest {
            surface,
            quadrics: &self.quadrics,
            links: &self.links,
            max_members: self.plan.max_members as usize,
            threshold: self.threshold,
            max_distance: self.goal.max_distance(!self.mesh.lanes.is_empty()),
            moved: Shared::new(&mut self.moved),
            members: Shared::new(&mut self.members),
            marks: Shared::new(&mut self.marks),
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
    moved: Shared<'a, Point>,
    members: Shared<'a, Member>,
    marks: Shared<'a, u32>,
}

/// The summed quadrics of a tree about its root, and the best place for its point.
#[derive(Clone, Copy)]
struct Sum {
    quadric: Quadric,
    pull: Vec3A,
    cost_at_root: f32,
    offset: Vec3A,
    cost: f32,
}

impl Sum {
    #[inline]
    fn with(&self, quadric: &Quadric, offset: Vec3A, locked: bool) -> Self {
        let own_pull = quadric.times(offset);
        let (quadric, pull) = (self.quadric + *quadric, self.pull + own_pull);
        let cost_at_root = self.cost_at_root + own_pull.dot(offset);
        let offset = if locked { Vec3A::ZERO } else { quadric.solve(pull) };
        Self { quadric, pull, cost_at_root, offset, cost: (cost_at_root - pull.dot(offset)).abs() }
    }

    /// The final offset, given those of the other members. Where the planes meet exactly, as at a
    /// corner, it stays there.
    fn refined(&self, offsets: impl Iterator<Item = Vec3A>) -> Vec3A {
        let (total, spread, count) =
            offsets.fold((Vec3A::ZERO, 0.0, 1.0), |(total, spread, count), offset| {
                (total + offset, spread + offset.length_squared(), count + 1.0)
            });
        let trace = self.quadric.diagonal.truncate().element_sum();
        let rise = self.quadric.times(self.offset - total / count) / trace;
        // Part of the cost is only stiffness, and no distance from the planes.
        let residual = (self.cost / trace - STIFFNESS * spread).max(0.0);
        let length = rise.length_squared();
        self.offset + rise * (BULGE * (length.min(residual) / (length + f32::MIN_POSITIVE)).sqrt())
    }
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
            let mut sum = Sum {
                quadric: self.quadrics[root as usize],
                pull: Vec3A::ZERO,
                cost_at_root: 0.0,
                offset: Vec3A::ZERO,
                cost: 0.0,
            };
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
                        && grown.cost / grown.quadric.area().max(f32::MIN_POSITIVE)
                            <= self.max_distance;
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
                self.plant(&tree[..size], position, sum.cost);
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

    fn plant(&self, tree: &[u32], position: Vec3A, cost: f32) {
        let root = tree[0];
        let on_border =
            tree.iter().filter(|&&point| self.surface.point(point).is(Point::BORDER)).count()
                as u32;
        // An inner edge takes two triangles with it, and a border edge one.
        let removed = match self.surface.point(root).is(Point::COMPLEX) {
            true => self.surface.rows.triangles_on(root, tree[1]),
            false => 2 * (tree.len() as u32 - 1) - on_border.saturating_sub(1),
        };
        let summary = key(cost, root) << 8 | removed;
        for (slot, &point) in tree.iter().enumerate() {
            self.moved.set(point, Point::new(position, root));
            self.members
                .set(point, Member { next: tree.get(slot + 1).copied().unwrap_or(NONE), summary });
        }
        self.marks.set(root, mark::UNCHECKED);
    }
}
