//! Whether a tree of edges may collapse to one point: it must flip no triangle, and as a rule keep
//! the topology. The second is the link condition, tested after the collapse as in Lee and Kyung,
//! *Parallel mesh simplification using embedded tree collapsing*: the tree's triangles form a disc,
//! and the one-ring of the merged point names no point twice. [`topology`](super::topology) has the
//! exceptions.
//!
//! The link condition is written four times, as the price of speed. Each back end has a general
//! test: [`CollapseCheck::verdict`] here, and `verdict_on` in `check.wgsl`. Each also has a fast
//! path for interior trees, which are nearly all: `interior_mark` in `validate.rs` works in SIMD
//! lanes, and `accept_simple_rings` in `validate.wgsl` keeps the ring in registers. Change all four
//! together; the twin tests compare the back ends' marks.

use glam::Vec3A;

use super::{planned::removed_by_disc, topology::TopologyRules};
use crate::{
    collapse::state::{
        FLAT_FAN_COHERENCE, MAX_LEAN_COS, MAX_TURN_COS2, MIN_OPPOSITION, SMALL_TURN_COS2, mark,
    },
    mesh::{NONE, OppositeEdge, Point, Surface},
    quadric::{MAX_VALENCE, is_sliver, sides},
};

/// The mesh as it would be after some collapses.
pub(super) trait CollapsedMesh {
    /// Where the point goes, tagged with the root of its tree if it has one.
    fn moved(&self, point: u32) -> Point;
    /// The points of the tree at `root`, starting with the root.
    fn members(&self, root: u32) -> impl Iterator<Item = u32>;
    /// The tree's cost key.
    fn key(&self, root: u32) -> u32;

    /// The point that `point` becomes: the root of its tree, or itself.
    #[inline]
    fn target(&self, point: u32) -> u32 {
        let root = self.moved(point).tag;
        std::hint::select_unpredictable(root == NONE, point, root)
    }
}

/// The flip and topology tests, on a surface and its state after some collapses.
pub(super) struct CollapseCheck<'a, O> {
    pub surface: &'a Surface,
    pub rules: TopologyRules,
    pub collapsed: O,
}

/// The outcome of a tree's tests.
pub(super) struct Verdict {
    pub mark: u32,
    /// How many triangles the tree removes, if it is valid.
    pub removed: u32,
}

/// A triangle that outlives the collapse: its corner in the tree, and the opposite edge beforehand.
#[derive(Clone, Copy)]
pub(super) struct SurvivingTriangle {
    pub member: u32,
    pub before: OppositeEdge,
}

impl<O: CollapsedMesh> CollapseCheck<'_, O> {
    /// Runs all tests on the tree at `root`.
    pub fn verdict(&self, root: u32) -> Verdict {
        const INVALID: Verdict = Verdict { mark: mark::INVALID, removed: 0 };
        const SLOTS: usize = 2 * MAX_VALENCE as usize + 1;
        let mut ring =
            [SurvivingTriangle { member: 0, before: OppositeEdge { next: 0, previous: 0 } }; SLOTS];
        let (mut count, mut lost_sixths) = (0, 0);
        for member in self.collapsed.members(root) {
            for &before in self.surface.adjacency.one_ring(member) {
                let inside = [before.next, before.previous]
                    .map(|point| usize::from(self.collapsed.moved(point).tag == root));
                ring[count] = SurvivingTriangle { member, before };
                count += [1, 0, 0][inside[0] + inside[1]];
                // A removed triangle is seen from each of its two or three corners in the tree, so
                // each visit counts a half or a third of it.
                lost_sixths += [0, 3, 2][inside[0] + inside[1]];
            }
            if count > MAX_VALENCE as usize {
                return INVALID;
            }
        }
        let ring = &ring[..count];
        // By Euler's formula, only a disc removes exactly the predicted number of triangles.
        let removed = lost_sixths / 6;
        let is_disc = removed == removed_by_disc(self.surface, self.collapsed.members(root));

        let mut targets = [[0; MAX_VALENCE as usize]; 2];
        // Points that occur both as `next` and as `previous` cancel out of `ends`, so it stays
        // nonzero only for an open ring.
        let (mut ends, mut flips) = (0, false);
        for (slot, survivor) in ring.iter().enumerate() {
            let (next, previous) = (
                self.collapsed.target(survivor.before.next),
                self.collapsed.target(survivor.before.previous),
            );
            (targets[0][slot], targets[1][slot]) = (next, previous);
            ends ^= next ^ previous;
            flips |= next != previous && self.flips(survivor);
        }
        if flips {
            return INVALID;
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
        let is_manifold = !self.surface.point(root).is(Point::NON_MANIFOLD);
        if is_manifold && is_disc && is_ring && !repeats(&targets[0][..kept]) {
            return Verdict { mark: mark::VALID, removed };
        }
        let ring: [_; MAX_VALENCE as usize] =
            std::array::from_fn(|slot| [targets[0][slot], targets[1][slot]]);
        Verdict { mark: self.irregular_mark(root, &ring[..kept], removed), removed }
    }

    /// Whether the triangle's normal rotates too far or the triangle degenerates, and this tree is
    /// to blame because it moves its corner the most.
    #[inline]
    pub fn flips(&self, survivor: &SurvivingTriangle) -> bool {
        let points = [survivor.member, survivor.before.next, survivor.before.previous];
        let before = points.map(|point| self.surface.point(point).xyz());
        let after = points.map(|point| self.collapsed.moved(point).xyz());
        let sides = |[a, b, c]: [Vec3A; 3]| (b - a, c - a, (b - a).cross(c - a));
        let (old, new) = (sides(before), sides(after));
        let agreement = old.2.dot(new.2);
        let sizes = old.2.length_squared() * new.2.length_squared();
        let is_within = |cos2: f32| agreement * agreement.abs() > cos2 * sizes;
        if !is_sliver(new.0, new.1, new.2)
            && (is_within(SMALL_TURN_COS2)
                || is_within(MAX_TURN_COS2) && !self.leans(survivor.member, old.2, new.2))
        {
            return false;
        }
        let shift = |corner: usize| before[corner].distance_squared(after[corner]);
        shift(0) >= shift(1).max(shift(2))
            && shift(0) > 0.0
            && (!is_sliver(old.0, old.1, old.2)
                || !is_sliver(new.0, new.1, new.2) && self.opposes_fan(survivor.member, new.2))
    }

    /// Whether `normal` points against the point's one-ring. A sliver has no normal of its own to
    /// keep, but one that opens out backwards would fold over its neighbours.
    #[inline(never)]
    fn opposes_fan(&self, point: u32, normal: Vec3A) -> bool {
        let normals = self.surface.adjacency.one_ring(point).iter().map(|opposite| {
            let (first, second) = sides(self.surface, point, opposite);
            first.cross(second)
        });
        let (sum, area) = normals
            .fold((Vec3A::ZERO, 0.0), |(sum, area), normal| (sum + normal, area + normal.length()));
        sum.dot(normal) < -MIN_OPPOSITION * area * normal.length()
    }

    /// Whether the point's fan is flat, and a triangle whose normal goes from `old` to `new` tilts
    /// too steeply out of it.
    #[inline(never)]
    fn leans(&self, point: u32, old: Vec3A, new: Vec3A) -> bool {
        let (mut normal_sum, mut area) = (Vec3A::ZERO, 0.0);
        // At a non-manifold point, the triangles of a flat fan can be wound either way.
        let is_unoriented = self.surface.point(point).is(Point::NON_MANIFOLD);
        for opposite in self.surface.adjacency.one_ring(point) {
            let (first, second) = sides(self.surface, point, opposite);
            let normal = first.cross(second);
            let normal = if is_unoriented && normal.dot(old) < 0.0 { -normal } else { normal };
            (normal_sum, area) = (normal_sum + normal, area + normal.length());
        }
        let cosine =
            |normal: Vec3A| normal.dot(normal_sum) / (normal.length() * normal_sum.length());
        normal_sum.length() > FLAT_FAN_COHERENCE * area
            && cosine(old) > 0.0
            && cosine(new) < cosine(old).min(MAX_LEAN_COS)
    }
}

/// Whether any point occurs twice. A 64-bit filter spares most of the comparisons.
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
