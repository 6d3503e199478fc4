//! The edges along which a point may leave.

use super::CpuCollapse;
use crate::{
    collapse::{CollapseMethod, state::failure_bit},
    mesh::{Point, Surface},
    quadric::MAX_VALENCE,
};

#[derive(Clone, Copy)]
pub(super) struct Edges<'a> {
    pub surface: &'a Surface,
    level_to_source: &'a [u32],
    /// The bits of a tag that tell of failures: at the point that leaves, and at the other end.
    failures: [u32; 2],
}

impl CpuCollapse {
    /// The masks of [`Edges`]. A point of an independent set that has no way out marks all its
    /// edges, which must not keep others from coming in.
    pub(super) fn failure_masks(&self) -> [u32; 2] {
        let own = if self.plan.retry_failed_edges == 0 { !Point::FLAGS } else { 0 };
        [own, if self.method == CollapseMethod::Trees { own } else { 0 }]
    }
}

impl<'a> Edges<'a> {
    pub fn new(mesh: &'a super::Working, failures: [u32; 2]) -> Self {
        Self { surface: mesh.surface(), level_to_source: &mesh.level_to_source, failures }
    }

    /// Visits its neighbours, some twice. It leaves along a junction, a border or a change of
    /// winding, if it lies on one. That keeps a tree's border points in one run.
    #[inline]
    pub fn for_each_exit(&self, point: u32, mut visit: impl FnMut(u32)) {
        let adjacency = &self.surface.adjacency;
        if self.surface.point(point).is(Point::OPEN) {
            let ends = || adjacency.neighbours(point).iter().copied();
            let is_plain = |&neighbour: &u32| adjacency.is_plain_edge(point, neighbour);
            let is_free = ends().all(|neighbour| is_plain(&neighbour));
            ends().filter(|neighbour| is_free || !is_plain(neighbour)).for_each(&mut visit);
        } else {
            adjacency.one_ring(point).iter().for_each(|opposite| visit(opposite.next));
        }
    }

    /// Whether the point may not merge into this neighbour, or has lately failed to.
    #[inline(always)]
    pub fn is_barred(&self, point: u32, neighbour: u32) -> bool {
        let (own, other) = (self.surface.point(point).tag, self.surface.point(neighbour).tag);
        let failed = own & self.failures[0] | other & self.failures[1];
        let origin = |point: u32| self.level_to_source[point as usize];
        own & !other & Point::NON_MANIFOLD != 0
            || failed != 0 && failed & failure_bit(origin(point), origin(neighbour)) != 0
    }

    /// Whether it has too many triangles to merge in this pass.
    #[inline]
    pub fn is_high_valence(&self, point: u32) -> bool {
        self.surface.adjacency.one_ring(point).len() > MAX_VALENCE as usize
    }

    /// Of a point's open exits in order of `rank`, the first that `attempt` accepts.
    pub fn first_valid<T>(
        &self,
        point: u32,
        rank: impl Fn(u32) -> f32,
        attempt: impl Fn(u32) -> Option<T>,
    ) -> Option<T> {
        let (mut exits, mut count) = ([0u64; 2 * MAX_VALENCE as usize], 0);
        self.for_each_exit(point, |neighbour| {
            if !self.is_high_valence(neighbour) && !self.is_barred(point, neighbour) {
                exits[count] = u64::from(rank(neighbour).to_bits()) << 32 | u64::from(neighbour);
                count += 1;
            }
        });
        exits[..count].sort_unstable();
        exits[..count].iter().find_map(|&exit| attempt(exit as u32))
    }
}
