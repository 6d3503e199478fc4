//! Checks each tree (a set of points that collapses to one) for flipped triangles and the link
//! condition, against the mesh as it would be if all trees collapsed at once.
//!
//! These are SIMD fast paths for interior trees. [`check`](super::check) has the general tests, and
//! says why the link condition is written more than once.

use rayon::prelude::*;

use super::{
    check::{CollapseCheck, CollapsedMesh, SurvivingTriangle, Verdict, repeats},
    planned::members_of,
    topology::TopologyRules,
};
use crate::{
    collapse::state::{SMALL_TURN_COS2, TreeMember, mark, pack_summary},
    mesh::{NONE, OppositeEdge, Point, Surface},
    parallel::{CHUNK, SharedSlice, Subset, SubsetIter},
    quadric::{MAX_VALENCE, Trianglex8},
    simd::*,
};

/// Flips are tested triangle by triangle if `unchecked trees >= points / MANY_TREES`, and otherwise
/// tree by tree. It affects only speed. Chosen by hand, not tuned: more scans the whole mesh for a
/// few trees, and less tests many triangles three times.
const MANY_TREES: usize = 16;

/// Checks each unchecked tree, and stores the result as its mark. A valid tree's summary then has
/// its true count of triangles.
pub(crate) fn validate(
    rules: TopologyRules,
    surface: &Surface,
    moved: &[Point],
    members: &mut [TreeMember],
    marks: &mut [u32],
) {
    let unchecked = Subset::new(marks.len(), |point| marks[point as usize] == mark::UNCHECKED);
    let marks = SharedSlice::new(marks);
    let collapsed = AfterAllTrees { moved, members };
    let check = CollapseCheck { surface, rules, collapsed };
    // Each triangle lies in up to three trees, so while most are unchecked it pays to go by
    // triangles.
    let by_triangles = unchecked.len() * MANY_TREES >= moved.len();
    if by_triangles {
        (check.surface.triangles.par_chunks(CHUNK)).for_each(
            |triangles| simd_dispatch!(simd => check.reject_flips(simd, triangles, &marks)),
        );
    }
    let check_chunk = |roots: SubsetIter| {
        let mut recounted = Vec::new();
        simd_dispatch!(simd => for root in roots {
            let mut general_mark = || {
                let Verdict { mark, removed } = check.verdict(root);
                if mark == mark::VALID && removed != members[root as usize].removed_triangles() {
                    recounted.push((root, removed));
                }
                mark
            };
            marks.set(root, match marks.get(root) {
                mark::INVALID => mark::INVALID,
                _ if check.surface.point(root).is(Point::OPEN) => general_mark(),
                _ if !by_triangles && check.flips_any(simd, root) => mark::INVALID,
                _ => match check.interior_mark(simd, root) {
                    mark::INVALID if !rules.keeps_topology => general_mark(),
                    mark => mark,
                },
            });
        });
        recounted
    };
    let recounted: Vec<(u32, u32)> = unchecked.chunks().flat_map_iter(check_chunk).collect();
    for (root, removed) in recounted {
        let member = &mut members[root as usize];
        member.summary = pack_summary(member.key(), removed);
    }
}

/// Eight triangles, before and after the collapse.
struct MovedTrianglesx8<S: Simd> {
    before: [Vec3x8<S>; 3],
    after: [Vec3x8<S>; 3],
    trees: [u32x8<S>; 3],
}

impl<S: Simd> MovedTrianglesx8<S> {
    /// The triangles that survive, and degenerate or rotate enough to need the exact flip test.
    #[inline(always)]
    fn suspects(&self, active: mask32x8<S>) -> mask32x8<S> {
        let ([a, b, c], [p, q, r], [x, y, z]) = (self.before, self.after, self.trees);
        let is_lost =
            (x.simd_eq(y) | x.simd_eq(z)) & x.simd_ne(NONE) | y.simd_eq(z) & y.simd_ne(NONE);
        let (old, new) = ((b - a).cross(c - a), Trianglex8::between((q - p, r - p), active));
        let agreement = old.dot(new.normal);
        let min_agreement = old.length_squared() * new.normal.length_squared() * SMALL_TURN_COS2;
        active
            & !is_lost
            & !(new.non_slivers() & (agreement * agreement.abs()).simd_gt(min_agreement))
    }
}

impl CollapseCheck<'_, AfterAllTrees<'_>> {
    #[inline(always)]
    fn moved_triangles<S: Simd>(
        &self,
        simd: S,
        triangles: &[[u32; 3]; LANES],
    ) -> MovedTrianglesx8<S> {
        let zero = Vec3x8::splat(simd, glam::Vec3A::ZERO);
        let mut moved_triangles =
            MovedTrianglesx8 { before: [zero; 3], after: [zero; 3], trees: [zero.x.to_bits(); 3] };
        #[expect(clippy::needless_range_loop, reason = "it indexes each triangle, not the list")]
        for corner in 0..3 {
            let point = |lane: usize| triangles[lane][corner] as usize;
            moved_triangles.before[corner] = Vec3x8::gather(simd, &self.surface.points, point);
            (moved_triangles.after[corner], moved_triangles.trees[corner]) =
                Vec3x8::gather_with_tags(simd, self.collapsed.moved, point);
        }
        moved_triangles
    }

    /// Marks the unchecked trees that flip one of these triangles invalid.
    #[inline(always)]
    fn reject_flips<S: Simd>(&self, simd: S, triangles: &[[u32; 3]], marks: &SharedSlice<u32>) {
        for eight in triangles.chunks(LANES) {
            for lane in lanes_in(
                self.moved_triangles(simd, &padded(eight)).suspects(first_lanes(simd, eight.len())),
            ) {
                let [a, b, c] = eight[lane];
                for (member, next, previous) in [(a, b, c), (b, c, a), (c, a, b)] {
                    let tree = self.collapsed.moved[member as usize].tag;
                    if tree != NONE
                        && marks.get(tree) == mark::UNCHECKED
                        && self.flips(&SurvivingTriangle {
                            member,
                            before: OppositeEdge { next, previous },
                        })
                    {
                        marks.set(tree, mark::INVALID);
                    }
                }
            }
        }
    }

    /// Whether the tree at `root` flips any of its triangles.
    #[inline(always)]
    fn flips_any<S: Simd>(&self, simd: S, root: u32) -> bool {
        for member in members_of(self.collapsed.members, root) {
            for slice in self.surface.adjacency.ring_slices(member) {
                let triangles =
                    slice.one_ring.map(|opposite| [member, opposite.next, opposite.previous]);
                let mut suspects =
                    lanes_in(self.moved_triangles(simd, &triangles).suspects(slice.active(simd)));
                if suspects.any(|lane| {
                    self.flips(&SurvivingTriangle { member, before: slice.one_ring[lane] })
                }) {
                    return true;
                }
            }
        }
        false
    }

    /// The link condition of [`CollapseCheck::verdict`], for a tree with no border or non-manifold
    /// point.
    #[inline(always)]
    fn interior_mark<S: Simd>(&self, simd: S, root: u32) -> u32 {
        let moved = self.collapsed.moved;
        let mut ring = [0; MAX_VALENCE as usize + LANES];
        let (mut survivors, mut kept, mut lost_sixths) = (0, 0, 0);
        let mut size = 0;
        for member in members_of(self.collapsed.members, root) {
            size += 1;
            for slice in self.surface.adjacency.ring_slices(member) {
                let (next, previous) =
                    (|at: usize| slice.one_ring[at].next, |at: usize| slice.one_ring[at].previous);
                let next_trees = u32x8_from_fn(simd, |at| moved[next(at) as usize].tag);
                let previous_trees = u32x8_from_fn(simd, |at| moved[previous(at) as usize].tag);
                let (active, inside) =
                    (slice.active(simd), [next_trees.simd_eq(root), previous_trees.simd_eq(root)]);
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
                // The unused lanes get distinct values above any point's index.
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
        let is_valid = (lost_sixths == 6 * 2 * (size - 1)) & (kept >= 3) & !has_repeats;
        if is_valid { mark::VALID } else { mark::INVALID }
    }
}

#[inline(always)]
fn count<S: Simd>(mask: mask32x8<S>) -> u32 {
    mask.to_bitmask().count_ones()
}

/// The mesh after all planned collapses.
struct AfterAllTrees<'a> {
    moved: &'a [Point],
    members: &'a [TreeMember],
}

impl CollapsedMesh for AfterAllTrees<'_> {
    #[inline]
    fn moved(&self, point: u32) -> Point {
        self.moved[point as usize]
    }

    #[inline]
    fn members(&self, root: u32) -> impl Iterator<Item = u32> {
        members_of(self.members, root)
    }

    #[inline]
    fn key(&self, root: u32) -> u32 {
        self.members[root as usize].key()
    }
}
