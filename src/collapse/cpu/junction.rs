//! The link condition for a point whose triangles do not form one fan.
//!
//! A ring round such a point says nothing, so these points merge only in pairs, and never beside
//! another such pair. The ordinary link condition then holds, and to the trees round it the pair
//! is just a point that does not merge.

use super::check::Outcome;
use crate::{
    collapse::state::mark,
    mesh::{Point, Surface, Wedge},
};

/// The mark that the pair at `root` earns by its topology.
pub(super) fn junction_mark(surface: &Surface, outcome: &impl Outcome, root: u32) -> u32 {
    let rows = &surface.rows;
    let other = outcome.members(root).last().unwrap_or(root);
    let has = |wedge: &Wedge, point: u32| wedge.next == point || wedge.previous == point;
    let joins_safely = |neighbour: u32| {
        let (here, there) =
            (rows.triangles_on(root, neighbour), rows.triangles_on(other, neighbour));
        let between = rows
            .wedges(root)
            .iter()
            .filter(|wedge| has(wedge, other) && has(wedge, neighbour))
            .count();
        // With two triangles on one edge, the joined edge has as many as the other had.
        there == 0 || between == 1 && (here == 2 || there == 2)
    };
    let is_valid = rows.wedges(root).iter().all(|wedge| {
        let doubles = rows
            .wedges(other)
            .iter()
            .any(|twin| has(twin, wedge.next) && has(twin, wedge.previous));
        !doubles && joins_safely(wedge.next) && joins_safely(wedge.previous)
    });
    let outranks = |neighbour: u32| {
        let tree = outcome.moved(neighbour).tag;
        tree < root && surface.point(tree).is(Point::COMPLEX)
    };
    let yields = outcome
        .members(root)
        .flat_map(|member| rows.ends(member))
        .any(|&neighbour| outranks(neighbour));
    match (is_valid, yields) {
        (false, _) => mark::INVALID,
        (true, true) => mark::SURPLUS,
        (true, false) => mark::VALID,
    }
}
