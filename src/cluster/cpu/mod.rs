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
use crate::{
    parallel::fill_simd,
    quadric::{PointQuadrics, WeightedChannels},
};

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
        let (surface, channels) = (&base.source.surface, &base.source.channels);
        let weights = channels.weights_at(typical);
        let weighed = WeightedChannels {
            weights: &weights,
            channels: &channels.values,
            motion: channels.motion,
        };
        let mut masses = Vec::new();
        let count = if base.reduced.is_some() { 0 } else { base.points.len() };
        fill_simd!(
            &mut masses,
            count,
            finder = PointQuadrics::new(simd, surface, &weighed),
            |simd, points| {
                let (quadrics, normals) = finder.of(simd, points);
                std::array::from_fn(|lane| Mass { quadric: quadrics[lane], normal: normals[lane] })
            }
        );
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
