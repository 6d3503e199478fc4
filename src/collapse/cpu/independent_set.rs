//! Selects a nearly maximal independent set of points at least three edges apart, lowest key
//! (quantised cost) first, with no sort and no lock. The rounds are in the style of Luby, *A simple
//! parallel algorithm for the maximal independent set problem*.
//!
//! In each round every point finds its *local minimum*: the lowest candidate among itself and its
//! neighbours. A candidate that is the local minimum of all its neighbours is the lowest within two
//! edges, so a serial greedy walk would take it too. It becomes a *centre*, and its one-ring is its
//! *region*. A high-valence point has no local minimum, or only one of its many neighbours could be
//! selected in a pass.

use super::{edges::CollapsibleEdges, pair::EdgeCollapse, planned::TreeWriter};
use crate::{
    collapse::state::{
        INDEPENDENT_SET_ROUNDS, ParentEdge,
        local_minimum::{TAKEN, UNKNOWN},
    },
    mesh::{NONE, Point},
    parallel::{SharedSlice, Subset, for_each_index, tabulate},
};

/// Plans one collapse for each centre: the one that `propose` returns. The candidates are the
/// points with a parent. A centre with no valid edge claims no region; any other's parent becomes
/// the target of its collapse.
pub(super) fn select_independent_set(
    edges: CollapsibleEdges,
    parent_edges: &mut [ParentEdge],
    writer: &TreeWriter,
    propose: impl Fn(u32, ParentEdge) -> Option<EdgeCollapse> + Sync,
) {
    let count = parent_edges.len();
    let mut keys = tabulate(count, |point| match parent_edges[point as usize] {
        ParentEdge { parent: NONE, .. } => NONE,
        parent_edge => parent_edge.key,
    });
    let mut local_minima = tabulate(count, |_| UNKNOWN);
    let parent_edges = SharedSlice::new(parent_edges);
    let (keys, local_minima) = (SharedSlice::new(&mut keys), SharedSlice::new(&mut local_minima));
    let neighbours = |point: u32| {
        let step = if edges.surface.point(point).is(Point::OPEN) { 1 } else { 2 };
        edges.surface.adjacency.neighbours(point).iter().copied().step_by(step).chain([point])
    };
    let minima_around = |point: u32| neighbours(point).map(|member| local_minima.get(member));

    for _ in 0..INDEPENDENT_SET_ROUNDS {
        for_each_index(count, |point| {
            let is_settled = match local_minima.get(point) {
                UNKNOWN => false,
                TAKEN | NONE => true,
                minimum => keys.get(minimum) != NONE,
            };
            if is_settled {
                return;
            }
            let ranked = |other: u32| u64::from(keys.get(other)) << 32 | u64::from(other);
            let lowest = match edges.is_high_valence(point) {
                true => u64::MAX,
                false => neighbours(point).map(ranked).fold(u64::MAX, u64::min),
            };
            local_minima
                .set(point, if (lowest >> 32) as u32 == NONE { NONE } else { lowest as u32 });
        });
        let centres = Subset::new(count, |point| {
            local_minima.get(point) == point
                && minima_around(point).all(|minimum| minimum == point || minimum == NONE)
        });
        if centres.len() == 0 {
            return;
        }
        centres.for_each(|point| {
            let parent_edge = parent_edges.get(point);
            let pair = propose(point, parent_edge);
            parent_edges.set(
                point,
                ParentEdge { parent: pair.map_or(NONE, |pair| pair.tree[0]), ..parent_edge },
            );
            keys.set(point, NONE);
            let Some(pair) = pair else { return writer.give_up(point) };
            writer.add_tree(&pair.tree, pair.position, pair.key);
            for member in neighbours(point).filter(|&member| local_minima.get(member) == point) {
                local_minima.set(member, TAKEN);
                neighbours(member).for_each(|rival| keys.set(rival, NONE));
            }
        });
    }
}

#[cfg(all(test, feature = "gpu"))]
mod tests {
    use super::*;
    use crate::{
        collapse::{
            CollapseMethod,
            cpu::CpuCollapse,
            state::{key, mark},
        },
        shapes,
        spatial::IndexedSource,
    };

    #[test]
    fn the_centres_are_those_of_a_serial_walk_in_order_of_keys() {
        let mesh =
            shapes::joined(&[shapes::icosphere(4), shapes::hills(40, 1), shapes::book(12, 1)]);
        let indexed = IndexedSource::of_mesh(&mesh).unwrap();
        let (surface, mut run) =
            (&indexed.source.surface, CpuCollapse::new(indexed.clone(), CollapseMethod::Trees));
        let key_of = |point: u32| key(1.0 + shapes::noise(1, point), point);
        let mut parent_edges = tabulate(surface.points.len(), |point| ParentEdge {
            parent: point,
            key: key_of(point),
        });
        let writer = TreeWriter::new(surface, &mut run.planned);
        select_independent_set(
            CollapsibleEdges::new(&run.pass, &run.mesh),
            &mut parent_edges,
            &writer,
            |point, parent_edge| {
                let tree = [surface.adjacency.neighbours(point)[0], point];
                Some(EdgeCollapse { tree, position: glam::Vec3A::ZERO, key: parent_edge.key })
            },
        );
        let roots =
            (0..parent_edges.len()).filter(|&point| run.planned.marks[point] == mark::UNCHECKED);
        let centres: Vec<u32> = roots.map(|root| run.planned.members[root].next).collect();

        let mut order = tabulate(parent_edges.len(), |point| point);
        order.sort_by_key(|&point| key_of(point));
        let mut is_used = vec![false; order.len()];
        order.retain(|&point| {
            let region = || surface.adjacency.neighbours(point).iter().copied().chain([point]);
            let is_free = region().all(|other| !is_used[other as usize]);
            region().for_each(|other| is_used[other as usize] |= is_free);
            is_free
        });
        assert!(centres.iter().all(|centre| order.contains(centre)));
        assert!(centres.len() * 100 >= order.len() * 99, "{} of {}", centres.len(), order.len());
    }
}
