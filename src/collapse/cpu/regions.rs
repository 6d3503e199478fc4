//! Each independent region offers its best valid edge, at the place that its quadrics favour.

use super::{CpuCollapse, edges::Edges, elect::elect, pair::Pair, plant::Planter, sum::Sum};
use crate::{collapse::state::key, mesh::Point};

impl CpuCollapse {
    pub(crate) fn select_regions(&mut self) {
        let (edges, quadrics) = (Edges::new(&self.mesh, self.failure_masks()), &self.quadrics);
        let surface = edges.surface;
        let max_distance = self.goal.max_distance(!self.mesh.channels.is_empty());
        let planter = Planter::new(surface, &mut self.moved, &mut self.members, &mut self.marks);
        elect(edges, &mut self.links, &planter, |centre, _| {
            let step = |root: u32| surface.point(centre).xyz() - surface.point(root).xyz();
            let is_locked = |root: u32| surface.point(root).is(Point::LOCKED);
            let sum = |root: u32| {
                let own = &quadrics[centre as usize];
                Sum::of(quadrics[root as usize]).with(own, step(root), is_locked(root))
            };
            let attempt = |root: u32| {
                let (sum, at) = (sum(root), surface.point(root).xyz());
                let position =
                    if is_locked(root) { at } else { at + sum.refined([step(root)].into_iter()) };
                let pair = Pair { tree: [root, centre], position, key: key(sum.cost(), root) };
                (sum.mean_cost() <= max_distance && pair.is_valid(surface)).then_some(pair)
            };
            edges.first_valid(centre, |root| sum(root).cost(), attempt)
        });
    }
}
