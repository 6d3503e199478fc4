//! Each point picks its cheapest edge by the quadric error metric (QEM), eight points at a time.
//! Those edges form the forest of Lee and Kyung, *Parallel mesh simplification using embedded tree
//! collapsing*.

use super::{PassContext, WorkingMesh, edges::CollapsibleEdges};
use crate::{
    collapse::state::{ParentEdge, keys},
    mesh::{NONE, Point},
    parallel::fill_simd,
    quadric::{MAX_VALENCE, Quadric, Quadricx8},
    simd::*,
};

/// Finds each point's cheapest edge among those that may collapse.
pub(crate) fn find_costs(
    pass: &PassContext,
    mesh: &WorkingMesh,
    quadrics: &[Quadric],
    parent_edges: &mut Vec<ParentEdge>,
) {
    let edges = CollapsibleEdges::new(pass, mesh);
    let costs = EdgeCosts { edges, quadrics, salt: pass.salt() };
    fill_simd!(parent_edges, quadrics.len(), |simd, points| costs.cheapest(simd, points));
}

/// What the cost of an edge depends on.
struct EdgeCosts<'a> {
    edges: CollapsibleEdges<'a>,
    quadrics: &'a [Quadric],
    salt: u32,
}

/// One end of each of eight edges.
struct EdgeEndx8<S: Simd> {
    points: u32x8<S>,
    positions: Vec3x8<S>,
    tags: u32x8<S>,
    quadrics: Quadricx8<S>,
}

impl EdgeCosts<'_> {
    /// The cheapest edge of each of eight points.
    #[inline(always)]
    fn cheapest<S: Simd>(&self, simd: S, points: [u32; LANES]) -> [ParentEdge; LANES] {
        let block = self.edges.surface.adjacency.one_rings(simd, points);
        let own = self.ends(simd, |lane| points[lane] as usize);
        let may_leave = (own.tags & Point::LOCKED).simd_eq(0) & own.quadrics.areas.simd_ge(0.0);
        let is_interior = may_leave & (own.tags & Point::OPEN).simd_eq(0);
        let [mut parents, mut min_keys] = [u32x8::splat(simd, NONE); 2];
        for slot in block.slots() {
            let others = self.ends(simd, |lane| block.next(slot, lane));
            let keys = self.keys(&own, &others, is_interior & block.active(slot));
            parents = keys.simd_lt(min_keys).select(others.points, parents);
            min_keys = min_keys.min(keys);
        }
        let mut parent_edges =
            std::array::from_fn(|lane| ParentEdge { parent: parents[lane], key: min_keys[lane] });
        for lane in lanes_in(may_leave & !is_interior) {
            parent_edges[lane] = self.cheapest_of_open(points[lane]);
        }
        parent_edges
    }

    /// The cheapest edge of a border or non-manifold point, with its edges across the lanes.
    #[inline(never)]
    fn cheapest_of_open(&self, point: u32) -> ParentEdge {
        let (mut targets, mut count) = ([point; 2 * MAX_VALENCE as usize], 0);
        self.edges.for_each_target(point, |neighbour| {
            targets[count] = neighbour;
            count += 1;
        });
        let mut best = ParentEdge { parent: NONE, key: NONE };
        for (first, targets) in (0..count).step_by(LANES).zip(targets.as_chunks::<LANES>().0) {
            let keys = simd_dispatch!(simd => {
                let own = self.ends(simd, |_| point as usize);
                let others = self.ends(simd, |lane| targets[lane] as usize);
                *self.keys(&own, &others, first_lanes(simd, count - first))
            });
            for (&parent, key) in targets.iter().zip(keys) {
                best = if key < best.key { ParentEdge { parent, key } } else { best };
            }
        }
        best
    }

    #[inline(always)]
    fn ends<S: Simd>(&self, simd: S, point: impl Fn(usize) -> usize + Copy) -> EdgeEndx8<S> {
        let (positions, tags) = Vec3x8::gather_with_tags(simd, &self.edges.surface.points, point);
        let quadrics = Quadricx8::gather(simd, self.quadrics, point);
        EdgeEndx8 {
            points: u32x8_from_fn(simd, |lane| point(lane) as u32),
            positions,
            tags,
            quadrics,
        }
    }

    /// The keys of eight edges, with `NONE` for one that is not `active` or may not collapse. Both
    /// ends of an edge give it the same key, so the forest's cycles have two points. The rare
    /// longer cycle has no top, and sits out the pass.
    #[inline(always)]
    fn keys<S: Simd>(
        &self,
        own: &EdgeEndx8<S>,
        others: &EdgeEndx8<S>,
        active: mask32x8<S>,
    ) -> u32x8<S> {
        let (simd, edges) = (own.points.simd, others.positions - own.positions);
        let (there, back) = (own.quadrics.costs(edges), others.quadrics.costs(edges));
        // The cost at the best position on the edge: `min over t of t² * there + (1 - t)² * back`.
        let meeting = there * back / (there + back + f32::MIN_POSITIVE);
        let costs = (others.tags & Point::LOCKED).simd_eq(0).select(meeting, there);

        let mut may_collapse = active & others.quadrics.areas.simd_ge(0.0);
        let restrictions =
            (own.tags | others.tags) & !Point::FLAGS | own.tags & Point::NON_MANIFOLD;
        for lane in lanes_in(may_collapse & restrictions.simd_ne(0)) {
            if self.edges.is_barred(own.points[lane], others.points[lane]) {
                may_collapse &= lane_indices(simd).simd_ne(lane as u32);
            }
        }
        may_collapse
            .select(keys(costs, (own.points + others.points) ^ self.salt), u32x8::splat(simd, NONE))
    }
}
