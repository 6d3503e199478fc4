//! The link between the main world and Bevy's render world, which may run a frame behind on another
//! thread.
//!
//! It lends the renderer's device to jobs, submits their compute passes once a frame, and uses
//! frame counters as fences to tell which meshes are uploaded, which pipelines are compiled, and
//! which frames were skipped. In an app without a renderer there is no GPU, and nothing is waited
//! for.

use std::{
    ops::Range,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use bevy::{
    ecs::change_detection::Tick,
    platform::time::Instant,
    prelude::*,
    render::{
        ExtractSchedule, MainWorld, Render, RenderApp, RenderSystems,
        mesh::RenderMesh,
        render_asset::{
            RenderAssetBytesPerFrame, RenderAssetBytesPerFrameLimiter, RenderAssets,
            reset_render_asset_bytes_per_frame,
        },
        render_resource::PipelineCache,
        renderer::{RenderDevice, RenderQueue},
    },
};

use super::{AutoLodJobs, AutoLodSettings};
use crate::{Gpu, gpu::lock};

/// A renderer that is more frames behind than this has stopped, as it does after an error. A
/// running one is a frame or two behind. Chosen by hand, not tuned: too few would move jobs to the
/// CPU needlessly, and with more they wait longer for a dead device.
const STOPPED_AFTER_FRAMES: u64 = 30;

/// A pipeline may never compile, so a wait for it ends after this many frames, provided that
/// [`MAX_PIPELINE_TIME`] has passed too. Chosen by hand, not tuned: too few can leave an entity
/// undrawn, and more only delay its cross-fade.
const MAX_PIPELINE_FRAMES: u64 = 300;

/// The time after which a wait for pipelines may end. Both limits are needed, since many frames can
/// go by in a moment, and one frame can take seconds. Chosen by hand, with the same trade-off.
const MAX_PIPELINE_TIME: Duration = Duration::from_secs(30);

/// What the main world knows of the renderer. [`begin_frame`] updates it.
#[derive(Resource, Default)]
pub(crate) struct Renderer {
    /// `None` in an app without a renderer.
    link: Option<RendererLink>,
    /// The number of the main world's current frame, from 1.
    frame: u64,
    has_stopped: bool,
    /// Whether the app has a `RenderAssetBytesPerFrame`, so that uploads may be delayed.
    limits_uploads: bool,
    /// The last frame that left no pipeline compiling, and when the main world learned of it.
    compiled: Option<(u64, Instant)>,
    /// Whether work that was given to the GPU before this frame will never come back.
    pub has_dropped_work: bool,
    /// Whether a lost device has been replaced since the last frame.
    pub has_new_device: bool,
    /// The frames that the renderer skipped after an error. Present for one frame, once it is back.
    pub skipped: Option<SkippedFrames>,
}

/// Frames that were not rendered. Bevy extracts them all the same, and drops the meshes and the
/// changes that they bring.
pub(crate) struct SkippedFrames {
    frames: Range<u64>,
    /// Every change that the main world made in those frames is newer than this tick.
    pub since: Tick,
}

impl SkippedFrames {
    pub fn overlaps(&self, frames: &Range<u64>) -> bool {
        self.frames.start < frames.end && frames.start < self.frames.end
    }
}

#[derive(Resource, Clone, Default, Deref)]
struct RendererLink(Arc<SharedWithRenderer>);

/// For the render world: [`AutoLodSettings::gpu_triangles_per_frame`].
#[cfg(feature = "pbr")]
#[derive(bevy::ecs::system::SystemParam)]
pub(super) struct GpuBudget<'w> {
    link: Res<'w, RendererLink>,
}

#[cfg(feature = "pbr")]
impl GpuBudget<'_> {
    pub fn triangles(&self) -> usize {
        self.link.gpu_budget.load(Relaxed) as usize
    }
}

/// What both worlds read and write. All frames are numbered as in the main world.
#[derive(Default)]
struct SharedWithRenderer {
    /// The renderer's device, as jobs use it.
    gpu: Mutex<Option<Gpu>>,
    /// A copy of [`AutoLodSettings::gpu_triangles_per_frame`].
    gpu_budget: AtomicU32,
    /// The last frame that the main world has begun.
    begun: AtomicU64,
    /// The last frame that the renderer has extracted.
    extracted: AtomicU64,
    /// The last frame that the renderer has rendered.
    rendered: AtomicU64,
    /// The main world's last change tick before the last extraction.
    extracted_tick: AtomicU32,
    skipped: Mutex<Option<SkippedFrames>>,
    /// The last frame that left no pipeline compiling.
    compiled: AtomicU64,
    /// The uploads that are being followed, each with the frame whose extraction sends its meshes.
    uploads: Mutex<Vec<(u64, Weak<MissingMeshes>)>>,
}

/// The meshes of an [`Upload`] that have yet to reach the device.
type MissingMeshes = Mutex<Vec<AssetId<Mesh>>>;

/// Meshes on their way to the device. Bevy does not draw an entity whose mesh has yet to arrive,
/// and does not try again when it has.
pub(super) struct Upload(Arc<MissingMeshes>);

impl Renderer {
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The frame whose extraction takes a mesh that is added now, after the asset events.
    pub fn sending_frame(&self) -> u64 {
        self.frame + 1
    }

    /// The link, unless there is no renderer or it has stopped.
    fn running(&self) -> Option<&RendererLink> {
        self.link.as_ref().filter(|_| !self.has_stopped)
    }

    pub fn gpu(&self) -> Option<Gpu> {
        lock(&self.running()?.gpu).clone()
    }

    /// Starts to follow the upload of `meshes`. `None` if there is nothing to wait for, because
    /// every mesh is uploaded in the frame that first shows it.
    pub(super) fn follow_upload(
        &self,
        meshes: impl Iterator<Item = AssetId<Mesh>>,
    ) -> Option<Upload> {
        let link = self.running().filter(|_| self.limits_uploads)?;
        let missing = Arc::new(Mutex::new(meshes.collect()));
        lock(&link.uploads).push((self.sending_frame(), Arc::downgrade(&missing)));
        Some(Upload(missing))
    }

    pub(super) fn has_received(&self, upload: &Upload) -> bool {
        self.has_stopped || lock(&upload.0).is_empty()
    }

    /// Whether the pipelines for all that was new in `frame` are compiled, or the wait has timed
    /// out.
    pub fn has_pipelines_of(&self, frame: u64) -> bool {
        let is_stuck = || self.compiled.is_some_and(|(_, seen)| seen.elapsed() > MAX_PIPELINE_TIME);
        self.running().is_none_or(|link| link.compiled.load(Relaxed) >= frame)
            || self.frame > frame + MAX_PIPELINE_FRAMES && is_stuck()
    }
}

/// Adds the link and its systems to the render world, if there is one.
pub(super) fn connect(app: &mut App) {
    let link = RendererLink::default();
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else { return };
    let record_uploads = record_uploads.before(reset_render_asset_bytes_per_frame);
    render_app
        .insert_resource(link.clone())
        .add_systems(ExtractSchedule, record_extraction)
        .add_systems(Render, (record_uploads, end_frame).in_set(RenderSystems::Cleanup));
    app.world_mut().resource_mut::<Renderer>().link = Some(link);
}

/// Advances the frame counter, and reads what the renderer has reported since the last frame.
pub(super) fn begin_frame(
    mut renderer: ResMut<Renderer>,
    device: Option<Res<RenderDevice>>,
    queue: Option<Res<RenderQueue>>,
    upload_limit: Option<Res<RenderAssetBytesPerFrame>>,
    settings: Res<AutoLodSettings>,
    jobs: Res<AutoLodJobs>,
) {
    let renderer = &mut *renderer;
    renderer.frame += 1;
    let Some(link) = &renderer.link else { return };
    link.begun.store(renderer.frame, Relaxed);
    link.gpu_budget.store(settings.gpu_triangles_per_frame, Relaxed);
    renderer.limits_uploads = upload_limit.is_some_and(|limit| limit.max_bytes.is_some());
    let compiled = link.compiled.load(Relaxed);
    if renderer.compiled.is_none_or(|(known, _)| known != compiled) {
        renderer.compiled = Some((compiled, Instant::now()));
    }

    let has_stopped = renderer.frame > link.rendered.load(Relaxed) + STOPPED_AFTER_FRAMES;
    renderer.has_new_device = false;
    if let Some((device, queue)) = device.filter(|device| device.is_changed()).zip(queue) {
        let gpu = Gpu::borrowed(device.wgpu_device().clone(), wgpu::Queue::clone(&queue));
        let lost = lock(&link.gpu).replace(gpu);
        renderer.has_new_device = lost.is_some();
        // Dropping a device waits for its compiler.
        lost.into_iter().for_each(|lost| jobs.workers.discard(lost));
    }
    renderer.has_dropped_work = renderer.has_new_device || has_stopped && !renderer.has_stopped;
    renderer.has_stopped = has_stopped;
    renderer.skipped = lock(&link.skipped).take();
}

fn record_extraction(link: Res<RendererLink>, main: Res<MainWorld>) {
    link.extracted_tick.store(main.read_change_tick().get().wrapping_sub(1), Relaxed);
    link.extracted.store(link.begun.load(Relaxed), Relaxed);
}

/// Strikes the meshes that have arrived, or never will, off each upload that is being followed.
fn record_uploads(
    link: Res<RendererLink>,
    meshes: Option<Res<RenderAssets<RenderMesh>>>,
    limiter: Option<Res<RenderAssetBytesPerFrameLimiter>>,
) {
    // A frame with bytes to spare has left nothing queued, so what it lacks will never come.
    let has_queue = limiter.is_some_and(|limiter| {
        limiter.max_bytes.is_some_and(|max_bytes| limiter.bytes_written.load(Relaxed) >= max_bytes)
    });
    let is_awaited =
        |&id: &_| has_queue && meshes.as_ref().is_some_and(|all| all.get(id).is_none());
    let frame = link.extracted.load(Relaxed);
    lock(&link.uploads).retain(|(sent, missing)| {
        let Some(missing) = missing.upgrade() else { return false };
        // Before the sending frame, the renderer may still hold an edited mesh's old data.
        if frame >= *sent {
            lock(&missing).retain(is_awaited);
        }
        true
    });
}

/// Reports the rendered frame, any gap before it and the state of the pipelines. Then it submits
/// the jobs' compute passes: here, a submission cannot race with the resizing of a window.
fn end_frame(
    link: Res<RendererLink>,
    pipelines: Option<Res<PipelineCache>>,
    mut rendered_tick: Local<Tick>,
) {
    let frame = link.extracted.load(Relaxed);
    let expected = link.rendered.swap(frame, Relaxed) + 1;
    let since =
        std::mem::replace(&mut *rendered_tick, Tick::new(link.extracted_tick.load(Relaxed)));
    if frame > expected {
        lock(&link.skipped)
            .get_or_insert(SkippedFrames { frames: expected..frame, since })
            .frames
            .end = frame;
    }
    if pipelines.is_none_or(|pipelines| pipelines.waiting_pipelines().next().is_none()) {
        link.compiled.store(frame, Relaxed);
    }
    let gpu = lock(&link.gpu).clone();
    if let Some(gpu) = gpu {
        gpu.submit_waiting(link.gpu_budget.load(Relaxed).max(1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_for_pipelines_ends_only_after_both_the_frames_and_the_time() {
        let has_ended = |frames: u64, time: Duration| {
            let (link, compiled) = (Some(default()), Some((0, Instant::now() - time)));
            Renderer { link, compiled, frame: 1 + frames, ..default() }.has_pipelines_of(1)
        };
        let (frames, time) = (MAX_PIPELINE_FRAMES + 1, MAX_PIPELINE_TIME + Duration::from_secs(1));
        assert!(has_ended(frames, time));
        assert!(!has_ended(frames, Duration::ZERO) && !has_ended(1, time));
    }
}
