//! Each point picks its cheapest edge, which makes the forest.

use super::Collapse;
use crate::{
    collapse::state::{Link, failure_bit, key},
    mesh::{NONE, Point},
    parallel::fill,
};

impl Collapse {
    pub(crate) fn cost(&mut self) {
        let (surface, origins, quadrics) =
            (self.mesh.surface(), &self.mesh.origins, &self.quadrics);
        let failures = if self.plan.amnesty == 0 { !Point::FLAGS } else { 0 };
        let salt = self.progress.passes << 24;
        fill(&mut self.links, surface.points.len(), |point| {
            let (own, quadric) = (surface.point(point), &quadrics[point as usize]);
            if own.is(Point::LOCKED) || quadric.is_inert() {
                return Link { parent: NONE, key: NONE };
            }
            // Both ends of an edge rank it alike, so cycles are pairs, with rare exceptions
            // that have no top and sit out the pass.
            let ranked = |neighbour: u32| {
                let (other, other_quadric) =
                    (surface.point(neighbour), &quadrics[neighbour as usize]);
                let failed = (own.tag | other.tag) & failures;
                if other_quadric.is_inert()
                    || own.tag & !other.tag & Point::COMPLEX != 0
                    || failed != 0
                        && failed
                            & failure_bit(origins[point as usize], origins[neighbour as usize])
                            != 0
                {
                    return u64::MAX;
                }
                let edge = other.at() - own.at();
                let (there, back) = (quadric.cost(edge), other_quadric.cost(edge));
                // The least of t² × there + (1 - t)² × back: the best spot along the edge.
                let cost = if other.is(Point::LOCKED) {
                    there
                } else {
                    there * back / (there + back + f32::MIN_POSITIVE)
                };
                u64::from(key(cost, (point + neighbour) ^ salt)) << 32 | u64::from(neighbour)
            };
            let best = if own.is(Point::OPEN) {
                // It leaves along a junction, a border or a change of winding, if it lies on one.
                // That keeps a tree's border points in one run.
                let ends = || surface.rows.ends(point).iter().copied();
                let is_plain = |&neighbour: &u32| surface.rows.is_plain_edge(point, neighbour);
                let is_free = ends().all(|neighbour| is_plain(&neighbour));
                ends()
                    .filter(|neighbour| is_free || !is_plain(neighbour))
                    .map(ranked)
                    .min()
                    .unwrap_or(u64::MAX)
            } else {
                surface
                    .rows
                    .wedges(point)
                    .iter()
                    .fold(u64::MAX, |best, wedge| best.min(ranked(wedge.next)))
            };
            Link { parent: best as u32, key: (best >> 32) as u32 }
        });
    }
}
