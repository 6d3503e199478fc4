//! Spatial queries on triangle meshes: one BVH, one closest-point query and one surface sampler.
//!
//! [`ClosestPointQuery`] searches the BVH. [`WarmStartQuery`] first walks the mesh from a point
//! that is known to be near, and falls back on it. All distances are squared, in working units.

mod bvh;
mod chart;
pub(crate) mod density;
mod pair;
mod probe;
mod query;
pub(crate) mod sampler;
mod source;
mod triangle;
mod walk;
mod warm_start;

#[cfg(feature = "gpu")]
pub(crate) use bvh::Aabb;
pub(crate) use bvh::Bvh;
pub(crate) use chart::{ChartPoint, ChartWalker};
pub(crate) use density::SamplingMode;
pub(crate) use pair::SurfacePair;
pub(crate) use probe::{Probe, Prober};
pub(crate) use query::{ClosestPointQuery, IndexedDraft, Match, SurfacePoint};
pub(crate) use source::IndexedSource;
pub(crate) use warm_start::WarmStartQuery;

/// Triangles in a leaf of the box tree, and children of every other node.
pub(crate) const BVH_ARITY: u32 = 8;
/// Fans that a search walks through before it turns to the tree.
pub(crate) const WALK_STEPS: u32 = 4;
/// A walk passes over a fan with more wedges. The GPU leaves such rows in no fixed order.
pub(crate) const MAX_WALK_VALENCE: u32 = crate::mesh::MAX_RING_LEN as u32;
/// Steps from point to nearer point before a walk.
pub(crate) const DESCENT_STEPS: u32 = 256;
/// A triangle is a needle if its squared height is under this share of its squared length.
pub(crate) const NEEDLE: f32 = 1e-4;
/// Steps from needle to nearer needle before a search turns to the tree after all.
pub(crate) const CREEP_STEPS: u32 = 4096;
/// Tree nodes that one search visits, or on the CPU leaves. Past this the distance is an upper bound, which keeps
/// heaps of overlapping slivers from taking quadratic time.
pub(crate) const SEARCH_STEPS: u32 = 4096;
/// Squared distances below this, in working units, are rounding noise.
pub(crate) const NOISE_FLOOR: f32 = 1e-7;
