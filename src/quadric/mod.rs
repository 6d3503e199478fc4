//! The cost of moving a point, which collapse and clustering share.

mod algebra;
mod attributes;
mod charts;
mod planes;
mod point;

pub(crate) use algebra::Quadric;
pub(crate) use attributes::WeightedChannels;
pub(crate) use charts::PointVerticesx8;
pub(crate) use planes::Quadricx8;
pub(crate) use point::{PointQuadrics, Trianglex8, is_sliver, sides};

/// A point with more triangles is *crowded*. It sits out a collapse pass, and no tree may leave
/// one. This bounds the work of every kernel.
pub(crate) const MAX_VALENCE: u32 = crate::mesh::MAX_RING_LEN as u32;
/// The weight of the plane that stands on a border edge, times the edge's squared length.
pub(crate) const BORDER_WEIGHT: f32 = 0.5;
/// The same for each side of a seam.
pub(crate) const SEAM_WEIGHT: f32 = 0.5;
/// The same for each side of an edge that folds right back, fading out towards a right angle.
/// The planes of a thin plate's two faces would otherwise let its rim slide inwards for free.
pub(crate) const FOLD_WEIGHT: f32 = 0.5;
/// A point is searched for folds if the mean of its unit normals is shorter than this.
pub(crate) const FOLD_SPREAD: f32 = 0.75;
/// A triangle whose squared height is under this share of its squared length has no useful
/// normal or gradient.
pub(crate) const SLIVER: f32 = 1e-8;
