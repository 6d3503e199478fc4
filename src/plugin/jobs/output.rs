//! What a finished job hands from its worker thread to the main world, on its way to becoming a
//! [`LodChain`](crate::LodChain).

use std::collections::VecDeque;

use bevy::{platform::time::Instant, prelude::*};

use super::{RefreshBasis, Reservation};
use crate::{
    Backend,
    plugin::{bounds::SourceBounds, renderer::Upload},
};

/// A job's output, or the reason for its failure.
pub(in crate::plugin) type JobResult = Result<JobOutput, String>;

pub(in crate::plugin) struct JobOutput {
    /// One summary for the source, and then one for each level.
    pub summaries: Vec<LevelSummary>,
    /// The generated levels, each followed by its lines if it has any. Empty for hand-made levels.
    pub meshes: VecDeque<Mesh>,
    pub bounds: SourceBounds,
    /// The back end that did the work.
    pub backend: Backend,
    /// Present if the tag keeps cluster maps.
    pub refresh_basis: Option<RefreshBasis>,
    /// Why the job fell back from the GPU to the CPU, if it did.
    pub gpu_failure: Option<String>,
    /// Levels count against the memory budget until they are delivered.
    pub _reservation: Reservation,
}

/// A [`LodLevel`](crate::LodLevel) without its mesh handles.
#[derive(Default)]
pub(in crate::plugin) struct LevelSummary {
    pub triangles: usize,
    pub error: f32,
    pub selection_error: f32,
    pub edge_growth: f32,
    pub has_lines: bool,
}

/// A job's output while its meshes become assets, which may take several frames.
pub(in crate::plugin) struct Delivery {
    pub output: JobOutput,
    /// When the job started.
    pub started: Instant,
    /// The generated meshes that have become assets.
    pub added: Vec<Handle<Mesh>>,
    /// Present once all meshes are assets, if the renderer may delay their upload.
    pub upload: Option<Upload>,
}

impl Delivery {
    pub fn new(output: JobOutput, started: Instant) -> Box<Self> {
        Box::new(Self { output, started, added: Vec::new(), upload: None })
    }
}
