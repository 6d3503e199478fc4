//! The lazy update: a remap table sends each point to its root, and scans close the gaps.

use rayon::prelude::*;

use super::{CpuCollapse, target_of, transfer::leader_of};
use crate::{
    collapse::state::{failure_bit, mark},
    mesh::{DROPPED, NONE, Point},
    parallel::{CHUNK, Subset, fill},
};

impl CpuCollapse {
    pub(crate) fn compact(&mut self) {
        let mut next = std::mem::take(&mut self.spare);
        let (surface, moved) = (self.mesh.surface(), &self.moved);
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
            tag: self.next_tag(point),
            ..moved[point as usize]
        });
        triangles.gather_into(&mut next.triangles, remapped);
        if surface.has_attributes() {
            triangles.gather_into(&mut next.vertices, |triangle| {
                surface.vertices[triangle as usize]
                    .map(|vertex| leader_of(|vertex| self.leaders[vertex as usize], vertex))
            });
        }
        self.mesh.level_to_source =
            points.gather(|point| self.mesh.level_to_source[point as usize]);
        self.mesh.source_to_level.par_chunks_mut(CHUNK).for_each(|source_to_level| {
            source_to_level
                .iter_mut()
                .for_each(|home| *home = *remap.get(*home as usize).unwrap_or(&DROPPED));
        });

        if let Some(mut last) = self.mesh.current.take() {
            next.adjacency = std::mem::take(&mut last.adjacency);
            self.spare = last;
        }
        next.rebuild_adjacency();
        self.mesh.current = Some(next);
    }

    /// A point remembers its failed edges until something near it changes. Otherwise the same
    /// tree would be chosen and cancelled in every pass.
    #[inline]
    fn next_tag(&self, point: u32) -> u32 {
        let (surface, level_to_source) = (self.mesh.surface(), &self.mesh.level_to_source);
        let mut tag = surface.point(point).tag;
        if tag & !Point::FLAGS != 0 {
            let has_moved = |point: u32| self.moved[point as usize].tag != NONE;
            if self.plan.retry_failed_edges != 0
                || has_moved(point)
                || surface.adjacency.one_ring(point).iter().any(|opposite| has_moved(opposite.next))
            {
                tag &= Point::FLAGS;
            }
        }
        if self.marks[point as usize] == mark::FAILED && self.members[point as usize].next == NONE {
            tag |= match self.links[point as usize].parent {
                NONE => !Point::FLAGS,
                parent => {
                    failure_bit(level_to_source[point as usize], level_to_source[parent as usize])
                }
            };
        }
        tag
    }
}
