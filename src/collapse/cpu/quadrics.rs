//! Computes each point's quadric for the quadric error metric (QEM) from its current one-ring. The
//! quadrics are recomputed in every pass and not accumulated, as in Lindstrom and Turk, *Fast and
//! memory efficient polygonal simplification*. A high-valence point gets a placeholder quadric, and
//! does not collapse in the pass.

use super::{PassContext, WorkingMesh, WorkingVertices};
use crate::{
    collapse::state::{MIN_STIFFNESS, STIFFNESS},
    quadric::{MAX_VALENCE, PointQuadrics, Quadric, Salience, WeightedChannels},
};

/// Computes the regularised quadrics that tree collapse and independent regions use.
pub(crate) fn find_quadrics(
    pass: &PassContext,
    mesh: &WorkingMesh,
    vertices: &mut WorkingVertices,
    quadrics: &mut Vec<Quadric>,
) {
    let salience = Salience::of(&mesh.source).at(pass.progress.triangles as f32);
    find_adjusted(pass, mesh, vertices, salience, quadrics, regularise_and_scale);
}

/// Computes plain area-weighted quadrics, for vertex decimation.
pub(super) fn find_raw_quadrics(
    pass: &PassContext,
    mesh: &WorkingMesh,
    vertices: &mut WorkingVertices,
    quadrics: &mut Vec<Quadric>,
) {
    find_adjusted(pass, mesh, vertices, Salience::default(), quadrics, |quadric| quadric);
}

fn find_adjusted(
    pass: &PassContext,
    mesh: &WorkingMesh,
    vertices: &mut WorkingVertices,
    salience: Salience,
    quadrics: &mut Vec<Quadric>,
    adjust: impl Fn(Quadric) -> Quadric + Sync,
) {
    let surface = mesh.surface();
    let triangles = pass.progress.triangles as f32;
    let channels = WeightedChannels::new(&mesh.source.channels, &vertices.channels, triangles);
    let finish = |point, quadric, _| match surface.adjacency.one_ring(point).len() {
        len if len > MAX_VALENCE as usize => Quadric::INERT,
        _ => adjust(quadric),
    };
    PointQuadrics { surface, channels, salience }.fill(quadrics, &mut vertices.scratch, finish);
}

/// Stiffens a quadric so that it can be solved, and scales it by `area^(-1/4)`.
#[inline(always)]
fn regularise_and_scale(quadric: Quadric) -> Quadric {
    // Weighting by area alone gives the best mean error, but sacrifices small sharp features.
    quadric.regularised(STIFFNESS * quadric.trace() + MIN_STIFFNESS)
        * (1.0 / quadric.area().sqrt().sqrt())
}
