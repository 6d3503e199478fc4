//! Each point's quadric, from the triangles round it as they are now.

use super::CpuCollapse;
use crate::{
    collapse::state::{MIN_STIFFNESS, STIFFNESS},
    parallel::fill_simd,
    quadric::{MAX_VALENCE, PointQuadrics, Quadric, WeightedChannels},
};

impl CpuCollapse {
    pub(crate) fn quadrics(&mut self) {
        self.find_quadrics(tempered);
    }

    pub(super) fn find_quadrics(&mut self, adjust: impl Fn(Quadric) -> Quadric + Sync) {
        let surface = self.mesh.surface();
        let layout = &self.mesh.source.channels;
        let weights = layout.weights_at(self.progress.triangles as f32);
        let weighed = WeightedChannels {
            weights: &weights,
            channels: &self.mesh.channels,
            motion: layout.motion,
        };
        let count = surface.points.len();
        fill_simd!(
            &mut self.quadrics,
            count,
            finder = PointQuadrics::new(simd, surface, &weighed),
            |simd, points| {
                let mut quadrics = finder.of(simd, points).0;
                for (quadric, point) in quadrics.iter_mut().zip(points) {
                    let is_high_valence =
                        surface.adjacency.one_ring(point).len() > MAX_VALENCE as usize;
                    *quadric = if is_high_valence { Quadric::INERT } else { adjust(*quadric) };
                }
                quadrics
            }
        );
    }
}

#[inline(always)]
fn tempered(quadric: Quadric) -> Quadric {
    // Weighing by area alone gives the best mean, but sacrifices small sharp features.
    quadric.stiffened(STIFFNESS * quadric.trace() + MIN_STIFFNESS)
        * (1.0 / quadric.area().sqrt().sqrt())
}
