//! The entry of one chain (one mesh's levels of detail) in [`AutoLodJobs`], and the state machine
//! of its job.
//!
//! The state is private to this file, so every transition is here:
//!
//! ```text
//!             want          start          poll             finish
//! Unrequested ───▶ Waiting ──────▶ Running ────▶ Delivering ──────▶ Ready
//!
//! restore: Waiting ─▶ Delivering     restart: any state ─▶ Waiting     fail: any state ─▶ Failed
//! ```

use std::{
    ops::Range,
    sync::{Arc, Weak},
};

use bevy::{
    asset::StrongHandle,
    ecs::entity::EntityHashSet,
    platform::{collections::HashMap, time::Instant},
    prelude::*,
};

use super::{
    AutoLodJobs, ChainId, JobOutput, Refresher, Task, Workers, backoff::Backoff, output::Delivery,
};
use crate::plugin::{recipe::Recipe, renderer::Upload};

/// The progress that a job reports once its levels are made, but not yet uploaded. Chosen by hand:
/// at 1 a loading bar would be full too soon, and a lower value makes it jump at the end.
const PROGRESS_AT_DELIVERY: f32 = 0.95;

/// All that is known of one chain, whether or not its asset exists yet.
pub(in crate::plugin) struct ChainEntry {
    /// Entities hold the strong handles. When the last goes, the job is cancelled and the levels
    /// are freed.
    pub chain: Weak<StrongHandle>,
    pub recipe: Recipe,
    /// The source, and then any other hand-made mesh.
    pub meshes: Vec<Handle<Mesh>>,
    /// The entities that use the chain.
    pub users: EntityHashSet,
    state: JobState,
    /// Copies of the `RENDER_WORLD`-only inputs, kept until the job is over.
    pub cpu_copies: HashMap<AssetId<Mesh>, Arc<Mesh>>,
    /// The upload of an edited source. The outdated chain keeps showing until it has arrived.
    pub source_upload: Option<Upload>,
    /// The frames in which the levels, or new values for them, were on their way to the renderer.
    pub upload_frames: Range<u64>,
    pub backoff: Backoff,
    /// `None` until the waiting job is first ranked.
    pub priority: Option<JobPriority>,
    pub refresher: Option<Refresher>,
    #[cfg(feature = "pbr")]
    pub materials: super::materials::ChainMaterials,
    /// Whether the job only improves on the chain's asset, which shows meanwhile.
    pub is_improving: bool,
    /// The [fingerprint](Self::texture_fingerprint) of the textures that the levels are made for.
    pub job_fingerprint: u64,
    /// Whether the next job is to do its work whatever the caches hold.
    pub skips_caches: bool,
}

pub(in crate::plugin) enum JobState {
    /// The tag's trigger has yet to fire.
    Unrequested,
    /// The job waits for its meshes, its backoff or the budgets.
    Waiting,
    /// The workers have had the job since this instant.
    Running(Task, Instant),
    /// The levels are being handed to the renderer.
    Delivering(Box<Delivery>),
    Ready,
    /// There are no levels, for this reason.
    Failed(String),
}

/// Decides which of the waiting jobs starts first.
#[derive(Clone, Copy)]
pub(in crate::plugin) struct JobPriority {
    /// Whether a user is in view, and then the bits of the largest user's radius in pixels.
    pub rank: (bool, u32),
    /// The frame in which the rank was computed.
    pub frame: u64,
}

/// A mesh's path or id, for messages.
pub(in crate::plugin) fn name_of(mesh: &Handle<Mesh>) -> String {
    mesh.path().map_or_else(|| mesh.id().to_string(), ToString::to_string)
}

impl ChainEntry {
    pub(super) fn new(
        chain: Weak<StrongHandle>,
        recipe: Recipe,
        meshes: Vec<Handle<Mesh>>,
    ) -> Self {
        Self {
            chain,
            recipe,
            meshes,
            users: default(),
            state: JobState::Unrequested,
            cpu_copies: default(),
            source_upload: None,
            upload_frames: 0..0,
            backoff: Backoff::default(),
            priority: None,
            refresher: None,
            #[cfg(feature = "pbr")]
            materials: default(),
            is_improving: false,
            job_fingerprint: 0,
            skips_caches: false,
        }
    }

    pub fn state(&self) -> &JobState {
        &self.state
    }

    pub fn has_job(&self) -> bool {
        matches!(self.state, JobState::Running(..) | JobState::Delivering(_))
    }

    /// Whether the chain's asset is there, and holds levels of the current source.
    pub fn shows_levels(&self) -> bool {
        self.is_improving || matches!(self.state, JobState::Ready)
    }

    /// The completed fraction of a pending chain. One that is ready still waits for its first cut.
    pub fn progress(&self) -> f32 {
        match &self.state {
            JobState::Running(task, _) => task.progress() * PROGRESS_AT_DELIVERY,
            JobState::Delivering(_) | JobState::Ready => PROGRESS_AT_DELIVERY,
            _ => 0.0,
        }
    }

    /// A hash of the textures that the chain's users have now, by their asset ids and edits.
    pub fn texture_fingerprint(&self) -> u64 {
        #[cfg(feature = "pbr")]
        return self.materials.union().fingerprint();
        #[cfg(not(feature = "pbr"))]
        0
    }

    /// The data of one of the inputs: the entry's copy if it has one, or else the asset.
    pub fn input<'a>(&'a self, id: AssetId<Mesh>, meshes: &'a Assets<Mesh>) -> Option<&'a Mesh> {
        self.cpu_copies.get(&id).map(Arc::as_ref).or_else(|| meshes.get(id))
    }

    /// Whether `mesh` is one of the chain's own meshes, and not a mere neighbour.
    pub fn owns(&self, mesh: AssetId<Mesh>) -> bool {
        self.meshes.iter().any(|own| own.id() == mesh)
    }

    pub fn name(&self) -> String {
        name_of(&self.meshes[0])
    }

    /// The delivery and the chain's own meshes, if the state is `Delivering`. It records that
    /// levels may reach the renderer as late as `sending_frame`.
    pub fn continue_delivery(
        &mut self,
        sending_frame: u64,
    ) -> Option<(&mut Delivery, &[Handle<Mesh>])> {
        let JobState::Delivering(delivery) = &mut self.state else { return None };
        self.upload_frames.end = sending_frame + 1;
        Some((delivery, &self.meshes))
    }

    /// `Running` to `Delivering`, if the task has ended. Returns the reason if it has failed.
    /// `sending_frame` is the first frame in which the levels can reach the renderer.
    pub fn poll(&mut self, sending_frame: u64) -> Result<(), String> {
        if let JobState::Running(task, started) = &mut self.state
            && let Some(result) = task.poll()
        {
            self.state = JobState::Delivering(Delivery::new(result?, *started));
            self.upload_frames.start = sending_frame;
        }
        Ok(())
    }

    /// `Waiting` to `Delivering`, with a chain from the memory cache.
    pub fn restore(&mut self, output: JobOutput, fingerprint: u64, sending_frame: u64) {
        self.state = JobState::Delivering(Delivery::new(output, Instant::now()));
        (self.job_fingerprint, self.upload_frames.start) = (fingerprint, sending_frame);
    }

    /// Cancels the job, and leaves its memory for the workers to free.
    pub(super) fn discard(mut self, workers: &Workers) {
        self.cancel(JobState::Unrequested, workers);
        self.drop_cpu_copies(workers);
    }

    /// Cancels the job and any refresh, and enters `next`.
    fn cancel(&mut self, next: JobState, workers: &Workers) {
        let had_job = self.has_job();
        self.is_improving = false;
        let old = std::mem::replace(&mut self.state, next);
        if had_job {
            workers.discard(old);
        }
        self.refresher.take().into_iter().for_each(|refresher| workers.discard(refresher));
    }

    fn drop_cpu_copies(&mut self, workers: &Workers) {
        if !self.cpu_copies.is_empty() {
            workers.discard(std::mem::take(&mut self.cpu_copies));
        }
    }
}

impl AutoLodJobs {
    /// `Unrequested` to `Waiting`. Any other state stays.
    pub(in crate::plugin) fn want(&mut self, chain: ChainId) {
        if let Some(entry) = self.entries.get_mut(&chain)
            && matches!(entry.state, JobState::Unrequested)
        {
            entry.state = JobState::Waiting;
            self.active.insert(chain);
        }
    }

    /// Any state to `Waiting`. A job that is under way is cancelled.
    pub(in crate::plugin) fn restart(&mut self, chain: ChainId) {
        if let Some(entry) = self.entries.get_mut(&chain) {
            entry.cancel(JobState::Waiting, &self.workers);
            self.active.insert(chain);
        }
    }

    /// As [`Self::restart`], but levels that are showing stay until the new ones are ready.
    #[cfg(feature = "pbr")]
    pub(in crate::plugin) fn improve(&mut self, chain: ChainId) {
        if let Some(entry) = self.entries.get_mut(&chain) {
            let has_levels = entry.shows_levels();
            entry.cancel(JobState::Waiting, &self.workers);
            entry.is_improving = has_levels;
            self.active.insert(chain);
        }
    }

    /// `Waiting` to `Running`.
    pub(in crate::plugin) fn start(
        &mut self,
        chain: ChainId,
        task: Task,
        refresher: Option<Refresher>,
    ) {
        if let Some(entry) = self.entries.get_mut(&chain) {
            (entry.state, entry.refresher) = (JobState::Running(task, Instant::now()), refresher);
            entry.job_fingerprint = entry.texture_fingerprint();
        }
    }

    /// `Delivering` to `Ready`. Returns what was delivered.
    pub(in crate::plugin) fn finish(&mut self, chain: ChainId) -> Option<Box<Delivery>> {
        match self.end(chain, JobState::Ready)? {
            JobState::Delivering(delivery) => Some(delivery),
            _ => None,
        }
    }

    /// Any state to `Failed`.
    pub(in crate::plugin) fn fail(&mut self, chain: ChainId, reason: String) {
        if let Some(entry) = self.entries.get_mut(&chain) {
            entry.refresher = None;
        }
        self.end(chain, JobState::Failed(reason));
    }

    /// Enters a final state, and drops all that only a job needs. Returns the state before.
    fn end(&mut self, chain: ChainId, last: JobState) -> Option<JobState> {
        let entry = self.entries.get_mut(&chain)?;
        (entry.backoff, entry.priority, entry.source_upload) = (default(), None, None);
        (entry.is_improving, entry.skips_caches) = (false, false);
        entry.drop_cpu_copies(&self.workers);
        self.finished += usize::from(self.active.remove(&chain));
        Some(std::mem::replace(&mut entry.state, last))
    }
}
