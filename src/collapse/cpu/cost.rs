//! Each point picks its cheapest edge, which makes the forest.

use super::{Collapse, edges::Edges};
use crate::{
    collapse::state::{Link, keys},
    mesh::{NONE, Point},
    parallel::fill_in_eights,
    quadric::{MAX_VALENCE, Planes, Quadric},
    wide::*,
};

impl Collapse {
    pub(crate) fn cost(&mut self) {
        let edges = Edges::new(&self.mesh, self.failure_masks());
        let ranking = Ranking { edges, quadrics: &self.quadrics, salt: self.progress.passes << 24 };
        fill_in_eights!(&mut self.links, self.quadrics.len(), |simd, points| ranking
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
    positions: Wide<S>,
    tags: u32x8<S>,
    quadrics: Planes<S>,
}

impl Ranking<'_> {
    #[inline(always)]
    fn links<S: Simd>(&self, simd: S, points: [u32; WIDTH]) -> [Link; WIDTH] {
        let block = self.edges.surface.rows.block(simd, points);
        let own = self.ends(simd, |place| points[place] as usize);
        let may_leave = (own.tags & Point::LOCKED).simd_eq(0) & own.quadrics.areas.simd_ge(0.0);
        let is_inner = may_leave & (own.tags & Point::OPEN).simd_eq(0);
        let [mut parents, mut least] = [u32x8::splat(simd, NONE); 2];
        for slot in block.slots() {
            let others = self.ends(simd, |place| block.next(slot, place));
            let keys = self.keys(&own, &others, is_inner & block.live(slot));
            parents = keys.simd_lt(least).select(others.points, parents);
            least = least.min(keys);
        }
        let mut links =
            std::array::from_fn(|place| Link { parent: parents[place], key: least[place] });
        for place in places_in(may_leave & !is_inner) {
            links[place] = self.open_link(points[place]);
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
        for (first, exits) in (0..count).step_by(WIDTH).zip(exits.as_chunks::<WIDTH>().0) {
            let keys = widely!(simd => {
                let own = self.ends(simd, |_| point as usize);
                let others = self.ends(simd, |place| exits[place] as usize);
                *self.keys(&own, &others, first_places(simd, count - first))
            });
            for (&parent, key) in exits.iter().zip(keys) {
                best = if key < best.key { Link { parent, key } } else { best };
            }
        }
        best
    }

    #[inline(always)]
    fn ends<S: Simd>(&self, simd: S, point: impl Fn(usize) -> usize + Copy) -> Ends<S> {
        let (positions, tags) = Wide::with_tags(simd, &self.edges.surface.points, point);
        let quadrics = Planes::gather(simd, self.quadrics, point);
        Ends { points: words(simd, |place| point(place) as u32), positions, tags, quadrics }
    }

    /// None for an edge that is not `live`, or may not collapse. Both ends of an edge rank it
    /// alike, so cycles are pairs, with rare exceptions that have no top and sit out the pass.
    #[inline(always)]
    fn keys<S: Simd>(&self, own: &Ends<S>, others: &Ends<S>, live: mask32x8<S>) -> u32x8<S> {
        let (simd, edges) = (own.points.simd, others.positions - own.positions);
        let (there, back) = (own.quadrics.costs(edges), others.quadrics.costs(edges));
        // The least of t² × there + (1 - t)² × back: the best spot along the edge.
        let meeting = there * back / (there + back + f32::MIN_POSITIVE);
        let costs = (others.tags & Point::LOCKED).simd_eq(0).select(meeting, there);

        let mut is_open = live & others.quadrics.areas.simd_ge(0.0);
        let doubts = (own.tags | others.tags) & !Point::FLAGS | own.tags & Point::COMPLEX;
        for place in places_in(is_open & doubts.simd_ne(0)) {
            if self.edges.is_barred(own.points[place], others.points[place]) {
                is_open &= places(simd).simd_ne(place as u32);
            }
        }
        is_open
            .select(keys(costs, (own.points + others.points) ^ self.salt), u32x8::splat(simd, NONE))
    }
}
