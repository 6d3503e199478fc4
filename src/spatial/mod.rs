//! Spatial queries on triangle meshes: one BVH and one closest-point query.
//!
//! [`ClosestPointQuery`] searches the BVH. [`WarmStartQuery`] first walks the mesh from a point
//! that is known to be near, and falls back on the BVH. [`FarthestPointSearch`] maximises that
//! distance over a triangle. All distances are squared, in working units, in which a mesh is about
//! 1,000 across. The constants here are shared with the WGSL twins in `shaders/spatial`.

mod bvh;
mod chart;
pub(crate) mod density;
mod instanced;
#[cfg(feature = "pbr")]
mod outside_views;
mod pair;
mod probe;
mod query;
mod raster;
mod shrink_wrap;
mod silhouette;
mod source;
mod thumbnails;
mod triangle;
mod walk;
mod warm_start;

#[cfg(feature = "gpu")]
pub(crate) use bvh::Aabb;
pub(crate) use bvh::Bvh;
pub(crate) use chart::{ChartPoint, ChartWalker};
pub(crate) use density::SamplingMode;
pub(crate) use instanced::{InstancedMesh, InstancedSurface, distorted_triangles};
#[cfg(feature = "pbr")]
pub(crate) use outside_views::{OutsideViews, RasterMesh};
pub(crate) use pair::SurfacePair;
pub(crate) use probe::{FarthestPointSearch, TriangleProbe};
pub(crate) use query::{ClosestPointQuery, IndexedDraft, SurfaceMatch, SurfacePoint};
pub(crate) use shrink_wrap::shrink_wrap;
pub(crate) use silhouette::Silhouettes;
pub(crate) use source::IndexedSource;
pub(crate) use thumbnails::{Thumbnails, Unlikeness};
pub(crate) use warm_start::WarmStartQuery;

/// Triangles in a leaf of the BVH, and children of an inner node. Not tuned: it is the SIMD width,
/// so that the CPU tests a whole node at once. The shaders need a power of two.
pub(crate) const BVH_ARITY: u32 = 8;
/// The most one-rings whose triangles a warm-started search tests before it falls back on the BVH.
/// Chosen by hand. With fewer, more searches pay for a traversal; with more, those that need the
/// BVH anyway waste longer first.
pub(crate) const MAX_WALK_STEPS: u32 = 4;
/// A walk skips the one-ring of a point with more triangles than this. Not tuned: it is the longest
/// one-ring that the SIMD code reads, and that the GPU keeps in a fixed order. A higher value would
/// make results vary between runs, and a lower one sends more searches to the BVH.
pub(crate) const MAX_WALK_VALENCE: u32 = crate::mesh::MAX_RING_LEN as u32;
/// The most edges that a greedy descent follows. Chosen by hand, as a guard: a descent normally
/// stops at a local minimum long before. Too few leave it far from its sample on a dense mesh,
/// which costs a BVH traversal; more let one sample hold up its SIMD vector or workgroup for
/// longer.
pub(crate) const MAX_DESCENT_STEPS: u32 = 256;
/// A triangle is a *needle* if `(height / length)²` is below this: an aspect ratio past 100. Chosen
/// by hand. A lower value leaves more slivers to the BVH, which is slow among them; a higher one
/// hands ordinary triangles to the needle walk, which finds only a local minimum.
pub(crate) const NEEDLE_THINNESS: f32 = 1e-4;
/// The most steps from needle to nearer needle before a search falls back on the BVH. Chosen by
/// hand. Too few cannot cross a dense strip of needles, which is where the BVH is slowest; more
/// lengthen the worst case of one search.
pub(crate) const MAX_NEEDLE_STEPS: u32 = 4096;
/// The most BVH leaves that one search visits on the CPU, or nodes on the GPU. A search that runs
/// out returns an upper bound, which keeps heaps of overlapping slivers from taking quadratic time.
/// Chosen by hand. Fewer overstate the error of such meshes, and more take longer on them.
pub(crate) const MAX_BVH_STEPS: u32 = 4096;
/// The leaves of a *short* search on the CPU; on the GPU it visits [`BVH_ARITY`] times as many
/// nodes. That is enough except where many boxes overlap, as among needles and in hair. Chosen by
/// hand. Fewer send ordinary searches down the slower paths, and more cost time in such places.
pub(crate) const SHORT_BVH_STEPS: u32 = 32;
/// A sample is near the end of a needle within this fraction of its squared length: a tenth of the
/// length. Another face may be nearer there, such as a cone's base. Chosen by hand. Lower misses
/// faces that meet at under 6°, and higher sends more samples to the BVH.
pub(crate) const NEEDLE_END_FRACTION: f32 = 0.01;
/// The rounding error of a closest point, relative to the triangle's coordinates: four `f32` steps.
pub(crate) const RELATIVE_ROUNDING: f32 = 4.0 * f32::EPSILON;
/// Squared distances below this are rounding noise. It follows from the format and is not tuned:
/// its root, 0.0003, is about five `f32` steps at a coordinate of 1,000. With a lower floor,
/// searches on flat meshes would chase noise and miss their early-out; a higher one hides real
/// error.
pub(crate) const NOISE_FLOOR: f32 = 1e-7;
