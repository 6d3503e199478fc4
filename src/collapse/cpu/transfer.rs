//! Carries vertex attributes to the merged points. A disjoint-set forest joins the vertices that
//! merge, and each set's leader (the vertex that stays) takes the area-weighted mean of the values
//! that [`predict`](super::predict) extrapolates.
//!
//! Two vertices merge only where a collapsed edge joins them inside one triangle. Any other vertex
//! travels with its point and takes values from its own side, so a seam neither tears nor smears. A
//! *pinned* vertex keeps its values: one of a root (the point that others merge into) that is
//! locked, or of any root under vertex decimation.

use std::ops::Range;

use glam::Vec4;
use rayon::prelude::*;

use super::{
    PlannedCollapses, WorkingMesh, WorkingVertices,
    planned::members_of,
    predict::{Prediction, Predictions},
};
use crate::{
    collapse::{
        CollapseMethod,
        state::{TreeMember, mark},
    },
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, Subset},
};

/// Merges the vertices of each valid tree, and gives them their new channels.
pub(crate) fn transfer(
    method: CollapseMethod,
    mesh: &WorkingMesh,
    planned: &PlannedCollapses,
    vertices: &mut WorkingVertices,
) {
    if !mesh.surface().has_attributes() {
        return;
    }
    let trees =
        Subset::new(planned.marks.len(), |point| planned.marks[point as usize] == mark::VALID);
    let transfer = AttributeTransfer {
        surface: mesh.surface(),
        moved: &planned.moved,
        members: &planned.members,
        channels: &vertices.channels,
        leaders: SharedSlice::new(&mut vertices.leaders),
        width: mesh.source.channels.count(),
        motion: mesh.source.channels.motion,
        pins_all: matches!(method, CollapseMethod::Vertices(_)),
    };
    // Trees read their neighbours' old values, so the new ones wait until all are known.
    let batches: Vec<ChannelUpdates> = (trees.chunks())
        .map(|roots| {
            let (roots, mut batch): (Vec<u32>, _) = (roots.collect(), ChannelUpdates::default());
            let mut members = Vec::with_capacity(4 * roots.len());
            roots.iter().for_each(|&root| members.extend(members_of(transfer.members, root)));
            let predictions = Predictions::new(&transfer, &members);
            let mut first = 0;
            for root in roots {
                let tree = first..first + members_of(transfer.members, root).count();
                first = tree.end;
                transfer.unite_vertices(root, &predictions.all[tree.clone()]);
                transfer.sum_by_leader(root, &predictions, tree, &mut batch);
                transfer.store_means(root, &mut batch);
            }
            batch
        })
        .collect();
    let channels = SharedSlice::new(&mut vertices.channels);
    batches.into_par_iter().for_each(|batch| {
        batch
            .slots
            .into_iter()
            .zip(batch.values)
            .for_each(|(slot, value)| channels.set(slot, value));
    });
}

/// What the transfer of every tree shares.
pub(super) struct AttributeTransfer<'a> {
    pub surface: &'a Surface,
    pub moved: &'a [Point],
    members: &'a [TreeMember],
    pub channels: &'a [Vec4],
    leaders: SharedSlice<'a, u32>,
    /// The channels of each vertex.
    pub width: usize,
    /// How many of the first channels are motion: the displacements of morph targets and poses.
    motion: usize,
    /// Whether the vertices of every root are pinned.
    pins_all: bool,
}

/// The new channel values from one parallel task, and its scratch memory.
#[derive(Default)]
struct ChannelUpdates {
    /// For each of `values`, its index among the channels of all vertices.
    slots: Vec<u32>,
    values: Vec<Vec4>,
    /// For the current tree: each unpinned leader, with the area of its set.
    charts: Vec<(u32, f32)>,
    /// The area-weighted channels for each of `charts` in turn.
    sums: Vec<Vec4>,
}

impl ChannelUpdates {
    fn push(&mut self, slot: usize, value: Vec4) {
        self.slots.push(slot as u32);
        self.values.push(value);
    }
}

impl AttributeTransfer<'_> {
    #[inline]
    fn leader(&self, vertex: u32) -> u32 {
        leader_of(|vertex| self.leaders.get(vertex), vertex)
    }

    #[inline]
    fn is_pinned(&self, root: u32, vertex: u32) -> bool {
        (self.pins_all || self.surface.point(root).is(Point::LOCKED))
            && self.surface.vertices_of(root).any(|own| own == vertex)
    }

    /// Unites the tree's vertices across its collapsed edges. `firsts` has the first prediction of
    /// each member.
    fn unite_vertices(&self, root: u32, firsts: &[Prediction]) {
        let has_seam = firsts.iter().fold(false, |found, first| found | (first.next != NONE));
        if !(has_seam || self.pins_all || self.surface.point(root).is(Point::LOCKED)) {
            let leader = firsts.iter().fold(NONE, |least, first| least.min(first.vertex));
            return firsts.iter().for_each(|first| self.leaders.set(first.vertex, leader));
        }
        let adjacency = &self.surface.adjacency;
        for member in members_of(self.members, root) {
            for (opposite, &[own, next, _]) in
                adjacency.one_ring(member).iter().zip(adjacency.vertices(member))
            {
                if self.moved[opposite.next as usize].tag == root {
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

    /// Sums the predictions by leader. `tree` is the range of the members' first predictions.
    fn sum_by_leader(
        &self,
        root: u32,
        predictions: &Predictions,
        tree: Range<usize>,
        batch: &mut ChannelUpdates,
    ) {
        let ChannelUpdates { charts, sums, .. } = batch;
        charts.clear();
        sums.clear();
        for mut index in tree {
            while let Some(prediction) = predictions.all.get(index) {
                let (leader, values) = (
                    self.leader(prediction.vertex),
                    &predictions.sums[index * self.width..][..self.width],
                );
                index = prediction.next as usize;
                if let Some(chart) = charts.iter().position(|chart| chart.0 == leader) {
                    charts[chart].1 += prediction.area;
                    sums[chart * self.width..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += value);
                } else if !self.is_pinned(root, leader) {
                    charts.push((leader, prediction.area));
                    values.iter().for_each(|&value| sums.push(value));
                }
            }
        }
    }

    /// Divides the sums by their areas, and queues the results.
    fn store_means(&self, root: u32, batch: &mut ChannelUpdates) {
        let (surface, width) = (self.surface, self.width);
        for chart in 0..batch.charts.len() {
            let (leader, area) = batch.charts[chart];
            for channel in (self.motion..width).filter(|_| area > 0.0) {
                batch.push(
                    leader as usize * width + channel,
                    batch.sums[chart * width + channel] / area,
                );
            }
        }
        // All vertices of a point move together, or its seams would open in motion.
        let vertices =
            || members_of(self.members, root).flat_map(|member| surface.vertices_of(member));
        for channel in 0..self.motion {
            let charts =
                vertices().filter_map(|own| batch.charts.iter().position(|chart| chart.0 == own));
            let (sum, area) = charts.fold((Vec4::ZERO, 0.0), |(sum, area), chart| {
                (sum + batch.sums[chart * width + channel], area + batch.charts[chart].1)
            });
            let value = match area > 0.0 && !surface.point(root).is(Point::LOCKED) {
                true => sum / area,
                false => {
                    self.channels[surface.adjacency.vertices(root)[0][0] as usize * width + channel]
                }
            };
            let mut last = NONE;
            for vertex in
                vertices().filter(|&vertex| std::mem::replace(&mut last, vertex) != vertex)
            {
                batch.push(vertex as usize * width + channel, value);
            }
        }
    }
}

/// The leader of `vertex`: the root of its merge forest. `step` gives a vertex's parent.
#[inline]
pub(super) fn leader_of(step: impl Fn(u32) -> u32, mut vertex: u32) -> u32 {
    while step(vertex) != vertex {
        vertex = step(vertex);
    }
    vertex
}
