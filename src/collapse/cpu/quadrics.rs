//! Each point's quadric, from the triangles round it as they are now.

use super::Collapse;
use crate::{
    collapse::state::{LEAST_STIFFNESS, STIFFNESS},
    parallel::fill_in_eights,
    quadric::{MAX_VALENCE, Quadric, Quadrics, Weighed},
};

impl Collapse {
    pub(crate) fn quadrics(&mut self) {
        self.find_quadrics(tempered);
    }

    pub(super) fn find_quadrics(&mut self, adjust: impl Fn(Quadric) -> Quadric + Sync) {
        let surface = self.mesh.surface();
        let layout = &self.mesh.source.lanes;
        let weights = layout.weights_at(self.progress.triangles as f32);
        let weighed = Weighed { weights: &weights, lanes: &self.mesh.lanes, motion: layout.motion };
        let count = surface.points.len();
        fill_in_eights!(
            &mut self.quadrics,
            count,
            finder = Quadrics::new(simd, surface, &weighed),
            |simd, points| {
                let mut quadrics = finder.of(simd, points).0;
                for (quadric, point) in quadrics.iter_mut().zip(points) {
                    let is_crowded = surface.rows.wedges(point).len() > MAX_VALENCE as usize;
                    *quadric = if is_crowded { Quadric::INERT } else { adjust(*quadric) };
                }
                quadrics
            }
        );
    }
}

#[inline(always)]
fn tempered(quadric: Quadric) -> Quadric {
    // Weighing by area alone gives the best mean, but sacrifices small sharp features.
    quadric.stiffened(STIFFNESS * quadric.trace() + LEAST_STIFFNESS)
        * (1.0 / quadric.area().sqrt().sqrt())
}
