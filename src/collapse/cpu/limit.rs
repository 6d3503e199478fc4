//! Under an error limit, marks the trees that would take the surface too far from the source.
//!
//! The collapsed mesh is measured in place: its triangles are the present ones with their corners
//! moved, and those that vanish lie along the edges of the others.

use glam::Vec3A;

use super::{Collapse, Working, target_of};
use crate::{
    collapse::state::mark,
    deviation::{Boxes, Comparison, Searchable},
    mesh::{NONE, Point},
    parallel::{Shared, Subset, for_each_index},
};

impl Collapse {
    /// `boxes` must hold each triangle both before and after the collapse.
    pub(crate) fn limit(&mut self, boxes: &Boxes) {
        let triangles = &self.mesh.surface().triangles;
        let changed = Subset::new(triangles.len(), |triangle| {
            let trees = triangles[triangle as usize].map(|point| self.moved[point as usize].tag);
            trees.iter().any(|&tree| tree != NONE && self.marks[tree as usize] >= mark::UNCHECKED)
        });
        let limit = self.goal.limit;
        let check = Check::new(&self.mesh, &self.moved, boxes, &mut self.marks, limit);
        changed.for_each(|triangle| {
            let [a, b, c] = triangles[triangle as usize].map(|point| target_of(&self.moved, point));
            if a != b
                && b != c
                && c != a
                && check.too_far(check.comparison.level_triangle([a, b, c], limit)).is_some()
            {
                check.reject(triangle);
            }
        });
        for_each_index(self.moved.len(), |point| {
            if check.marks.get(point) == mark::UNCHECKED
                && check.comparison.level_point(point, limit) > limit
            {
                check.marks.raise(point, mark::INVALID);
            }
        });
        for_each_index(self.mesh.homes.len(), |point| {
            if check.comparison.source_point(point, limit) > limit {
                check.restore_nearest(check.comparison.source.at(point));
            }
        });
    }

    /// The dearest check, and the one that least often objects, so it waits for the others to settle.
    pub(crate) fn limit_source_triangles(&mut self, boxes: &Boxes) {
        let check = Check::new(&self.mesh, &self.moved, boxes, &mut self.marks, self.goal.limit);
        for_each_index(self.mesh.source.surface.triangles.len(), |triangle| {
            let points = self.mesh.source.surface.triangles[triangle as usize];
            let spot = check.comparison.source_triangle(points, check.limit);
            if let Some(sample) = check.too_far(spot) {
                check.restore_nearest(sample);
            }
        });
    }
}

struct Check<'a> {
    before: Searchable<'a>,
    comparison: Comparison<'a>,
    marks: Shared<'a, u32>,
    limit: f32,
}

impl<'a> Check<'a> {
    fn new(
        mesh: &'a Working,
        moved: &'a [Point],
        boxes: &'a Boxes,
        marks: &'a mut [u32],
        limit: f32,
    ) -> Self {
        let before = Searchable { surface: mesh.surface(), points: &mesh.surface().points, boxes };
        let comparison = mesh.comparison(Searchable { points: moved, ..before });
        Self { before, comparison, marks: Shared::new(marks), limit }
    }

    fn too_far(&self, spot: Option<(f32, Vec3A)>) -> Option<Vec3A> {
        spot.filter(|(distance, _)| *distance > self.limit).map(|(_, sample)| sample)
    }

    fn reject(&self, triangle: u32) {
        for point in self.before.surface.triangles[triangle as usize] {
            match self.comparison.level.points[point as usize].tag {
                NONE => {}
                tree => self.marks.raise(tree, mark::INVALID),
            }
        }
    }

    /// The nearest triangle before the pass was near enough, so restoring it mends the sample.
    fn restore_nearest(&self, sample: Vec3A) {
        match self.before.search(sample, 2.0 * self.limit + f32::MIN_POSITIVE, 0.0).1 {
            NONE => {}
            triangle => self.reject(triangle),
        }
    }
}
