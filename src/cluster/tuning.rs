//! The constants of vertex clustering that the CPU and the shaders share.
//!
//! They steer three steps: splitting a cell into *subcells* by the octant of each point's normal,
//! minimising a cluster's quadric error metric (QEM) with Tikhonov regularisation, and ranking an
//! octree's nodes. Unless one says otherwise, each was chosen on the scans and CAD parts of the
//! benchmark corpus.

/// The planar filter joins subcells whose normals have a cosine above this: 60°, as in Pasenau,
/// *Detail-preserving mesh simplification*. Higher spends triangles on smooth curves, and lower
/// merges across sharp edges.
pub(super) const PLANAR_COSINE: f32 = 0.5;
/// A cell holds a thin wall only if `|Σ nᵢ| <= WALL_COHERENCE * Σ |nᵢ|`, for subcell normals `nᵢ`.
/// Higher also splits cells that are merely curved, and lower lets uneven walls collapse.
pub(super) const WALL_COHERENCE: f32 = 0.5;
/// A subcell with less than this fraction of its cell's area is no side of a wall, and joins
/// another. Higher loses a wall's smaller side, and lower spends points on rims.
pub(super) const MIN_WALL_FRACTION: f32 = 0.15;
/// Normals are weighted by area, or the many points of a plate's rim would outweigh its faces.
/// This fraction of the mean one-ring area is added to each weight, so that none rounds to zero in
/// the GPU's fixed point. Not tuned: much more would bring back weighting by count.
pub(super) const MIN_NORMAL_WEIGHT: f32 = 1.0 / 256.0;

/// The first Tikhonov weight, as a fraction of the quadric's trace. It draws a representative
/// towards its cluster's centroid, which makes a singular system solvable. Higher rounds corners,
/// and lower lets noise slide the point along a flat region.
pub(super) const REGULARISATION: f32 = 1e-3;
/// The factor on the Tikhonov weight each time that the solution is out of bounds. Higher jumps
/// needlessly close to the centroid, and lower needs more tries.
pub(super) const REGULARISATION_GROWTH: f32 = 10.0;
/// The solves after which the centroid itself is taken. By the last, the weight is a tenth of the
/// trace, so more would end near the centroid anyway. Fewer give up on ill-conditioned corners.
pub(super) const REGULARISATION_TRIES: u32 = 3;
/// How far a representative may leave its members' AABB, as a fraction of the diagonal. Higher
/// allows spikes, and lower cuts off corners that lie just outside the cell.
pub(super) const BOUNDS_MARGIN: f32 = 0.25;

/// In an octree node's error, the weight of the squared distance to its points, beside that to
/// their planes. With less, a flat region becomes one cell, whose triangles fold over their
/// neighbours. With more, the octree adapts less to curvature.
pub(super) const POINT_DISTANCE_WEIGHT: f32 = 1e-3;
/// Added to each leaf's weight on that distance, so that a point with no area still has an
/// invertible quadric. Not tuned: it need only be negligible beside a real area in working units.
pub(super) const MIN_POINT_DISTANCE_WEIGHT: f32 = 1e-12;
