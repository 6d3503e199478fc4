//! Carries attributes to the trees' new points.
//!
//! Two vertices merge only where a collapsed edge joins them inside one triangle. Any other vertex
//! travels with its point and takes values from its own side, so a seam neither tears nor smears.
//! The vertices of a locked point stay as they are, and so do all under vertex decimation.

use glam::Vec4;
use rayon::prelude::*;

use super::{Collapse, members_of};
use crate::{
    collapse::{
        Selection,
        state::{Member, mark},
    },
    mesh::{NONE, Point, Surface},
    parallel::{Shared, Subset},
    quadric::{is_sliver, sides},
};

impl Collapse {
    pub(crate) fn transfer(&mut self) {
        if !self.mesh.surface().has_attributes() {
            return;
        }
        let trees =
            Subset::new(self.marks.len(), |point| self.marks[point as usize] == mark::VALID);
        let transfer = Transfer {
            surface: self.mesh.surface(),
            moved: &self.moved,
            members: &self.members,
            lanes: &self.mesh.lanes,
            leaders: Shared::new(&mut self.leaders),
            width: self.mesh.source.lanes.width(),
            motion: self.mesh.source.lanes.motion,
            pins_all: matches!(self.selection, Selection::Vertices(_)),
        };
        // Trees read their neighbours' old values, so the new ones wait until all are known.
        let batches = trees.fold_chunks(|batch: &mut Batch, root| {
            transfer.join(root);
            transfer.predict(root, batch);
            transfer.conclude(root, batch);
        });
        let lanes = Shared::new(&mut self.mesh.lanes);
        batches.into_par_iter().for_each(|batch| {
            batch
                .slots
                .into_iter()
                .zip(batch.values)
                .for_each(|(slot, value)| lanes.set(slot, value));
        });
    }
}

struct Transfer<'a> {
    surface: &'a Surface,
    moved: &'a [Point],
    members: &'a [Member],
    lanes: &'a [Vec4],
    leaders: Shared<'a, u32>,
    width: usize,
    motion: usize,
    pins_all: bool,
}

#[derive(Default)]
struct Batch {
    /// New values, and their places among the lanes.
    slots: Vec<u32>,
    values: Vec<Vec4>,
    /// For the tree at hand: each leader with its area, and its lanes times that area.
    charts: Vec<(u32, f32)>,
    sums: Vec<Vec4>,
}

impl Batch {
    fn push(&mut self, slot: usize, value: Vec4) {
        self.slots.push(slot as u32);
        self.values.push(value);
    }
}

impl Transfer<'_> {
    #[inline]
    fn leader(&self, vertex: u32) -> u32 {
        leader_of(|vertex| self.leaders.get(vertex), vertex)
    }

    #[inline]
    fn is_pinned(&self, root: u32, vertex: u32) -> bool {
        (self.pins_all || self.surface.point(root).is(Point::LOCKED))
            && self.surface.vertices_of(root).any(|own| own == vertex)
    }

    fn join(&self, root: u32) {
        let rows = &self.surface.rows;
        for member in members_of(self.members, root) {
            for (wedge, &corner) in rows.wedges(member).iter().zip(rows.corners(member)) {
                if self.moved[wedge.next as usize].tag == root {
                    let [own, next, _] = self.surface.vertices_from(corner);
                    let (first, second) = (self.leader(own), self.leader(next));
                    let (low, high) = (first.min(second), first.max(second));
                    if !self.is_pinned(root, high) {
                        self.leaders.set(high, low);
                    } else if !self.is_pinned(root, low) {
                        self.leaders.set(low, high);
                    }
                }
            }
        }
    }

    /// Each triangle's gradient predicts a value at the new point.
    fn predict(&self, root: u32, Batch { charts, sums, .. }: &mut Batch) {
        let (surface, width) = (self.surface, self.width);
        let lanes_of = |vertex: u32| &self.lanes[vertex as usize * width..][..width];
        charts.clear();
        sums.clear();
        for member in members_of(self.members, root) {
            let shift = self.moved[member as usize].at() - surface.point(member).at();
            let (mut vertex, mut chart) = (NONE, None);
            for (wedge, &corner) in
                surface.rows.wedges(member).iter().zip(surface.rows.corners(member))
            {
                let [own, next, previous] = surface.vertices_from(corner);
                if std::mem::replace(&mut vertex, own) != own {
                    let leader = self.leader(own);
                    chart = (!self.is_pinned(root, leader)).then(|| {
                        charts.iter().position(|chart| chart.0 == leader).unwrap_or_else(|| {
                            charts.push((leader, 0.0));
                            sums.resize(charts.len() * width, Vec4::ZERO);
                            charts.len() - 1
                        })
                    });
                }
                let (first, second) = sides(surface, member, wedge);
                let normal = first.cross(second);
                let Some(chart) = chart.filter(|_| !is_sliver(first, second, normal)) else {
                    continue;
                };
                let area = normal.length();
                let across = (normal / area).cross(shift);
                let (next_share, previous_share) = (across.dot(second), -across.dot(first));
                charts[chart].1 += area;
                let values = lanes_of(own).iter().zip(lanes_of(next)).zip(lanes_of(previous));
                for (sum, ((own, next), previous)) in sums[chart * width..].iter_mut().zip(values) {
                    *sum +=
                        own * area + (next - own) * next_share + (previous - own) * previous_share;
                }
            }
        }
    }

    fn conclude(&self, root: u32, batch: &mut Batch) {
        let (surface, width) = (self.surface, self.width);
        for chart in 0..batch.charts.len() {
            let (leader, area) = batch.charts[chart];
            for lane in (self.motion..width).filter(|_| area > 0.0) {
                batch.push(leader as usize * width + lane, batch.sums[chart * width + lane] / area);
            }
        }
        // All vertices of a point move together, or its seams would open in motion.
        let vertices =
            || members_of(self.members, root).flat_map(|member| surface.vertices_of(member));
        for lane in 0..self.motion {
            let charts =
                vertices().filter_map(|own| batch.charts.iter().position(|chart| chart.0 == own));
            let (sum, area) = charts.fold((Vec4::ZERO, 0.0), |(sum, area), chart| {
                (sum + batch.sums[chart * width + lane], area + batch.charts[chart].1)
            });
            let value = match area > 0.0 && !surface.point(root).is(Point::LOCKED) {
                true => sum / area,
                false => {
                    self.lanes[surface.vertices_from(surface.rows.corners(root)[0])[0] as usize
                        * width
                        + lane]
                }
            };
            let mut last = NONE;
            for vertex in
                vertices().filter(|&vertex| std::mem::replace(&mut last, vertex) != vertex)
            {
                batch.push(vertex as usize * width + lane, value);
            }
        }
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
