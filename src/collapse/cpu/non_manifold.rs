//! The link condition for a non-manifold point, whose triangles do not form one fan.
//!
//! The one-ring test says nothing about such a point, so these points merge only in pairs, and
//! never beside another such pair. The ordinary link condition for one edge then applies, and to
//! the collapses around it the pair is just a point that does not merge.

use super::check::CollapsedMesh;
use crate::{
    collapse::state::mark,
    mesh::{OppositeEdge, Point, Surface},
};

/// Returns `INVALID` if collapsing the pair at `root` would change the topology, `SURPLUS` if it
/// must yield to an adjacent pair with a lower root, and otherwise `VALID`.
pub(super) fn non_manifold_mark(
    surface: &Surface,
    collapsed: &impl CollapsedMesh,
    root: u32,
) -> u32 {
    let adjacency = &surface.adjacency;
    let other = collapsed.members(root).last().unwrap_or(root);
    let has =
        |opposite: &OppositeEdge, point: u32| opposite.next == point || opposite.previous == point;
    let can_fuse_edges = |neighbour: u32| {
        let (at_root, at_other) = (
            adjacency.edge_triangle_count(root, neighbour),
            adjacency.edge_triangle_count(other, neighbour),
        );
        let shared_triangles = adjacency
            .one_ring(root)
            .iter()
            .filter(|opposite| has(opposite, other) && has(opposite, neighbour))
            .count();
        // The collapse fuses the two edges to `neighbour`. The fused edge has
        // `at_root + at_other - 2` triangles, so one of the two must be manifold, or the topology
        // would change.
        at_other == 0 || shared_triangles == 1 && (at_root == 2 || at_other == 2)
    };
    let is_valid = adjacency.one_ring(root).iter().all(|opposite| {
        let duplicates_triangle = adjacency
            .one_ring(other)
            .iter()
            .any(|twin| has(twin, opposite.next) && has(twin, opposite.previous));
        !duplicates_triangle && can_fuse_edges(opposite.next) && can_fuse_edges(opposite.previous)
    });
    let outranks = |neighbour: u32| {
        let tree = collapsed.moved(neighbour).tag;
        tree < root && surface.point(tree).is(Point::NON_MANIFOLD)
    };
    let yields = collapsed
        .members(root)
        .flat_map(|member| adjacency.neighbours(member))
        .any(|&neighbour| outranks(neighbour));
    match (is_valid, yields) {
        (false, _) => mark::INVALID,
        (true, true) => mark::SURPLUS,
        (true, false) => mark::VALID,
    }
}
