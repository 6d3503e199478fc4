//! Runs one background job for each chain (one mesh's levels of detail) that is wanted, and
//! publishes the chains as assets.
//!
//! [`generate`] lists a frame's stages. Work is time-sliced: budgets limit the memory of running
//! jobs, and the bytes that one frame copies or uploads. The state of each job is in
//! [`AutoLodJobs`].

mod advance;
mod edits;
mod hand_made;
mod input;
#[cfg_attr(not(feature = "pbr"), path = "no_materials.rs")]
mod materials;
#[cfg_attr(not(target_family = "wasm"), path = "no_offload.rs")]
mod offload;
mod publish;
mod queue;
mod recover;
mod refresh;
#[cfg(any(test, target_family = "wasm"))]
mod remote;
mod task;
mod work;

use bevy::{
    asset::RenderAssetUsages, platform::collections::HashSet, prelude::*, window::RequestRedraw,
};

use self::{
    advance::advance,
    edits::{ChainUsers, follow_mesh_event, warn_of_edited_levels},
    input::{FrameCopies, copy_render_only_inputs},
    materials::MaterialReader,
    publish::Publisher,
    queue::{Ranker, start_jobs},
    refresh::refresh_levels,
};
pub(super) use self::{offload::set_web_worker_count, recover::replace_lost_levels};
use super::{
    AutoLodSettings, AutoLodState, LodChain,
    jobs::AutoLodJobs,
    renderer::Renderer,
    state::{AwaitsSight, WasSeen},
    stopwatch::Stopwatch,
    upload_budget::UploadBudget,
    warnings::Topic,
};

/// Fires [`LodTrigger::OnVisible`](crate::LodTrigger) for the entities that a view sees.
pub(super) fn request_visible(
    unseen: Query<(Entity, &ViewVisibility, &AutoLodState), With<AwaitsSight>>,
    mut jobs: ResMut<AutoLodJobs>,
    mut commands: Commands,
) {
    for (entity, _, state) in unseen.iter().filter(|(_, visibility, _)| visibility.get()) {
        jobs.want(state.chain.id());
        commands.entity(entity).try_remove::<AwaitsSight>().try_insert(WasSeen);
    }
}

/// One frame of generation.
///
/// A stage that may write meshes takes the `ResMut` itself, so that the assets are marked as
/// changed only when it does.
#[expect(clippy::too_many_arguments, reason = "each stage is handed just those that it needs")]
pub(super) fn generate(
    jobs: ResMut<AutoLodJobs>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut users: ChainUsers,
    mut publisher: Publisher,
    mut mesh_events: MessageReader<AssetEvent<Mesh>>,
    mut chain_events: MessageReader<AssetEvent<LodChain>>,
    mut materials: MaterialReader,
    mut budget: ResMut<UploadBudget>,
    ranker: Ranker,
    server: Res<AssetServer>,
    settings: Res<AutoLodSettings>,
    renderer: Res<Renderer>,
    stopwatch: Res<Stopwatch>,
) {
    let _timer = stopwatch.generating.start();
    let jobs = jobs.into_inner();
    jobs.frame = renderer.frame();
    jobs.workers.begin_frame();
    for event in chain_events.read() {
        if let AssetEvent::Unused { id } = event {
            jobs.forget(*id);
        }
    }
    let mut edited = HashSet::new();
    for event in mesh_events.read() {
        if let AssetEvent::Modified { id } = event {
            edited.insert(*id);
        }
        follow_mesh_event(event, jobs, &meshes, &renderer, &mut users, &mut publisher);
    }
    warn_of_edited_levels(&edited, jobs, &users);
    let mut copies = FrameCopies::default();
    copy_render_only_inputs(jobs, &meshes, &mut copies);
    publisher.select_again(materials.follow(jobs, &meshes));

    jobs.workers.step_for(settings.job_time_per_frame);
    budget.allow_one();
    let mut startable = jobs.active_chains();
    startable.retain(|&chain| {
        advance(
            chain,
            jobs,
            &mut meshes,
            &server,
            &renderer,
            &materials,
            &mut budget,
            &mut publisher,
        )
    });
    trim_memory_and_report_disk(jobs, &settings);
    refresh_levels(jobs, &mut meshes, publisher.chains(), &renderer, &mut users, &mut copies);
    start_jobs(
        startable,
        jobs,
        &meshes,
        &settings,
        &renderer,
        &ranker,
        &mut materials,
        &mut copies,
    );
}

/// Runs after all that can make a job pending.
pub(super) fn restart_progress(mut jobs: ResMut<AutoLodJobs>) {
    if jobs.pending() == 0 {
        jobs.finished = 0;
    }
}

/// Holds the memory cache to its budget, and reports a disk cache that cannot be written.
fn trim_memory_and_report_disk(jobs: &mut AutoLodJobs, settings: &AutoLodSettings) {
    let released = jobs.memory_cache.trim(settings.cache_memory);
    if !released.is_empty() {
        jobs.workers.discard(released);
    }
    if let Some(failure) = jobs.store.disk_failure() {
        jobs.warnings.once(Topic::DiskCache, || failure.to_owned());
    }
}

/// Keeps a reactive app, which draws only after input, drawing while there is work: jobs start,
/// reach the GPU and are published only in frames. The last chain needs one more to be selected.
pub(super) fn request_frames(
    jobs: Res<AutoLodJobs>,
    meshes: Res<Assets<Mesh>>,
    server: Res<AssetServer>,
    renderer: Res<Renderer>,
    redraws: Option<ResMut<Messages<RequestRedraw>>>,
    mut was_busy: Local<bool>,
) {
    // A mesh with a path is on its way, or else its chain fails.
    let is_loading = |mesh: &Handle<Mesh>| server.get_path(mesh).is_some();
    let is_busy = jobs.needs_frames(|mesh| meshes.contains(mesh) || is_loading(mesh))
        || jobs.pending_stand_ins > 0
        || jobs.is_uploading_cuts
        || renderer.gpu().is_some_and(|gpu| gpu.is_being_measured());
    let needs_frame = std::mem::replace(&mut *was_busy, is_busy) || is_busy;
    if let Some(mut redraws) = redraws.filter(|_| needs_frame) {
        redraws.write(RequestRedraw);
    }
}

/// Whether the mesh exists, and the renderer will upload it.
fn will_upload(mesh: Option<&Mesh>) -> bool {
    mesh.is_some_and(|mesh| mesh.asset_usage.contains(RenderAssetUsages::RENDER_WORLD))
}
