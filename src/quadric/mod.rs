//! The QEM (quadric error metric): the cost of moving a point, which collapse and clustering share.
//!
//! After Garland and Heckbert, *Surface simplification using quadric error metrics*. A point's
//! quadric sums the squared distances to the planes of its one-ring, to *constraint planes* that
//! stand on its borders, seams and folds, and a term for its attributes.

mod algebra;
mod algebra_x8;
mod attributes;
mod constraint_planes;
mod point;
mod point_vertices;
mod salience;

pub(crate) use algebra::Quadric;
pub(crate) use algebra_x8::Quadricx8;
pub(crate) use attributes::WeightedChannels;
pub(crate) use point::{PointQuadrics, Trianglex8, is_sliver, sides};
pub(crate) use point_vertices::PointVerticesx8;
pub(crate) use salience::Salience;

/// A point with more triangles than this is *high-valence*. It sits out a collapse pass, and no
/// collapse may create one. This bounds the work of every kernel.
pub(crate) const MAX_VALENCE: u32 = crate::mesh::MAX_RING_LEN as u32;
/// The constraint plane on a border edge has the weight `BORDER_WEIGHT * length²`. Chosen on the
/// scans and CAD parts of the benchmark corpus. Lower lets outlines shrink; higher spends triangles
/// on them.
pub(crate) const BORDER_WEIGHT: f32 = 0.5;
/// The constraint plane on each side of an attribute seam has up to `SEAM_WEIGHT * length²`.
/// It equals [`BORDER_WEIGHT`], and no tuning of its own is on record. Lower lets seams wander;
/// higher spends triangles on them.
pub(crate) const SEAM_WEIGHT: f32 = 0.5;
/// The faintest seam keeps this fraction of [`SEAM_WEIGHT`]. Chosen by hand, not tuned. Lower lets
/// such seams zigzag; higher spends triangles on them.
pub(crate) const MIN_SEAM_FRACTION: f32 = 0.02;
/// The constraint plane on each side of a *fold*, an edge whose faces' normals are over 90° apart,
/// has the weight `FOLD_WEIGHT * cos²(angle) * length²`. Chosen on the scans and CAD parts of the
/// benchmark corpus. Lower lets the rim of a thin plate slide inwards, which the planes of its two
/// faces do not resist; higher spends triangles on sharp creases.
pub(crate) const FOLD_WEIGHT: f32 = 0.5;
/// A point is searched for folds if the mean of its unit face normals is shorter than this. Chosen
/// by hand, not tuned. Lower misses folds; higher sends more points to have their edges weighed.
pub(crate) const FOLD_COHERENCE: f32 = 0.75;
/// A triangle with edge vectors `a` and `b` is a *sliver*, with no useful normal or gradient, if
/// `|a × b|² <= SLIVER_RATIO * (|a|² + |b|²)²`: its height is under about 10⁻⁴ of its length.
/// Chosen by hand, not tuned. Lower lets rounding noise into the gradients; higher ignores the
/// attributes of real, thin triangles.
pub(crate) const SLIVER_RATIO: f32 = 1e-8;

/// Defines this module's constants in WGSL, for `mesh.wgsl` and `point_quadric.wgsl` in
/// `shaders/common`.
#[cfg(feature = "gpu")]
pub(crate) fn define_shader_constants(all: &mut crate::gpu::Constants) {
    use crate::{gpu::export, quadric};
    export!(all, "", quadric: MAX_VALENCE, BORDER_WEIGHT, SEAM_WEIGHT, FOLD_WEIGHT);
    export!(all, "", quadric: FOLD_COHERENCE, MIN_SEAM_FRACTION, SLIVER_RATIO);
}
