//! Computes each point's quadric for the quadric error metric (QEM) from its current one-ring. The
//! quadrics are recomputed in every pass and not accumulated, as in Lindstrom and Turk, *Fast and
//! memory efficient polygonal simplification*. A high-valence point gets a placeholder quadric, and
//! does not collapse in the pass.

use glam::Vec4;

use super::{PassContext, WorkingMesh};
use crate::{
    collapse::state::{MIN_STIFFNESS, STIFFNESS},
    parallel::fill_simd,
    quadric::{MAX_VALENCE, PointQuadrics, Quadric, Salience, WeightedChannels},
};

/// Computes the regularised quadrics that tree collapse and independent regions use.
pub(crate) fn find_quadrics(
    pass: &PassContext,
    mesh: &WorkingMesh,
    channels: &[Vec4],
    quadrics: &mut Vec<Quadric>,
) {
    let salience = Salience::of(&mesh.source).at(pass.progress.triangles as f32);
    find_adjusted(pass, mesh, channels, salience, quadrics, regularise_and_scale);
}

/// Computes plain area-weighted quadrics, for vertex decimation.
pub(super) fn find_raw_quadrics(
    pass: &PassContext,
    mesh: &WorkingMesh,
    channels: &[Vec4],
    quadrics: &mut Vec<Quadric>,
) {
    find_adjusted(pass, mesh, channels, Salience::default(), quadrics, |quadric| quadric);
}

fn find_adjusted(
    pass: &PassContext,
    mesh: &WorkingMesh,
    channels: &[Vec4],
    salience: Salience,
    quadrics: &mut Vec<Quadric>,
    adjust: impl Fn(Quadric) -> Quadric + Sync,
) {
    let surface = mesh.surface();
    let layout = &mesh.source.channels;
    let weights = layout.weights_at(pass.progress.triangles as f32);
    let weighted = WeightedChannels { weights: &weights, channels, motion: layout.motion };
    let count = surface.points.len();
    fill_simd!(
        quadrics,
        count,
        finder = PointQuadrics::new(simd, surface, &weighted, salience),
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

/// Stiffens a quadric so that it can be solved, and scales it by `area^(-1/4)`.
#[inline(always)]
fn regularise_and_scale(quadric: Quadric) -> Quadric {
    // Weighting by area alone gives the best mean error, but sacrifices small sharp features.
    quadric.regularised(STIFFNESS * quadric.trace() + MIN_STIFFNESS)
        * (1.0 / quadric.area().sqrt().sqrt())
}
