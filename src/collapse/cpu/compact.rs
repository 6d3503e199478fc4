//! Applies the planned collapses by stream compaction: a remap table sends each point to its root
//! (the point that it merges into), prefix sums close the gaps among the points and triangles, and
//! the adjacency is rebuilt. Lee and Kyung, *Parallel mesh simplification using embedded tree
//! collapsing*, call this the lazy update.

use rayon::prelude::*;

use super::{PlannedCollapses, WorkingMesh, planned::target_of, transfer::leader_of};
use crate::{
    collapse::{
        rules::Plan,
        state::{ParentEdge, failure_bit, mark},
    },
    mesh::{DROPPED, NONE, Point},
    parallel::{CHUNK, Subset, fill},
};

/// Replaces `mesh` with the collapsed mesh, keeping the order of what survives.
pub(crate) fn compact(
    plan: &Plan,
    planned: &PlannedCollapses,
    parent_edges: &[ParentEdge],
    leaders: &[u32],
    mesh: &mut WorkingMesh,
) {
    let mut next = std::mem::take(&mut mesh.spare);
    let (surface, moved) = (mesh.surface(), &planned.moved);
    let points = Subset::new(moved.len(), |point| target_of(moved, point) == point);
    let ranks = points.ranks();
    let mut remap = Vec::new();
    fill(&mut remap, moved.len(), |point| {
        *ranks.get(target_of(moved, point) as usize).unwrap_or(&DROPPED)
    });
    let remapped =
        |triangle: u32| surface.triangles[triangle as usize].map(|point| remap[point as usize]);
    let triangles = Subset::new(surface.triangles.len(), |triangle| {
        let [a, b, c] = remapped(triangle);
        (a != b) & (b != c) & (c != a)
    });

    points.gather_into(&mut next.points, |point| Point {
        tag: next_tag(plan, planned, parent_edges, mesh, point),
        ..moved[point as usize]
    });
    triangles.gather_into(&mut next.triangles, remapped);
    if surface.has_attributes() {
        triangles.gather_into(&mut next.vertices, |triangle| {
            surface.vertices[triangle as usize]
                .map(|vertex| leader_of(|vertex| leaders[vertex as usize], vertex))
        });
    }
    mesh.level_to_source = points.gather(|point| mesh.level_to_source[point as usize]);
    mesh.source_to_level.par_chunks_mut(CHUNK).for_each(|source_to_level| {
        source_to_level.iter_mut().for_each(|level_point| {
            *level_point = *remap.get(*level_point as usize).unwrap_or(&DROPPED)
        });
    });

    if let Some(mut last) = mesh.current.take() {
        next.adjacency = std::mem::take(&mut last.adjacency);
        mesh.spare = last;
    }
    next.rebuild_adjacency();
    mesh.current = Some(next);
}

/// The point's tag for the next pass. A point remembers its failed edges until something near it
/// changes, or the same tree would be chosen and cancelled in every pass.
#[inline]
fn next_tag(
    plan: &Plan,
    planned: &PlannedCollapses,
    parent_edges: &[ParentEdge],
    mesh: &WorkingMesh,
    point: u32,
) -> u32 {
    let (surface, level_to_source) = (mesh.surface(), &mesh.level_to_source);
    let mut tag = surface.point(point).tag;
    if tag & !Point::FLAGS != 0 {
        let has_moved = |point: u32| planned.moved[point as usize].tag != NONE;
        if plan.retry_failed_edges != 0
            || has_moved(point)
            || surface.adjacency.one_ring(point).iter().any(|opposite| has_moved(opposite.next))
        {
            tag &= Point::FLAGS;
        }
    }
    // Only the edge of a failed tree's last member is blamed, so a smaller tree is tried next.
    if planned.marks[point as usize] == mark::FAILED && planned.members[point as usize].next == NONE
    {
        tag |= match parent_edges[point as usize].parent {
            NONE => !Point::FLAGS,
            parent => {
                failure_bit(level_to_source[point as usize], level_to_source[parent as usize])
            }
        };
    }
    tag
}
