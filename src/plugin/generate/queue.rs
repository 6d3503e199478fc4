//! Decides which of the waiting jobs start: a priority queue by projected size on screen, drained
//! as far as the budgets for memory and copying allow.

use bevy::{camera::visibility::RenderLayers, ecs::system::SystemParam, prelude::*};

use super::{
    input::{FrameCopies, JobInput, count_triangles, estimate_memory},
    materials::MaterialReader,
    task::start_task,
};
use crate::plugin::{
    AutoLodSettings,
    bounds::BoxSphere,
    convert::positions_of,
    jobs::{AutoLodJobs, ChainEntry, ChainId, JobPriority, Workers},
    renderer::Renderer,
    views::Views,
    warnings::Topic,
};

/// The most jobs of any size that run at once. Chosen by hand, not tuned: with fewer, the workers
/// may idle until the next frame, and with more, an urgent job queues behind more others.
const MAX_RUNNING: usize = 32;
/// The most jobs that run at once while all of them hold at most [`SMALL_JOBS_BYTES`]. Small jobs
/// need these numbers to fill a frame's time, or a batch on the GPU.
const MAX_SMALL_RUNNING: usize = 256;
/// The estimated memory of about 250,000 triangles, which take the CPU a few frames.
const SMALL_JOBS_BYTES: usize = 128 << 20;

/// The entities that one frame visits to update old priorities. Chosen by hand, not tuned: with
/// fewer, priorities lag behind the camera, and with more, a long queue slows each frame.
const MAX_RANKED_PER_FRAME: usize = 1024;

/// The vertices that are sampled to estimate a mesh's bounds before its job has computed them.
/// Chosen by hand, not tuned: fewer underestimate its size, and more slow each ranking.
const BOUNDS_SAMPLES: usize = 32;

/// Starts the jobs of as many of `chains` as the budgets allow, highest priority first.
#[expect(clippy::too_many_arguments, reason = "a job reads from all of these")]
pub(super) fn start_jobs(
    mut chains: Vec<ChainId>,
    jobs: &mut AutoLodJobs,
    meshes: &Assets<Mesh>,
    settings: &AutoLodSettings,
    renderer: &Renderer,
    ranker: &Ranker,
    materials: &mut MaterialReader,
    copies: &mut FrameCopies,
) {
    let may_start = |workers: &Workers, copies: &FrameCopies, bytes: usize| {
        let bytes = workers.bytes().saturating_add(bytes);
        let most = if bytes <= SMALL_JOBS_BYTES { MAX_SMALL_RUNNING } else { MAX_RUNNING };
        copies.bytes < settings.upload_bytes_per_frame.max(1)
            && (workers.jobs() == 0 || workers.jobs() < most && bytes <= settings.job_memory)
    };
    // What this frame has copied so far are `RENDER_WORLD`-only inputs, which could not wait. They
    // do not count against the upload budget, or they would hold up their own jobs.
    copies.bytes = 0;
    let knows_gpu = || renderer.gpu().is_none_or(|gpu| gpu.is_identified());
    if chains.is_empty() || !knows_gpu() || !may_start(&jobs.workers, copies, 0) {
        return;
    }
    if env!("AUTOLOD_OPT_LEVEL") == "0" {
        jobs.warnings.once(Topic::UnoptimisedBuild, || {
            format!(
                "bevy_autolod is built without optimisation, so it makes levels of detail about 50 \
                 times as slowly. In Cargo.toml, set opt-level = 3 under [profile.dev.package.{}]",
                env!("CARGO_PKG_NAME")
            )
        });
    }
    if chains.len() > 1 {
        chains = ranker.highest_priorities(&chains, jobs, meshes);
    }
    let triangles_of = |chain: &ChainId| count_triangles(&jobs.entries[chain], meshes);
    let mut backlog: usize = chains.iter().map(triangles_of).sum();
    for chain in chains {
        let entry = &jobs.entries[&chain];
        backlog = backlog.saturating_sub(count_triangles(entry, meshes));
        let bytes = estimate_memory(entry, meshes);
        // Smaller jobs do not jump the queue, or a large one might starve.
        if !may_start(&jobs.workers, copies, bytes) {
            break;
        }
        let textures = materials.textures_for(entry, copies);
        let Some(input) =
            JobInput::copy(entry, meshes, textures, copies, renderer.gpu(), backlog, &jobs.store)
        else {
            continue;
        };
        let refresher = input.refresher();
        jobs.start(chain, start_task(input, bytes, &jobs.workers), refresher);
    }
}

type UserInWorld =
    (&'static GlobalTransform, Option<&'static RenderLayers>, Option<&'static ViewVisibility>);

/// Reads how large each chain's users are on screen.
#[derive(SystemParam)]
pub(in crate::plugin) struct Ranker<'w, 's> {
    views: Res<'w, Views>,
    users: Query<'w, 's, UserInWorld>,
}

impl Ranker<'_, '_> {
    /// The first [`MAX_SMALL_RUNNING`] of `chains` by priority. It updates the stalest priorities first.
    fn highest_priorities(
        &self,
        chains: &[ChainId],
        jobs: &mut AutoLodJobs,
        meshes: &Assets<Mesh>,
    ) -> Vec<ChainId> {
        let known = |chain: &ChainId| (jobs.entries[chain].priority, *chain);
        let mut ranked: Vec<_> = chains.iter().map(known).collect();
        ranked.sort_unstable_by_key(|(priority, _)| priority.map(|priority| priority.frame));
        let mut budget = MAX_RANKED_PER_FRAME;
        for (priority, chain) in &mut ranked {
            // A first ranking visits all users. They have just spawned, which cost far more.
            let max_users = if priority.is_none() { usize::MAX } else { budget };
            if max_users == 0 {
                break;
            }
            let Some(entry) = jobs.entries.get_mut(chain) else { continue };
            let (mut rank, users) = (self.rank_of(entry, max_users, meshes), entry.users.len());
            // The users that were not visited may still be the largest.
            if let Some(old) = priority.filter(|_| users > max_users) {
                rank = rank.max(old.rank);
            }
            // The budget counts entities. Sampling a mesh's bounds is charged as one for every
            // eight vertices.
            budget = budget.saturating_sub(users + BOUNDS_SAMPLES / 8);
            *priority = Some(JobPriority { rank, frame: jobs.frame });
            entry.priority = *priority;
        }
        ranked.sort_unstable_by_key(|&(priority, chain)| {
            (std::cmp::Reverse(priority.map(|priority| priority.rank)), chain)
        });
        ranked.into_iter().take(MAX_SMALL_RUNNING).map(|(_, chain)| chain).collect()
    }

    /// The highest [`JobPriority::rank`] among the first `max_users` users.
    fn rank_of(&self, entry: &ChainEntry, max_users: usize, meshes: &Assets<Mesh>) -> (bool, u32) {
        let source = entry.input(entry.meshes[0].id(), meshes);
        let positions = source.and_then(|mesh| positions_of(mesh).ok()).unwrap_or_default();
        // A golden-ratio sequence, since a regular stride could fall on one column of a grid.
        let picks = (0..BOUNDS_SAMPLES)
            .map(|pick| (pick as f64 * 0.618_034).fract() * positions.len() as f64);
        let samples = picks.filter_map(|pick| positions.get(pick as usize));
        let bounds = BoxSphere::of(samples.map(Vec3A::from));

        let users =
            entry.users.iter().take(max_users).filter_map(|&user| self.users.get(user).ok());
        let ranks = users.map(|(transform, layers, visibility)| {
            let bounds = bounds.transformed(&transform.affine());
            let screen = self.views.screen_metrics_on(layers.unwrap_or_default(), &bounds);
            let pixels = screen.map_or(0.0, |screen| bounds.radius() / screen.pixel_size);
            (visibility.is_none_or(|visibility| visibility.get()), pixels.max(0.0).to_bits())
        });
        ranks.max().unwrap_or_default()
    }
}
