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
    mesh::{DROPPED, NONE, Point, Surface, classify},
    parallel::{CHUNK, SharedSlice, Subset, fill, for_each_index},
};

/// Replaces `mesh` with the collapsed mesh, keeping the order of what survives. For
/// `changes_classes`, see [`Goal::changes_classes`](crate::collapse::rules::Goal::changes_classes).
pub(crate) fn compact(
    plan: &Plan,
    changes_classes: bool,
    planned: &PlannedCollapses,
    parent_edges: &[ParentEdge],
    leaders: &[u32],
    mesh: &mut WorkingMesh,
) {
    let mut next = std::mem::take(&mut mesh.spare);
    let (surface, moved) = (mesh.surface(), &planned.moved);
    let points = match changes_classes {
        true => used_points(surface, moved),
        false => Subset::new(moved.len(), |point| target_of(moved, point) == point),
    };
    // A point that is left with no triangle gets the rank of an earlier one. That is near it on the
    // Morton curve, so closest-point searches can start there.
    let ranks = points.ranks();
    let rank_at_or_before = |rank: u32| if rank == NONE { 0 } else { rank };
    let mut remap = Vec::new();
    fill(&mut remap, moved.len(), |point| {
        let rank = ranks.get(target_of(moved, point) as usize);
        rank.map_or(DROPPED, |&rank| rank_at_or_before(rank))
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
    let components = &mesh.source.components;
    let component_of = |point: usize| *components.of_point.get(point).unwrap_or(&NONE) as usize;
    let mut is_gone = vec![true; components.list.len()];
    if !is_gone.is_empty() {
        for &point in &mesh.level_to_source {
            is_gone
                .get_mut(component_of(point as usize))
                .into_iter()
                .for_each(|gone| *gone = false);
        }
    }
    mesh.source_to_level.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, source_to_level)| {
        for (source_point, point) in (chunk * CHUNK..).zip(source_to_level) {
            // Only the points of a droppable component that is wholly gone escape being measured.
            *point = match remap.get(*point as usize) {
                _ if is_gone.get(component_of(source_point)) == Some(&true) => DROPPED,
                Some(&DROPPED) => rank_at_or_before(ranks[*point as usize]),
                remapped => *remapped.unwrap_or(&DROPPED),
            };
        }
    });
    if let Some(mut last) = mesh.current.take() {
        next.adjacency = std::mem::take(&mut last.adjacency);
        mesh.spare = last;
    }
    next.rebuild_adjacency();
    if changes_classes {
        classify(&mut next);
    }
    mesh.current = Some(next);
}

/// The points of the triangles that outlive the collapses.
fn used_points(surface: &Surface, moved: &[Point]) -> Subset {
    let mut is_used = vec![0; moved.len()];
    let slots = SharedSlice::new(&mut is_used);
    for_each_index(surface.triangles.len(), |triangle| {
        let [a, b, c] = surface.triangles[triangle as usize].map(|point| target_of(moved, point));
        if (a != b) & (b != c) & (c != a) {
            [a, b, c].into_iter().for_each(|point| slots.set(point, 1u32));
        }
    });
    Subset::new(moved.len(), |point| is_used[point as usize] != 0)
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
