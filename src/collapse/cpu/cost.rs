//! Each point picks its cheapest edge, which makes the forest.

use super::{Collapse, edges::Edges};
use crate::{
    collapse::state::{Link, key},
    mesh::{NONE, Point},
    parallel::fill,
};

impl Collapse {
    pub(crate) fn cost(&mut self) {
        let (edges, quadrics) = (Edges::new(&self.mesh, self.failure_masks()), &self.quadrics);
        let (surface, salt) = (edges.surface, self.progress.passes << 24);
        fill(&mut self.links, surface.points.len(), |point| {
            let (own, quadric) = (surface.point(point), &quadrics[point as usize]);
            if own.is(Point::LOCKED) || quadric.is_inert() {
                return Link { parent: NONE, key: NONE };
            }
            // Both ends of an edge rank it alike, so cycles are pairs, with rare exceptions
            // that have no top and sit out the pass.
            let mut best = u64::MAX;
            edges.for_each_exit(
                point,
                #[inline(always)]
                |neighbour| {
                    let (other, other_quadric) =
                        (surface.point(neighbour), &quadrics[neighbour as usize]);
                    if other_quadric.is_inert() || edges.is_barred(point, neighbour) {
                        return;
                    }
                    let edge = other.at() - own.at();
                    let (there, back) = (quadric.cost(edge), other_quadric.cost(edge));
                    // The least of t² × there + (1 - t)² × back: the best spot along the edge.
                    let cost = if other.is(Point::LOCKED) {
                        there
                    } else {
                        there * back / (there + back + f32::MIN_POSITIVE)
                    };
                    let key = key(cost, (point + neighbour) ^ salt);
                    best = best.min(u64::from(key) << 32 | u64::from(neighbour));
                },
            );
            Link { parent: best as u32, key: (best >> 32) as u32 }
        });
    }
}
