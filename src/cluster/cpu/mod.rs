//! Clustering on all cores.

mod clusters;
mod octree;
mod place;
mod triangles;

use std::sync::Arc;

use super::{
    Clustering,
    base::Base,
    stage::{Mass, Merged, Reply, Request},
};
use crate::{parallel::tabulate, quadric::point_quadric};

pub(super) struct Stage {
    base: Arc<Base>,
    settings: Clustering,
    /// The source's. A level brings its own.
    masses: Vec<Mass>,
    /// Of the last count.
    cluster_of: Vec<u32>,
    cluster_count: usize,
    remaining: Vec<u32>,
    reply: Option<Reply>,
}

impl Stage {
    /// Attributes weigh as in a mesh of `typical` triangles.
    pub fn new(base: Arc<Base>, settings: Clustering, typical: f32) -> Self {
        let (surface, lanes) = (&base.source.surface, &base.source.lanes);
        let weights = lanes.weights_at(typical);
        let masses =
            tabulate(if base.reduced.is_some() { 0 } else { base.points.len() }, |point| {
                let (quadric, normal) =
                    point_quadric(surface, point, &weights, &lanes.values, lanes.motion);
                Mass { quadric, normal }
            });
        let (cluster_of, remaining) = Default::default();
        Self { base, settings, masses, cluster_of, cluster_count: 0, remaining, reply: None }
    }

    fn masses(&self) -> &[Mass] {
        self.base.reduced.as_ref().map_or(&self.masses, |reduced| &reduced.masses)
    }
}

impl super::Stage for Stage {
    fn submit(&mut self, request: Request) -> Result<(), String> {
        self.reply = Some(match request {
            Request::Errors(curve) => Reply::Errors(self.node_errors(&curve)),
            Request::Count(cells, split) => {
                (self.cluster_of, self.cluster_count) = self.clusters(&cells, split);
                self.remaining = self.remaining();
                Reply::Count(self.remaining.len())
            }
            Request::Merge => {
                let (points, masses) = self.place();
                let cluster_of = std::mem::take(&mut self.cluster_of);
                let remaining = std::mem::take(&mut self.remaining);
                Reply::Merged(Merged { cluster_of, points, masses, remaining })
            }
        });
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<Reply>, String> {
        Ok(self.reply.take())
    }
}
