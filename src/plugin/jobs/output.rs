//! What a finished job hands from its worker thread to the main world, on its way to becoming a
//! [`LodChain`](crate::LodChain).

use std::sync::Arc;

use bevy::{platform::time::Instant, prelude::*};

use super::{RefreshBasis, Reservation};
use crate::plugin::{
    cache::{Origin, Slot},
    chain::ChainData,
    renderer::Upload,
};

/// A job's output, or the reason for its failure.
pub(in crate::plugin) type JobResult = Result<JobOutput, String>;

pub(in crate::plugin) struct JobOutput {
    pub chain: ChainData,
    pub origin: Origin,
    /// A copy of the chain for the memory cache, unless it is not to be kept.
    pub slot: Option<Arc<Slot>>,
    /// Present if the tag keeps cluster maps.
    pub refresh_basis: Option<RefreshBasis>,
    /// Why the job fell back from the GPU to the CPU, if it did.
    pub gpu_failure: Option<String>,
    /// A job's levels count against its memory budget until they are delivered.
    _reservation: Option<Reservation>,
}

impl JobOutput {
    pub fn new(
        chain: ChainData,
        origin: Origin,
        slot: Option<Arc<Slot>>,
        reservation: Option<Reservation>,
    ) -> Self {
        let (refresh_basis, gpu_failure) = (None, None);
        Self { chain, origin, slot, refresh_basis, gpu_failure, _reservation: reservation }
    }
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
