//! Carries attributes to the trees' new points.
//!
//! Two vertices merge only where a collapsed edge joins them inside one triangle. Any other vertex
//! travels with its point and takes values from its own side, so a seam neither tears nor smears.
//! The vertices of a locked point stay as they are, and so do all under vertex decimation.

use glam::Vec4;

use super::{Collapse, members_of};
use crate::{
    collapse::{Selection, state::mark},
    mesh::Point,
    parallel::{Shared, Subset, reuse},
    quadric::{is_sliver, sides},
};

impl Collapse {
    pub(crate) fn transfer(&mut self) {
        if !self.mesh.surface().has_attributes() {
            return;
        }
        let width = self.mesh.source.lanes.width() as u32;
        let motion = self.mesh.source.lanes.motion as u32;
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

        let pins_all = matches!(self.selection, Selection::Vertices(_));
        let is_pinned = |root: u32, vertex: u32| {
            (pins_all || surface.point(root).is(Point::LOCKED))
                && surface.vertices_of(root).any(|own| own == vertex)
        };

        let lanes = &self.mesh.lanes;
        trees.for_each(|root| {
            corners_of(root)
                .filter(|(_, wedge, _)| self.moved[wedge.next as usize].tag == root)
                .for_each(|(_, _, [own, next, _])| {
                    let (first, second) = (leader(own), leader(next));
                    let (low, high) = (first.min(second), first.max(second));
                    if !is_pinned(root, high) {
                        leaders.set(high, low);
                    } else if !is_pinned(root, low) {
                        leaders.set(low, high);
                    }
                });
            // Each triangle's gradient predicts a value at the new point.
            corners_of(root).for_each(|(member, wedge, vertices)| {
                let (first, second) = sides(surface, member, wedge);
                let normal = first.cross(second);
                if is_sliver(first, second, normal) || is_pinned(root, leader(vertices[0])) {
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
            let vertices =
                || members_of(&self.members, root).flat_map(|member| surface.vertices_of(member));
            // All vertices of a point move together, or its seams would open in motion.
            for lane in 0..motion {
                let total = |part| {
                    vertices().map(|vertex| sums.get(vertex * (width + 1) + part)).sum::<Vec4>()
                };
                let value = match total(0).x {
                    area if area > 0.0 && !surface.point(root).is(Point::LOCKED) => {
                        total(1 + lane) / area
                    }
                    _ => lanes.get(
                        surface.vertices_from(surface.rows.corners(root)[0])[0] * width + lane,
                    ),
                };
                vertices().for_each(|vertex| lanes.set(vertex * width + lane, value));
            }
            vertices().for_each(|vertex| {
                let slot = vertex * (width + 1);
                let area = sums.get(slot).x;
                if area > 0.0 {
                    (motion..width).for_each(|lane| {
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
