//! Drops small parts whole. Each competes with the trees, at its cost for two triangles.

use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;

use super::{Collapse, Working};
use crate::{
    collapse::{
        rules::{Goal, Progress},
        state::{
            DIGIT_BITS, LEAF_TRIANGLES, Link, Member, PART_DIVISOR, PART_TRIANGLES, Remnant, key,
            mark,
        },
    },
    mesh::{DROPPED, NONE, Point},
    parallel::{Shared, fill, for_each_index},
};

impl Collapse {
    /// Lets the threshold count a part's points at the part's price, if that is lower.
    pub(crate) fn price_parts(&mut self) {
        if !self.goal.drops_parts(&self.mesh.source) {
            return;
        }
        let (mesh, surface) = (&self.mesh, self.mesh.surface());
        fill(&mut self.remnants, mesh.source.parts.list.len(), |_| Remnant::zeroed());
        let remnants = Shared::new(&mut self.remnants);
        for_each_index(surface.triangles.len(), |triangle| {
            let point = surface.triangles[triangle as usize][0];
            if let Some([triangles, root]) = mesh.part_of(point).map(|part| remnants.words(part)) {
                triangles.fetch_add(1, Relaxed);
                root.fetch_max(point, Relaxed);
            }
        });
        let prices = Prices::new(mesh, &self.remnants, &self.goal, &self.progress);
        let links = Shared::new(&mut self.links);
        for_each_index(surface.points.len(), |point| {
            let Some(part) = mesh.part_of(point) else { return };
            let is_leaf = mesh.source.parts.list[part as usize].crowd != NONE
                && self.remnants[part as usize].triangles <= LEAF_TRIANGLES
                && prices.key(part) != NONE;
            let link = if is_leaf { Link { parent: NONE, key: NONE } } else { links.get(point) };
            links.set(point, Link { key: link.key.min(prices.key(part)), ..link });
        });
    }

    /// Replaces the trees of each part under the threshold with one that stands for the part.
    pub(crate) fn doom_parts(&mut self) {
        if !self.goal.drops_parts(&self.mesh.source) {
            return;
        }
        let prices = Prices::new(&self.mesh, &self.remnants, &self.goal, &self.progress);
        let surface = self.mesh.surface();
        let (moved, marks) = (Shared::new(&mut self.moved), Shared::new(&mut self.marks));
        let members = Shared::new(&mut self.members);
        for_each_index(surface.points.len(), |point| {
            let Some(part) = prices.doomed_part(point, self.threshold) else { return };
            let remnant = self.remnants[part as usize];
            moved.set(point, Point { tag: NONE, ..*surface.point(point) });
            marks.set(point, if point == remnant.root { mark::VALID } else { mark::ABSENT });
            let summary = prices.key(part) << 8 | remnant.triangles;
            members.set(point, Member { next: NONE, summary });
        });
    }

    /// Drops the parts that were not trimmed.
    pub(crate) fn drop_parts(&mut self) {
        if !self.goal.drops_parts(&self.mesh.source) {
            return;
        }
        let prices = Prices::new(&self.mesh, &self.remnants, &self.goal, &self.progress);
        let moved = Shared::new(&mut self.moved);
        for_each_index(self.marks.len(), |point| {
            let Some(part) = prices.doomed_part(point, self.threshold) else { return };
            if self.marks[self.remnants[part as usize].root as usize] == mark::VALID {
                moved.set(point, Point { tag: DROPPED, ..moved.get(point) });
            }
        });
    }
}

impl Working {
    fn part_of(&self, point: u32) -> Option<u32> {
        let part = self.source.parts.of_point[self.origins[point as usize] as usize];
        (part != NONE).then_some(part)
    }
}

struct Prices<'a> {
    mesh: &'a Working,
    remnants: &'a [Remnant],
    most_triangles: u32,
    max_distance: f32,
}

impl<'a> Prices<'a> {
    fn new(mesh: &'a Working, remnants: &'a [Remnant], goal: &Goal, progress: &Progress) -> Self {
        let most = match progress.idle {
            0 => PART_TRIANGLES.max(goal.triangles / PART_DIVISOR),
            _ => NONE,
        };
        // A tree's summary counts triangles in one byte.
        let most_triangles = most.min(0xff);
        Self { mesh, remnants, most_triangles, max_distance: goal.max_distance(false) }
    }

    /// None if the part cannot go in this pass.
    fn key(&self, index: u32) -> u32 {
        let part = self.mesh.source.parts.list[index as usize];
        let triangles = self.remnants[index as usize].triangles;
        match part.cost >= 0.0 && triangles <= self.most_triangles && part.size <= self.max_distance
        {
            true => key(2.0 * part.cost / triangles as f32, index),
            false => NONE,
        }
    }

    fn doomed_part(&self, point: u32, threshold: u32) -> Option<u32> {
        self.mesh.part_of(point).filter(|&part| self.key(part) >> DIGIT_BITS <= threshold)
    }
}
