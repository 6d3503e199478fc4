//! Sums the quadric error metric (QEM) and the area-weighted normal over each source point's
//! one-ring.

use crate::{
    cluster::backend::PlaneSums,
    mesh::Source,
    quadric::{PointQuadrics, Salience, WeightedChannels},
};

/// Attributes are weighted as in a mesh of `typical_triangles` triangles.
pub(super) fn sum_planes(source: &Source, typical_triangles: f32) -> Vec<PlaneSums> {
    let (surface, channels) = (&source.surface, &source.channels);
    let channels = WeightedChannels::new(channels, &channels.values, typical_triangles);
    let mut plane_sums = Vec::new();
    PointQuadrics { surface, channels, salience: Salience::default() }.fill(
        &mut plane_sums,
        &mut vec![0; source.vertex_count()],
        |_, quadric, normal| PlaneSums { quadric, normal: normal.extend(0.0) },
    );
    plane_sums
}
