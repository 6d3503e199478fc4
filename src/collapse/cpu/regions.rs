//! Selects collapses by independent regions, after Papageorgiou and Platis, *Triangular mesh
//! simplification on the GPU*. A region is the one-ring of a centre, and centres are at least three
//! edges apart. Each centre collapses its cheapest valid edge, to the position with the least
//! quadric error.

use super::{
    PassContext, PlannedCollapses, WorkingMesh, edges::CollapsibleEdges,
    independent_set::select_independent_set, pair::EdgeCollapse, planned::TreeWriter,
    threshold::Threshold, topology::TopologyRules, tree_quadric::TreeQuadric,
};
use crate::{
    collapse::state::{ParentEdge, key},
    mesh::Point,
    quadric::Quadric,
};

/// Plans one edge collapse in each region.
pub(crate) fn select_regions(
    pass: &PassContext,
    mesh: &WorkingMesh,
    quadrics: &[Quadric],
    threshold: Threshold,
    parent_edges: &mut [ParentEdge],
    planned: &mut PlannedCollapses,
) {
    let edges = CollapsibleEdges::new(pass, mesh);
    let surface = edges.surface;
    let rules = TopologyRules::new(pass, threshold.bin);
    let writer = TreeWriter::new(surface, planned);
    select_independent_set(edges, parent_edges, &writer, |centre, _| {
        let step = |root: u32| surface.point(centre).xyz() - surface.point(root).xyz();
        let is_locked = |root: u32| surface.point(root).is(Point::LOCKED);
        let sum = |root: u32| {
            let own = &quadrics[centre as usize];
            TreeQuadric::of(quadrics[root as usize]).with(own, step(root), is_locked(root))
        };
        let attempt = |root: u32| {
            let (sum, at) = (sum(root), surface.point(root).xyz());
            let position =
                if is_locked(root) { at } else { at + sum.refined([step(root)].into_iter()) };
            let pair = EdgeCollapse { tree: [root, centre], position, key: key(sum.cost(), root) };
            (sum.mean_cost(step(root).length_squared()) <= threshold.max_distance
                && pair.is_valid(surface, rules))
            .then_some(pair)
        };
        edges.first_valid(centre, |root| sum(root).cost(), attempt)
    });
}
