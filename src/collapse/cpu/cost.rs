//! Each point picks its cheapest edge, which makes the forest.

use super::{CpuCollapse, edges::Edges};
use crate::{
    collapse::state::{Link, keys},
    mesh::{NONE, Point},
    parallel::fill_simd,
    quadric::{MAX_VALENCE, Quadric, Quadricx8},
    simd::*,
};

impl CpuCollapse {
    pub(crate) fn cost(&mut self) {
        let edges = Edges::new(&self.mesh, self.failure_masks());
        let ranking = Ranking { edges, quadrics: &self.quadrics, salt: self.progress.passes << 24 };
        fill_simd!(&mut self.links, self.quadrics.len(), |simd, points| ranking
            .links(simd, points));
    }
}

struct Ranking<'a> {
    edges: Edges<'a>,
    quadrics: &'a [Quadric],
    salt: u32,
}

/// Eight points at one end of their edges.
struct Ends<S: Simd> {
    points: u32x8<S>,
    positions: Vec3x8<S>,
    tags: u32x8<S>,
    quadrics: Quadricx8<S>,
}

impl Ranking<'_> {
    #[inline(always)]
    fn links<S: Simd>(&self, simd: S, points: [u32; LANES]) -> [Link; LANES] {
        let block = self.edges.surface.adjacency.one_rings(simd, points);
        let own = self.ends(simd, |lane| points[lane] as usize);
        let may_leave = (own.tags & Point::LOCKED).simd_eq(0) & own.quadrics.areas.simd_ge(0.0);
        let is_inner = may_leave & (own.tags & Point::OPEN).simd_eq(0);
        let [mut parents, mut least] = [u32x8::splat(simd, NONE); 2];
        for slot in block.slots() {
            let others = self.ends(simd, |lane| block.next(slot, lane));
            let keys = self.keys(&own, &others, is_inner & block.active(slot));
            parents = keys.simd_lt(least).select(others.points, parents);
            least = least.min(keys);
        }
        let mut links =
            std::array::from_fn(|lane| Link { parent: parents[lane], key: least[lane] });
        for lane in lanes_in(may_leave & !is_inner) {
            links[lane] = self.open_link(points[lane]);
        }
        links
    }

    #[inline(never)]
    fn open_link(&self, point: u32) -> Link {
        let (mut exits, mut count) = ([point; 2 * MAX_VALENCE as usize], 0);
        self.edges.for_each_exit(point, |neighbour| {
            exits[count] = neighbour;
            count += 1;
        });
        let mut best = Link { parent: NONE, key: NONE };
        for (first, exits) in (0..count).step_by(LANES).zip(exits.as_chunks::<LANES>().0) {
            let keys = simd_dispatch!(simd => {
                let own = self.ends(simd, |_| point as usize);
                let others = self.ends(simd, |lane| exits[lane] as usize);
                *self.keys(&own, &others, first_lanes(simd, count - first))
            });
            for (&parent, key) in exits.iter().zip(keys) {
                best = if key < best.key { Link { parent, key } } else { best };
            }
        }
        best
    }

    #[inline(always)]
    fn ends<S: Simd>(&self, simd: S, point: impl Fn(usize) -> usize + Copy) -> Ends<S> {
        let (positions, tags) = Vec3x8::with_tags(simd, &self.edges.surface.points, point);
        let quadrics = Quadricx8::gather(simd, self.quadrics, point);
        Ends { points: u32x8_from_fn(simd, |lane| point(lane) as u32), positions, tags, quadrics }
    }

    /// None for an edge that is not `active`, or may not collapse. Both ends of an edge rank it
    /// alike, so cycles are pairs, with rare exceptions that have no top and sit out the pass.
    #[inline(always)]
    fn keys<S: Simd>(&self, own: &Ends<S>, others: &Ends<S>, active: mask32x8<S>) -> u32x8<S> {
        let (simd, edges) = (own.points.simd, others.positions - own.positions);
        let (there, back) = (own.quadrics.costs(edges), others.quadrics.costs(edges));
        // The least of t² × there + (1 - t)² × back: the best spot along the edge.
        let meeting = there * back / (there + back + f32::MIN_POSITIVE);
        let costs = (others.tags & Point::LOCKED).simd_eq(0).select(meeting, there);

        let mut is_open = active & others.quadrics.areas.simd_ge(0.0);
        let doubts = (own.tags | others.tags) & !Point::FLAGS | own.tags & Point::NON_MANIFOLD;
        for lane in lanes_in(is_open & doubts.simd_ne(0)) {
            if self.edges.is_barred(own.points[lane], others.points[lane]) {
                is_open &= lane_indices(simd).simd_ne(lane as u32);
            }
        }
        is_open
            .select(keys(costs, (own.points + others.points) ^ self.salt), u32x8::splat(simd, NONE))
    }
}
