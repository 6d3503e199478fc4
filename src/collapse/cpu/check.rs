//! Whether a tree may collapse: it must turn no triangle over, and keep the topology.

use glam::Vec3A;

use super::junction::junction_mark;
use crate::{
    collapse::state::{FLAT_FAN, MIN_LEAN_COSINE, MIN_TURN_COSINE, SLIGHT_TURN_COSINE, mark},
    mesh::{NONE, OppositeEdge, Point, Surface},
    quadric::{MAX_VALENCE, is_sliver, sides},
};

/// The mesh as it would be after some collapses.
pub(super) trait Outcome {
    /// Where the point goes, tagged with the root of its tree if it has one.
    fn moved(&self, point: u32) -> Point;
    fn members(&self, root: u32) -> impl Iterator<Item = u32>;
    /// The triangles that the tree should take with it.
    fn removed(&self, root: u32) -> u32;

    #[inline]
    fn target(&self, point: u32) -> u32 {
        let root = self.moved(point).tag;
        std::hint::select_unpredictable(root == NONE, point, root)
    }
}

pub(super) struct Check<'a, O> {
    pub surface: &'a Surface,
    pub outcome: O,
}

/// A triangle that outlives the collapse, from its corner in the tree.
#[derive(Clone, Copy)]
pub(super) struct Survivor {
    pub member: u32,
    pub before: OppositeEdge,
}

impl<O: Outcome> Check<'_, O> {
    /// The post-link condition: the tree is a disc, and the ring round it names no point twice.
    pub fn mark(&self, root: u32) -> u32 {
        const SLOTS: usize = 2 * MAX_VALENCE as usize + 1;
        let mut ring =
            [Survivor { member: 0, before: OppositeEdge { next: 0, previous: 0 } }; SLOTS];
        let (mut count, mut lost_sixths) = (0, 0);
        for member in self.outcome.members(root) {
            for &before in self.surface.adjacency.one_ring(member) {
                let inside = [before.next, before.previous]
                    .map(|point| usize::from(self.outcome.moved(point).tag == root));
                ring[count] = Survivor { member, before };
                count += [1, 0, 0][inside[0] + inside[1]];
                // A lost triangle is seen from each of its two or three corners in the tree.
                lost_sixths += [0, 3, 2][inside[0] + inside[1]];
            }
            if count > MAX_VALENCE as usize {
                return mark::INVALID;
            }
        }
        let ring = &ring[..count];
        // By Euler's formula only a disc loses the number that its edges promise.
        let is_disc = lost_sixths == 6 * self.outcome.removed(root);

        let mut targets = [[0; MAX_VALENCE as usize]; 2];
        let (mut ends, mut turns) = (0, false);
        for (slot, survivor) in ring.iter().enumerate() {
            let (next, previous) = (
                self.outcome.target(survivor.before.next),
                self.outcome.target(survivor.before.previous),
            );
            (targets[0][slot], targets[1][slot]) = (next, previous);
            ends ^= next ^ previous;
            turns |= next != previous && self.turns(survivor);
        }
        if turns {
            return mark::INVALID;
        }
        if self.surface.point(root).is(Point::NON_MANIFOLD) {
            return junction_mark(self.surface, &self.outcome, root);
        }
        // Triangles that another tree removes leave the ring.
        let mut kept = 0;
        for slot in 0..count {
            let (next, previous) = (targets[0][slot], targets[1][slot]);
            (targets[0][kept], targets[1][kept]) = (next, previous);
            kept += usize::from(next != previous);
        }
        let is_ring = match self.surface.point(root).is(Point::BORDER) {
            true => ends != 0 && !repeats(&targets[1][..kept]),
            false => kept >= 3,
        };
        if is_disc && is_ring && !repeats(&targets[0][..kept]) {
            mark::VALID
        } else {
            mark::INVALID
        }
    }

    /// Whether the triangle flips or flattens, and this tree moves it the most.
    #[inline]
    pub fn turns(&self, survivor: &Survivor) -> bool {
        let points = [survivor.member, survivor.before.next, survivor.before.previous];
        let before = points.map(|point| self.surface.point(point).xyz());
        let after = points.map(|point| self.outcome.moved(point).xyz());
        let sides = |[a, b, c]: [Vec3A; 3]| (b - a, c - a, (b - a).cross(c - a));
        let (old, new) = (sides(before), sides(after));
        let agreement = old.2.dot(new.2);
        let sizes = old.2.length_squared() * new.2.length_squared();
        let is_within = |cosine: f32| agreement * agreement.abs() > cosine * sizes;
        if !is_sliver(new.0, new.1, new.2)
            && (is_within(SLIGHT_TURN_COSINE)
                || is_within(MIN_TURN_COSINE) && !self.leans(survivor.member, old.2, new.2))
        {
            return false;
        }
        let shift = |corner: usize| before[corner].distance_squared(after[corner]);
        !is_sliver(old.0, old.1, old.2) && shift(0) >= shift(1).max(shift(2)) && shift(0) > 0.0
    }

    /// Whether a triangle of this point's fan, with these normals, rises too steeply out of it.
    #[inline(never)]
    fn leans(&self, point: u32, old: Vec3A, new: Vec3A) -> bool {
        let (mut facing, mut area) = (Vec3A::ZERO, 0.0);
        for opposite in self.surface.adjacency.one_ring(point) {
            let (first, second) = sides(self.surface, point, opposite);
            let normal = first.cross(second);
            (facing, area) = (facing + normal, area + normal.length());
        }
        let cosine = |normal: Vec3A| normal.dot(facing) / (normal.length() * facing.length());
        facing.length() > FLAT_FAN * area
            && cosine(old) > 0.0
            && cosine(new) < cosine(old).min(MIN_LEAN_COSINE)
    }
}

#[inline]
pub(super) fn repeats(points: &[u32]) -> bool {
    let (mut seen, mut twice) = (0u64, 0);
    for point in points {
        twice |= seen & 1 << (point % 64);
        seen |= 1 << (point % 64);
    }
    twice != 0
        && (1..points.len()).any(|slot| {
            twice >> (points[slot] % 64) & 1 == 1 && points[..slot].contains(&points[slot])
        })
}
