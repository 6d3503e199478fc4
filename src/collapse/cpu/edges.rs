//! Which half-edge collapses a point may make. The neighbour that it would merge into is the
//! *target*.
//!
//! A point on a border may only slide along it, or jump to another border if the topology may
//! change. A non-manifold point may merge only into another. So a tree's root is at least as
//! irregular as its other points. An edge whose collapse has lately failed the flip, topology or
//! error checks is not tried again until a pass retries failed edges.

use super::{PassContext, WorkingMesh};
use crate::{
    collapse::{CollapseMethod, state::failure_bit},
    mesh::{Point, Surface},
    quadric::MAX_VALENCE,
};

/// The edges that may collapse in one pass.
#[derive(Clone, Copy)]
pub(super) struct CollapsibleEdges<'a> {
    pub surface: &'a Surface,
    level_to_source: &'a [u32],
    /// A mask for the failure bits in the tag of the point that merges. Zero ignores its failures.
    own_failures: u32,
    /// A mask for the failure bits in the tag of the target.
    target_failures: u32,
    keeps_topology: bool,
}

impl<'a> CollapsibleEdges<'a> {
    pub fn new(pass: &PassContext, mesh: &'a WorkingMesh) -> Self {
        let own = if pass.plan.retry_failed_edges == 0 { !Point::FLAGS } else { 0 };
        // A centre of an independent set that finds no valid edge marks all its edges as failed,
        // which must not keep its neighbours from merging into it.
        let other = if pass.method == CollapseMethod::Trees { own } else { 0 };
        Self {
            surface: mesh.surface(),
            level_to_source: &mesh.level_to_source,
            own_failures: own,
            target_failures: other,
            keeps_topology: pass.goal.keeps_topology,
        }
    }

    /// Visits the point's possible targets, some twice. Merging across to another border pinches
    /// a ribbon off, which is the only way to remove a twisted one.
    #[inline]
    pub fn for_each_target(&self, point: u32, mut visit: impl FnMut(u32)) {
        let (adjacency, own) = (&self.surface.adjacency, self.surface.point(point));
        if own.is(Point::OPEN) {
            let is_target = |&neighbour: &u32| {
                own.is(Point::NON_MANIFOLD)
                    || !self.keeps_topology && self.surface.point(neighbour).is(Point::OPEN)
                    || adjacency.edge_triangle_count(point, neighbour) == 1
            };
            adjacency.neighbours(point).iter().copied().filter(is_target).for_each(&mut visit);
        } else {
            adjacency.one_ring(point).iter().for_each(|opposite| visit(opposite.next));
        }
    }

    /// Whether the point may not merge into this neighbour, or has lately failed to.
    #[inline(always)]
    pub fn is_barred(&self, point: u32, neighbour: u32) -> bool {
        let (own, other) = (self.surface.point(point).tag, self.surface.point(neighbour).tag);
        let failed = own & self.own_failures | other & self.target_failures;
        let source_index = |point: u32| self.level_to_source[point as usize];
        own & !other & Point::NON_MANIFOLD != 0
            || failed != 0
                && failed & failure_bit(source_index(point), source_index(neighbour)) != 0
    }

    /// Whether the point has too many triangles to merge in this pass.
    #[inline]
    pub fn is_high_valence(&self, point: u32) -> bool {
        self.surface.adjacency.one_ring(point).len() > MAX_VALENCE as usize
    }

    /// Tries the point's unbarred targets in order of `rank`, and returns the first result of
    /// `attempt`.
    pub fn first_valid<T>(
        &self,
        point: u32,
        rank: impl Fn(u32) -> f32,
        attempt: impl Fn(u32) -> Option<T>,
    ) -> Option<T> {
        let (mut targets, mut count) = ([0u64; 2 * MAX_VALENCE as usize], 0);
        self.for_each_target(point, |neighbour| {
            if !self.is_high_valence(neighbour) && !self.is_barred(point, neighbour) {
                targets[count] = u64::from(rank(neighbour).to_bits()) << 32 | u64::from(neighbour);
                count += 1;
            }
        });
        targets[..count].sort_unstable();
        targets[..count].iter().find_map(|&target| attempt(target as u32))
    }
}
