//! Sums the quadric error metric (QEM) and the area-weighted normal over each source point's
//! one-ring, eight points at a time.

use crate::{
    cluster::backend::PlaneSums,
    mesh::Source,
    parallel::fill_simd,
    quadric::{PointQuadrics, Salience, WeightedChannels},
};

/// Attributes are weighted as in a mesh of `typical_triangles` triangles.
pub(super) fn sum_planes(source: &Source, typical_triangles: f32) -> Vec<PlaneSums> {
    let (surface, channels) = (&source.surface, &source.channels);
    let weights = channels.weights_at(typical_triangles);
    let weighted =
        WeightedChannels { weights: &weights, channels: &channels.values, motion: channels.motion };
    let mut plane_sums = Vec::new();
    fill_simd!(
        &mut plane_sums,
        surface.points.len(),
        point_quadrics = PointQuadrics::new(simd, surface, &weighted, Salience::default()),
        |simd, points| {
            let (quadrics, normals) = point_quadrics.of(simd, points);
            std::array::from_fn(|lane| PlaneSums { quadric: quadrics[lane], normal: normals[lane] })
        }
    );
    plane_sums
}
