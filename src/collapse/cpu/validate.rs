//! Checks each tree against the mesh as it would be if all trees collapsed at once.

use rayon::prelude::*;

use super::{
    CpuCollapse,
    check::{Check, Outcome, Survivor, repeats},
    members_of,
};
use crate::{
    collapse::state::{Member, SLIGHT_TURN_COSINE, mark},
    mesh::{NONE, OppositeEdge, Point},
    parallel::{CHUNK, SharedSlice, Subset},
    quadric::{MAX_VALENCE, Trianglex8},
    simd::*,
};

/// Trees are many if there is one for so many points.
const MANY_TREES: usize = 16;

impl CpuCollapse {
    pub(crate) fn validate(&mut self) {
        let unchecked =
            Subset::new(self.marks.len(), |point| self.marks[point as usize] == mark::UNCHECKED);
        let marks = SharedSlice::new(&mut self.marks);
        let outcome = Together { moved: &self.moved, members: &self.members };
        let check = Check { surface: self.mesh.surface(), outcome };
        // Each triangle lies in up to three trees, so while most are unchecked it pays to go by triangles.
        let by_triangles = unchecked.len() * MANY_TREES >= self.moved.len();
        if by_triangles {
            (check.surface.triangles.par_chunks(CHUNK)).for_each(
                |triangles| simd_dispatch!(simd => check.reject_turns(simd, triangles, &marks)),
            );
        }
        unchecked.chunks().for_each(|roots| {
            simd_dispatch!(simd => for root in roots {
                marks.set(root, match marks.get(root) {
                    mark::INVALID => mark::INVALID,
                    _ if check.surface.point(root).is(Point::OPEN) => check.mark(root),
                    _ if !by_triangles && check.turns_any(simd, root) => mark::INVALID,
                    _ => check.inner_mark(simd, root),
                });
            });
        });
    }
}

/// Eight triangles, before and after the collapse.
struct Change<S: Simd> {
    before: [Vec3x8<S>; 3],
    after: [Vec3x8<S>; 3],
    trees: [u32x8<S>; 3],
}

impl<S: Simd> Change<S> {
    /// Those that outlive it, and turn enough to be looked at one by one.
    #[inline(always)]
    fn suspects(&self, active: mask32x8<S>) -> mask32x8<S> {
        let ([a, b, c], [p, q, r], [x, y, z]) = (self.before, self.after, self.trees);
        let is_lost =
            (x.simd_eq(y) | x.simd_eq(z)) & x.simd_ne(NONE) | y.simd_eq(z) & y.simd_ne(NONE);
        let (old, new) = ((b - a).cross(c - a), Trianglex8::between((q - p, r - p), active));
        let agreement = old.dot(new.normal);
        let least = old.length_squared() * new.normal.length_squared() * SLIGHT_TURN_COSINE;
        active & !is_lost & !(new.non_slivers() & (agreement * agreement.abs()).simd_gt(least))
    }
}

impl Check<'_, Together<'_>> {
    #[inline(always)]
    fn change<S: Simd>(&self, simd: S, triangles: &[[u32; 3]; LANES]) -> Change<S> {
        let zero = Vec3x8::splat(simd, glam::Vec3A::ZERO);
        let mut change =
            Change { before: [zero; 3], after: [zero; 3], trees: [zero.x.to_bits(); 3] };
        #[expect(clippy::needless_range_loop, reason = "it indexes each triangle, not the list")]
        for corner in 0..3 {
            let point = |lane: usize| triangles[lane][corner] as usize;
            change.before[corner] = Vec3x8::gather(simd, &self.surface.points, point);
            (change.after[corner], change.trees[corner]) =
                Vec3x8::with_tags(simd, self.outcome.moved, point);
        }
        change
    }

    /// Marks the unchecked trees that turn one of these triangles.
    #[inline(always)]
    fn reject_turns<S: Simd>(&self, simd: S, triangles: &[[u32; 3]], marks: &SharedSlice<u32>) {
        for eight in triangles.chunks(LANES) {
            for lane in
                lanes_in(self.change(simd, &padded(eight)).suspects(first_lanes(simd, eight.len())))
            {
                let [a, b, c] = eight[lane];
                for (member, next, previous) in [(a, b, c), (b, c, a), (c, a, b)] {
                    let tree = self.outcome.moved[member as usize].tag;
                    if tree != NONE
                        && marks.get(tree) == mark::UNCHECKED
                        && self.turns(&Survivor { member, before: OppositeEdge { next, previous } })
                    {
                        marks.set(tree, mark::INVALID);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn turns_any<S: Simd>(&self, simd: S, root: u32) -> bool {
        for member in members_of(self.outcome.members, root) {
            for fan in self.surface.adjacency.fans(member) {
                let triangles =
                    fan.one_ring.map(|opposite| [member, opposite.next, opposite.previous]);
                let mut suspects =
                    lanes_in(self.change(simd, &triangles).suspects(fan.active(simd)));
                if suspects.any(|lane| self.turns(&Survivor { member, before: fan.one_ring[lane] }))
                {
                    return true;
                }
            }
        }
        false
    }

    /// The topological part of [`Check::mark`], for a tree with no open point.
    #[inline(always)]
    fn inner_mark<S: Simd>(&self, simd: S, root: u32) -> u32 {
        let moved = self.outcome.moved;
        let mut ring = [0; MAX_VALENCE as usize + LANES];
        let (mut survivors, mut kept, mut lost_sixths) = (0, 0, 0);
        for member in members_of(self.outcome.members, root) {
            for fan in self.surface.adjacency.fans(member) {
                let (next, previous) =
                    (|at: usize| fan.one_ring[at].next, |at: usize| fan.one_ring[at].previous);
                let next_trees = u32x8_from_fn(simd, |at| moved[next(at) as usize].tag);
                let previous_trees = u32x8_from_fn(simd, |at| moved[previous(at) as usize].tag);
                let (active, inside) =
                    (fan.active(simd), [next_trees.simd_eq(root), previous_trees.simd_eq(root)]);
                let stays = active & !(inside[0] | inside[1]);
                lost_sixths += 3 * count(active & (inside[0] ^ inside[1]))
                    + 2 * count(active & inside[0] & inside[1]);
                survivors += count(stays);
                if survivors > MAX_VALENCE {
                    return mark::INVALID;
                }
                // Triangles that another tree removes leave the ring.
                let in_ring =
                    stays & (next_trees.simd_ne(previous_trees) | next_trees.simd_eq(NONE));
                let targets =
                    next_trees.simd_eq(NONE).select(u32x8_from_fn(simd, next), next_trees);
                targets.compress(in_ring).store_slice(&mut ring[kept..kept + LANES]);
                kept += count(in_ring) as usize;
            }
        }
        let has_repeats = match kept <= LANES {
            true => {
                // No point has so high a number.
                let ring = first_lanes(simd, kept)
                    .select(u32x8::from_slice(simd, &ring[..LANES]), !lane_indices(simd));
                let near = ring.simd_eq(ring.rotate_elements_left::<1>())
                    | ring.simd_eq(ring.rotate_elements_left::<2>());
                let far = ring.simd_eq(ring.rotate_elements_left::<3>())
                    | ring.simd_eq(ring.rotate_elements_left::<4>());
                (near | far).any_true()
            }
            false => repeats(&ring[..kept]),
        };
        let is_valid = (lost_sixths == 6 * self.outcome.removed(root)) & (kept >= 3) & !has_repeats;
        if is_valid { mark::VALID } else { mark::INVALID }
    }
}

#[inline(always)]
fn count<S: Simd>(mask: mask32x8<S>) -> u32 {
    mask.to_bitmask().count_ones()
}

struct Together<'a> {
    moved: &'a [Point],
    members: &'a [Member],
}

impl Outcome for Together<'_> {
    #[inline]
    fn moved(&self, point: u32) -> Point {
        self.moved[point as usize]
    }

    #[inline]
    fn members(&self, root: u32) -> impl Iterator<Item = u32> {
        members_of(self.members, root)
    }

    #[inline]
    fn removed(&self, root: u32) -> u32 {
        self.members[root as usize].summary & 0xff
    }
}
