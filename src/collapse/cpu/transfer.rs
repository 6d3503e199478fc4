//! Carries attributes to the trees' new points.
//!
//! Two vertices merge only where a collapsed edge joins them inside one triangle. Any other vertex
//! travels with its point and takes values from its own side, so a seam neither tears nor smears.

use glam::Vec4;

use super::{
    Collapse, members_of,
    quadrics::{is_sliver, sides},
};
use crate::{
    collapse::state::mark,
    parallel::{Shared, Subset, reuse},
};

impl Collapse {
    pub(crate) fn transfer(&mut self) {
        if !self.mesh.surface().has_attributes() {
            return;
        }
        let width = self.mesh.source.lane_weights.len() as u32;
        // For each vertex its area, then its lanes times that area. All zero between passes.
        reuse(&mut self.sums, self.mesh.source.vertex_count() * (width as usize + 1));
        let surface = self.mesh.current.as_ref().unwrap_or(&self.mesh.source.surface);
        let trees =
            Subset::new(self.marks.len(), |point| self.marks[point as usize] == mark::VALID);
        let (leaders, sums) = (Shared::new(&mut self.leaders), Shared::new(&mut self.sums));
        let leader = |vertex| leader_of(|vertex| leaders.get(vertex), vertex);
        let add = |slot: u32, value: Vec4| sums.set(slot, sums.get(slot) + value);
        let corners_of = |root: u32| {
            members_of(&self.members, root).flat_map(|member| {
                let row = surface.rows.wedges(member).iter().zip(surface.rows.corners(member));
                row.map(move |(wedge, &corner)| (member, wedge, surface.vertices_from(corner)))
            })
        };

        let lanes = &self.mesh.lanes;
        trees.for_each(|root| {
            corners_of(root)
                .filter(|(_, wedge, _)| self.moved[wedge.next as usize].tag == root)
                .for_each(|(_, _, [own, next, _])| {
                    let (first, second) = (leader(own), leader(next));
                    leaders.set(first.max(second), first.min(second));
                });
            // Each triangle's gradient predicts a value at the new point.
            corners_of(root).for_each(|(member, wedge, vertices)| {
                let (first, second) = sides(surface, member, wedge);
                let normal = first.cross(second);
                if is_sliver(first, second, normal) {
                    return;
                }
                let area = normal.length();
                let across = (normal / area)
                    .cross(self.moved[member as usize].at() - surface.point(member).at());
                let (next_share, previous_share) = (across.dot(second), -across.dot(first));
                let slot = leader(vertices[0]) * (width + 1);
                add(slot, Vec4::splat(area));
                for lane in 0..width {
                    let [own, next, previous] =
                        vertices.map(|vertex| lanes[(vertex * width + lane) as usize]);
                    add(
                        slot + 1 + lane,
                        own * area + (next - own) * next_share + (previous - own) * previous_share,
                    );
                }
            });
        });

        let lanes = Shared::new(&mut self.mesh.lanes);
        trees.for_each(|root| {
            corners_of(root).for_each(|(_, _, [vertex, ..])| {
                let slot = vertex * (width + 1);
                let area = sums.get(slot).x;
                if area > 0.0 {
                    (0..width).for_each(|lane| {
                        lanes.set(vertex * width + lane, sums.get(slot + 1 + lane) / area)
                    });
                    (0..=width).for_each(|lane| sums.set(slot + lane, Vec4::ZERO));
                }
            });
        });
    }
}

/// The vertex that stands for all those merged with `vertex`.
#[inline]
pub(super) fn leader_of(step: impl Fn(u32) -> u32, mut vertex: u32) -> u32 {
    while step(vertex) != vertex {
        vertex = step(vertex);
    }
    vertex
}
