//! The interface between the host and a back end of vertex clustering, on the CPU or the GPU.
//!
//! The host submits one [`ClusterRequest`] at a time and polls for its [`ClusterReply`]. Counting
//! the triangles that a cell size leaves is separate from merging the clusters into a mesh, so that
//! a search for the cell size pays only for counting.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{NormalSplit, grid::UniformGrid, octree::MortonOrder};
use crate::{mesh::Point, quadric::Quadric};

/// Sums over the planes of the source triangles that a point stands for. A cluster's sums are
/// those of its members, added up.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PlaneSums {
    /// The quadric error metric (QEM) of the planes, with the point as its origin.
    pub quadric: Quadric,
    /// `Σ area * unit normal`. The `w` is padding: `Vec3A` is not `Pod` on every target.
    pub normal: Vec4,
}

impl PlaneSums {
    pub fn normal(&self) -> Vec3A {
        Vec3A::from_vec4(self.normal)
    }
}

/// Says which cell each point is in.
#[derive(Clone)]
pub(super) enum CellAssignment {
    Grid(UniformGrid),
    /// Each point's cell index, from a cut of the octree.
    Listed(Vec<u32>),
}

pub(super) enum ClusterRequest {
    /// Compute the error of each internal node of the octree over these points.
    NodeErrors(Arc<MortonOrder>),
    /// Cluster the points, and count the triangles that remain.
    Count(CellAssignment, NormalSplit),
    /// Compute the representative points of the last count's clusters.
    Merge,
}

pub(super) enum ClusterReply {
    /// Entry `i` is the error of the node that separates leaves `i` and `i + 1`.
    NodeErrors(Vec<f32>),
    Count(usize),
    Merged(MergedClusters),
}

/// The result of clustering. Clusters are numbered in the order of their first points, so they
/// inherit the input's spatial order.
pub(super) struct MergedClusters {
    /// Each input point's cluster.
    pub cluster_of: Vec<u32>,
    /// Each cluster's representative.
    pub points: Vec<Point>,
    pub plane_sums: Vec<PlaneSums>,
    /// The ascending indices of the input triangles that are neither degenerate nor duplicates.
    pub remaining: Vec<u32>,
}

/// A back end at work on one [`ClusterMesh`](super::cluster_mesh::ClusterMesh).
pub(super) trait ClusterBackend: Send + Sync {
    /// Starts a request. The last one must have been answered.
    fn submit(&mut self, request: ClusterRequest) -> Result<(), String>;
    /// The reply, or `None` while the device has yet to answer.
    fn poll(&mut self) -> Result<Option<ClusterReply>, String>;
    /// Blocks until the device has done what was submitted.
    fn wait(&self) {}
}
