//! The CPU back end of vertex clustering, which runs on all cores and answers each request at once.
//!
//! This file holds the state between requests. Each step is a function in a file of its own, with a
//! twin of the same file name in `shaders/cluster/`.

mod clusters;
mod octree;
mod plane_sums;
mod representatives;
mod triangles;

use std::sync::Arc;

use self::{
    clusters::find_clusters, octree::node_errors, plane_sums::sum_planes,
    representatives::find_representatives, triangles::remaining_triangles,
};
use super::{
    Clustering,
    backend::{ClusterBackend, ClusterReply, ClusterRequest, MergedClusters, PlaneSums},
    cluster_mesh::ClusterMesh,
};

pub(super) struct CpuClustering {
    mesh: Arc<ClusterMesh>,
    settings: Clustering,
    /// Empty unless `mesh` is the source, since a level brings its own.
    source_plane_sums: Vec<PlaneSums>,
    last_count: CountedClusters,
    reply: Option<ClusterReply>,
}

/// What a count leaves for the merge that may follow it.
#[derive(Default)]
struct CountedClusters {
    cluster_of: Vec<u32>,
    cluster_count: usize,
    remaining: Vec<u32>,
}

impl CpuClustering {
    /// Attributes are weighted as in a mesh of `typical_triangles` triangles.
    pub fn new(mesh: Arc<ClusterMesh>, settings: Clustering, typical_triangles: f32) -> Self {
        let source_plane_sums = match mesh.level {
            Some(_) => Vec::new(),
            None => sum_planes(&mesh.source, typical_triangles),
        };
        let last_count = CountedClusters::default();
        Self { mesh, settings, source_plane_sums, last_count, reply: None }
    }
}

impl ClusterBackend for CpuClustering {
    fn submit(&mut self, request: ClusterRequest) -> Result<(), String> {
        let Self { mesh, settings, source_plane_sums, last_count, reply } = self;
        let plane_sums = mesh.level.as_ref().map_or(&*source_plane_sums, |level| &level.plane_sums);
        *reply = Some(match request {
            ClusterRequest::NodeErrors(morton) => {
                ClusterReply::NodeErrors(node_errors(&mesh.points, plane_sums, &morton))
            }
            ClusterRequest::Count(cells, split) => {
                let CountedClusters { cluster_of, cluster_count, remaining } = last_count;
                (*cluster_of, *cluster_count) =
                    find_clusters(mesh, plane_sums, &cells, split, settings);
                *remaining = remaining_triangles(mesh.triangles(), cluster_of, *cluster_count);
                ClusterReply::Count(remaining.len())
            }
            ClusterRequest::Merge => {
                let CountedClusters { cluster_of, cluster_count, remaining } =
                    std::mem::take(last_count);
                let (points, plane_sums) = find_representatives(
                    &mesh.points,
                    plane_sums,
                    &cluster_of,
                    cluster_count,
                    settings.representative,
                );
                ClusterReply::Merged(MergedClusters { cluster_of, points, plane_sums, remaining })
            }
        });
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<ClusterReply>, String> {
        Ok(self.reply.take())
    }
}
