//! Chooses points that are at least three edges apart, lowest key first, with no sort and no lock.
//!
//! In each round every point nominates the lowest candidate among itself and its neighbours. A
//! candidate that all of its neighbours nominate is the lowest within two edges, so a serial walk
//! through the sorted candidates would take it too. It takes those neighbours as its region.
//!
//! A crowded point has no vote, or only one of its many neighbours could win in a pass.

use super::{edges::Edges, pair::Pair, plant::Planter};
use crate::{
    collapse::state::{
        ELECTION_ROUNDS, Link,
        nominee::{TAKEN, UNKNOWN},
    },
    mesh::{NONE, Point},
    parallel::{SharedSlice, Subset, for_each_index, tabulate},
};

/// The candidates are the points with a parent. A winner for which `propose` finds no edge takes no
/// region. Each other's link then leads along its edge.
pub(super) fn elect(
    edges: Edges,
    links: &mut [Link],
    planter: &Planter,
    propose: impl Fn(u32, Link) -> Option<Pair> + Sync,
) {
    let count = links.len();
    let mut keys = tabulate(count, |point| match links[point as usize] {
        Link { parent: NONE, .. } => NONE,
        link => link.key,
    });
    let mut nominees = tabulate(count, |_| UNKNOWN);
    let links = SharedSlice::new(links);
    let (keys, nominees) = (SharedSlice::new(&mut keys), SharedSlice::new(&mut nominees));
    let neighbours = |point: u32| {
        let step = if edges.surface.point(point).is(Point::OPEN) { 1 } else { 2 };
        edges.surface.adjacency.neighbours(point).iter().copied().step_by(step).chain([point])
    };
    let voters = |point: u32| neighbours(point).map(|voter| nominees.get(voter));

    for _ in 0..ELECTION_ROUNDS {
        for_each_index(count, |point| {
            let is_settled = match nominees.get(point) {
                UNKNOWN => false,
                TAKEN | NONE => true,
                nominee => keys.get(nominee) != NONE,
            };
            if is_settled {
                return;
            }
            let ranked = |other: u32| u64::from(keys.get(other)) << 32 | u64::from(other);
            let lowest = match edges.is_high_valence(point) {
                true => u64::MAX,
                false => neighbours(point).map(ranked).fold(u64::MAX, u64::min),
            };
            nominees.set(point, if (lowest >> 32) as u32 == NONE { NONE } else { lowest as u32 });
        });
        let winners = Subset::new(count, |point| {
            nominees.get(point) == point
                && voters(point).all(|nominee| nominee == point || nominee == NONE)
        });
        if winners.len() == 0 {
            return;
        }
        winners.for_each(|point| {
            let link = links.get(point);
            let pair = propose(point, link);
            links.set(point, Link { parent: pair.map_or(NONE, |pair| pair.tree[0]), ..link });
            keys.set(point, NONE);
            let Some(pair) = pair else { return planter.give_up(point) };
            planter.plant(&pair.tree, pair.position, pair.key);
            for voter in neighbours(point).filter(|&voter| nominees.get(voter) == point) {
                nominees.set(voter, TAKEN);
                neighbours(voter).for_each(|rival| keys.set(rival, NONE));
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
    fn the_winners_are_those_of_a_serial_walk_in_order_of_keys() {
        let mesh =
            shapes::joined(&[shapes::icosphere(4), shapes::hills(40, 1), shapes::book(12, 1)]);
        let indexed = IndexedSource::of_mesh(&mesh).unwrap();
        let (surface, mut run) =
            (&indexed.source.surface, CpuCollapse::new(indexed.clone(), CollapseMethod::Trees));
        let key_of = |point: u32| key(1.0 + shapes::noise(1, point), point);
        let mut links =
            tabulate(surface.points.len(), |point| Link { parent: point, key: key_of(point) });
        let planter = Planter::new(surface, &mut run.moved, &mut run.members, &mut run.marks);
        elect(Edges::new(&run.mesh, [0; 2]), &mut links, &planter, |point, link| {
            let tree = [surface.adjacency.neighbours(point)[0], point];
            Some(Pair { tree, position: glam::Vec3A::ZERO, key: link.key })
        });
        let roots = (0..links.len()).filter(|&point| run.marks[point] == mark::UNCHECKED);
        let winners: Vec<u32> = roots.map(|root| run.members[root].next).collect();

        let mut order = tabulate(links.len(), |point| point);
        order.sort_by_key(|&point| key_of(point));
        let mut is_used = vec![false; order.len()];
        order.retain(|&point| {
            let region = || surface.adjacency.neighbours(point).iter().copied().chain([point]);
            let is_free = region().all(|other| !is_used[other as usize]);
            region().for_each(|other| is_used[other as usize] |= is_free);
            is_free
        });
        assert!(winners.iter().all(|winner| order.contains(winner)));
        assert!(winners.len() * 100 >= order.len() * 99, "{} of {}", winners.len(), order.len());
    }
}
