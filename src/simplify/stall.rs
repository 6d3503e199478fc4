//! Makes the coarsest levels of detail by octree vertex clustering, where edge collapse stalls.
//!
//! Collapse keeps the topology, so holes and handles stop it early. Clustering ignores topology,
//! and can go on from there.

use super::{Level, Method, Simplifier, schedule::USEFUL_RATIO};

/// The level at which collapse stalled, for as long as the octree has not done better.
#[derive(Default)]
pub(super) struct OctreeFallback {
    stalled: Option<Level>,
}

/// What becomes of a level that was made for a triangle count.
pub(super) enum StallVerdict {
    /// The level stands.
    Keep(Level),
    /// Collapse has stalled: make the same level again with the octree.
    RetryWithOctree,
    /// The octree has done no better, so the level at which collapse stalled stands.
    Revert(Level),
}

impl OctreeFallback {
    pub fn judge(&mut self, settings: &Simplifier, level: Level) -> StallVerdict {
        if let Some(stalled) = self.stalled.take() {
            // Locked vertices stall the octree too. Its level is then a worse shape for no fewer
            // triangles.
            let max_useful_triangles = stalled.mesh.triangle_count() as f32 * USEFUL_RATIO;
            if !level.reached_target && level.mesh.triangle_count() as f32 > max_useful_triangles {
                return StallVerdict::Revert(self.stalled.insert(stalled).clone());
            }
        } else if !level.reached_target && may_take_over(settings, level.method) {
            self.stalled = Some(level);
            return StallVerdict::RetryWithOctree;
        }
        StallVerdict::Keep(level)
    }
}

/// Vertex decimation promises to invent no vertex, and a threshold set by hand is meant to stop
/// short.
fn may_take_over(settings: &Simplifier, stalled_method: Method) -> bool {
    matches!(stalled_method, Method::Tree | Method::Regions)
        && settings.clustering.finishes_chains
        && settings.threshold.is_none()
}
