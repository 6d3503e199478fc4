//! Under an error limit, marks the trees that would take the surface too far from the source.
//!
//! The collapsed mesh is measured in place: its triangles are the present ones with their corners
//! moved, and those that vanish lie along the edges of the others.

use glam::Vec3A;

use super::{CpuCollapse, Working, target_of};
use crate::{
    collapse::state::mark,
    mesh::{NONE, Point},
    parallel::{SharedSlice, Subset, for_each_index},
    spatial::{Bvh, SurfacePair, WarmStartQuery},
};

impl CpuCollapse {
    /// `bvh` must hold each triangle both before and after the collapse.
    pub(crate) fn limit(&mut self, bvh: &Bvh) {
        let Some(limit) = self.goal.limit else { return };
        let triangles = &self.mesh.surface().triangles;
        let changed = Subset::new(triangles.len(), |triangle| {
            let trees = triangles[triangle as usize].map(|point| self.moved[point as usize].tag);
            trees.iter().any(|&tree| tree != NONE && self.marks[tree as usize] >= mark::UNCHECKED)
        });
        let check = Check::new(&self.mesh, &self.moved, bvh, &mut self.marks, limit);
        changed.for_each(|triangle| {
            let [a, b, c] = triangles[triangle as usize].map(|point| target_of(&self.moved, point));
            if a != b
                && b != c
                && c != a
                && check.too_far(check.pair.level_triangle([a, b, c], limit)).is_some()
            {
                check.reject(triangle);
            }
        });
        for_each_index(self.moved.len(), |point| {
            if check.marks.get(point) == mark::UNCHECKED
                && check.pair.level_point(point, limit) > limit
            {
                check.marks.raise(point, mark::INVALID);
            }
        });
        for_each_index(self.mesh.source_to_level.len(), |point| {
            if check.pair.source_point(point, limit) > limit {
                check.restore_nearest(check.pair.source.at(point));
            }
        });
    }

    /// The dearest check, and the one that least often objects, so it waits for the others to settle.
    pub(crate) fn limit_source_triangles(&mut self, bvh: &Bvh) {
        let Some(limit) = self.goal.limit else { return };
        let check = Check::new(&self.mesh, &self.moved, bvh, &mut self.marks, limit);
        for_each_index(self.mesh.source.surface.triangles.len(), |triangle| {
            let points = self.mesh.source.surface.triangles[triangle as usize];
            let spot = check.pair.source_triangle(points, check.limit);
            if let Some(sample) = check.too_far(spot) {
                check.restore_nearest(sample);
            }
        });
    }
}

struct Check<'a> {
    before: WarmStartQuery<'a>,
    pair: SurfacePair<'a>,
    marks: SharedSlice<'a, u32>,
    limit: f32,
}

impl<'a> Check<'a> {
    fn new(
        mesh: &'a Working,
        moved: &'a [Point],
        bvh: &'a Bvh,
        marks: &'a mut [u32],
        limit: f32,
    ) -> Self {
        let before =
            WarmStartQuery { surface: mesh.surface(), points: &mesh.surface().points, bvh };
        let pair = mesh.pair(WarmStartQuery { points: moved, ..before });
        Self { before, pair, marks: SharedSlice::new(marks), limit }
    }

    fn too_far(&self, spot: Option<(f32, Vec3A)>) -> Option<Vec3A> {
        spot.filter(|(distance, _)| *distance > self.limit).map(|(_, sample)| sample)
    }

    fn reject(&self, triangle: u32) {
        for point in self.before.surface.triangles[triangle as usize] {
            match self.pair.level.points[point as usize].tag {
                NONE => {}
                tree => self.marks.raise(tree, mark::INVALID),
            }
        }
    }

    /// The nearest triangle before the pass was near enough, so restoring it mends the sample.
    fn restore_nearest(&self, sample: Vec3A) {
        match self
            .before
            .cold()
            .nearest_triangle(sample, 2.0 * self.limit + f32::MIN_POSITIVE, 0.0)
            .1
        {
            NONE => {}
            triangle => self.reject(triangle),
        }
    }
}
