//! Drops small parts whole. Each competes with the trees, at its cost for two triangles.

use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;

use super::{CpuCollapse, Working};
use crate::{
    collapse::{
        rules::{Goal, Progress},
        state::{
            COMPONENT_DIVISOR, COMPONENT_TRIANGLES, ComponentRemnant, DIGIT_BITS, LEAF_TRIANGLES,
            Link, Member, key, mark,
        },
    },
    mesh::{DROPPED, NONE, Point},
    parallel::{SharedSlice, fill, for_each_index},
};

impl CpuCollapse {
    /// Lets the threshold count a part's points at the part's price, if that is lower.
    pub(crate) fn price_components(&mut self) {
        if !self.goal.drops_components(&self.mesh.source) {
            return;
        }
        let (mesh, surface) = (&self.mesh, self.mesh.surface());
        fill(&mut self.remnants, mesh.source.components.list.len(), |_| ComponentRemnant::zeroed());
        let remnants = SharedSlice::new(&mut self.remnants);
        for_each_index(surface.triangles.len(), |triangle| {
            let point = surface.triangles[triangle as usize][0];
            if let Some([triangles, root]) =
                mesh.component_of(point).map(|component| remnants.words(component))
            {
                triangles.fetch_add(1, Relaxed);
                root.fetch_max(point, Relaxed);
            }
        });
        let prices = Prices::new(mesh, &self.remnants, &self.goal, &self.progress);
        let links = SharedSlice::new(&mut self.links);
        for_each_index(surface.points.len(), |point| {
            let Some(component) = mesh.component_of(point) else { return };
            let is_leaf = mesh.source.components.list[component as usize].aggregate != NONE
                && self.remnants[component as usize].triangles <= LEAF_TRIANGLES
                && prices.key(component) != NONE;
            let link = if is_leaf { Link { parent: NONE, key: NONE } } else { links.get(point) };
            links.set(point, Link { key: link.key.min(prices.key(component)), ..link });
        });
    }

    /// Replaces the trees of each part under the threshold with one that stands for the part.
    pub(crate) fn doom_components(&mut self) {
        if !self.goal.drops_components(&self.mesh.source) {
            return;
        }
        let prices = Prices::new(&self.mesh, &self.remnants, &self.goal, &self.progress);
        let surface = self.mesh.surface();
        let (moved, marks) = (SharedSlice::new(&mut self.moved), SharedSlice::new(&mut self.marks));
        let members = SharedSlice::new(&mut self.members);
        for_each_index(surface.points.len(), |point| {
            let Some(component) = prices.doomed_component(point, self.threshold) else { return };
            let remnant = self.remnants[component as usize];
            moved.set(point, Point { tag: NONE, ..*surface.point(point) });
            marks.set(point, if point == remnant.root { mark::VALID } else { mark::ABSENT });
            let summary = prices.key(component) << 8 | remnant.triangles;
            members.set(point, Member { next: NONE, summary });
        });
    }

    /// Drops the parts that were not trimmed.
    pub(crate) fn drop_components(&mut self) {
        if !self.goal.drops_components(&self.mesh.source) {
            return;
        }
        let prices = Prices::new(&self.mesh, &self.remnants, &self.goal, &self.progress);
        let moved = SharedSlice::new(&mut self.moved);
        for_each_index(self.marks.len(), |point| {
            let Some(component) = prices.doomed_component(point, self.threshold) else { return };
            if self.marks[self.remnants[component as usize].root as usize] == mark::VALID {
                moved.set(point, Point { tag: DROPPED, ..moved.get(point) });
            }
        });
    }
}

impl Working {
    fn component_of(&self, point: u32) -> Option<u32> {
        let component =
            self.source.components.of_point[self.level_to_source[point as usize] as usize];
        (component != NONE).then_some(component)
    }
}

struct Prices<'a> {
    mesh: &'a Working,
    remnants: &'a [ComponentRemnant],
    most_triangles: u32,
    max_distance: f32,
}

impl<'a> Prices<'a> {
    fn new(
        mesh: &'a Working,
        remnants: &'a [ComponentRemnant],
        goal: &Goal,
        progress: &Progress,
    ) -> Self {
        let most = match progress.idle {
            0 => COMPONENT_TRIANGLES.max(goal.triangles / COMPONENT_DIVISOR),
            _ => NONE,
        };
        // A tree's summary counts triangles in one byte.
        let most_triangles = most.min(0xff);
        Self { mesh, remnants, most_triangles, max_distance: goal.max_distance(false) }
    }

    /// None if the part cannot go in this pass.
    fn key(&self, index: u32) -> u32 {
        let component = self.mesh.source.components.list[index as usize];
        let triangles = self.remnants[index as usize].triangles;
        match component.cost >= 0.0
            && triangles <= self.most_triangles
            && component.size <= self.max_distance
        {
            true => key(2.0 * component.cost / triangles as f32, index),
            false => NONE,
        }
    }

    fn doomed_component(&self, point: u32, threshold: u32) -> Option<u32> {
        self.mesh
            .component_of(point)
            .filter(|&component| self.key(component) >> DIGIT_BITS <= threshold)
    }
}
