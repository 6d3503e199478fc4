//! Each point's quadric, from the triangles round it as they are now.

use super::Collapse;
use crate::{
    collapse::state::{LEAST_STIFFNESS, STIFFNESS},
    parallel::fill,
    quadric::{MAX_VALENCE, Quadric, point_quadric},
};

impl Collapse {
    pub(crate) fn quadrics(&mut self) {
        let surface = self.mesh.surface();
        let layout = &self.mesh.source.lanes;
        let weights = layout.weights_at(self.progress.triangles as f32);
        let lanes = &self.mesh.lanes;
        fill(&mut self.quadrics, surface.points.len(), |point| {
            if surface.rows.wedges(point).len() > MAX_VALENCE as usize {
                return Quadric::INERT;
            }
            let (quadric, _) = point_quadric(surface, point, &weights, lanes, layout.motion);
            let (area, trace) = (quadric.area(), quadric.diagonal.truncate().element_sum());
            let stiffness = STIFFNESS * trace + LEAST_STIFFNESS;
            // Weighing by area alone gives the best mean, but sacrifices small sharp features.
            Quadric { diagonal: (quadric.diagonal + stiffness).with_w(area), ..quadric }
                * (1.0 / area.sqrt().sqrt())
        });
    }
}
