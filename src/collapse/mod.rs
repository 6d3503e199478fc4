//! Tree collapse, after Lee and Kyung, *Parallel mesh simplification using embedded tree
//! collapsing*.
//!
//! In each pass every point picks its cheapest edge. The picks form a forest, which a cost
//! threshold splits into small trees. Trees that would flip a triangle or change the topology are
//! cancelled, and each of the others collapses to one point.

pub(crate) mod cpu;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
pub(crate) mod rules;
pub(crate) mod state;

/// What one step of a back end towards a goal brought.
pub(crate) enum Advance {
    Working,
    #[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a GPU is waited for"))]
    Waiting,
    Arrived {
        draft: crate::mesh::Draft,
        progress: rules::Progress,
        squared_error: f32,
    },
}
