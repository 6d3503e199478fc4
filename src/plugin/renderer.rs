//! All that passes between the main world and the renderer: its device, our submissions, and word
//! of what it has uploaded and drawn.

use std::{
    ops::Range,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, Weak,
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

use super::{AutoLodJobs, AutoLodSettings, generate::wake_parked};
use crate::Gpu;

/// A renderer that falls this many frames behind has stopped, as it does after an error.
const STOPPED_AFTER: u64 = 30;
/// A pipeline may never compile, so a wait ends once both of these have passed. Frames alone can
/// go by in a moment, and one frame can take seconds.
const PIPELINE_FRAMES: u64 = 300;
const PIPELINE_TIME: Duration = Duration::from_secs(30);

/// The main world's side. Without a renderer it has no GPU, and waits for nothing.
#[derive(Resource, Default)]
pub(crate) struct Renderer {
    link: Option<Link>,
    frame: u64,
    has_stopped: bool,
    limits_uploads: bool,
    /// The last frame that left no pipeline compiling, and when word of it came.
    complete: Option<(u64, Instant)>,
    /// Whether work that was given to the GPU before this frame will never come back.
    pub has_dropped_work: bool,
    /// Whether a lost device has been replaced since the last frame.
    pub has_new_device: bool,
    /// Present for one frame, once the renderer is back after an error.
    pub skipped: Option<Skipped>,
}

/// Frames that were not rendered. Bevy extracts them all the same, and drops the meshes and the
/// changes that they bring.
pub(crate) struct Skipped {
    frames: Range<u64>,
    /// Their changes to the main world are all newer than this.
    pub since: Tick,
}

impl Skipped {
    pub fn meets(&self, frames: &Range<u64>) -> bool {
        self.frames.start < frames.end && frames.start < self.frames.end
    }
}

#[derive(Resource, Clone, Default, Deref)]
struct Link(Arc<Shared>);

/// Frames are counted as in the main world.
#[derive(Default)]
struct Shared {
    gpu: Mutex<Option<Gpu>>,
    gpu_budget: AtomicU32,
    begun: AtomicU64,
    extracted: AtomicU64,
    rendered: AtomicU64,
    /// The main world's last change tick before the last extraction.
    extracted_tick: AtomicU32,
    skipped: Mutex<Option<Skipped>>,
    /// The last frame that left no pipeline compiling.
    complete: AtomicU64,
    /// Each with the frame whose extraction sends its meshes.
    uploads: Mutex<Vec<(u64, Weak<Missing>)>>,
}

type Missing = Mutex<Vec<AssetId<Mesh>>>;

/// Meshes on their way to the device. Bevy does not draw an entity whose mesh has yet to arrive,
/// and does not try again when it has.
pub(super) struct Upload(Arc<Missing>);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Renderer {
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The frame whose extraction takes a mesh that is added now, after the asset events.
    pub fn sending_frame(&self) -> u64 {
        self.frame + 1
    }

    fn running(&self) -> Option<&Link> {
        self.link.as_ref().filter(|_| !self.has_stopped)
    }

    pub fn gpu(&self) -> Option<Gpu> {
        lock(&self.running()?.gpu).clone()
    }

    /// None where every mesh is uploaded in the frame that first shows it.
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

    /// Whether the pipelines for what was new in that frame are ready.
    pub fn has_pipelines_of(&self, frame: u64) -> bool {
        let is_stuck = || self.complete.is_some_and(|(_, heard)| heard.elapsed() > PIPELINE_TIME);
        self.running().is_none_or(|link| link.complete.load(Relaxed) >= frame)
            || self.frame > frame + PIPELINE_FRAMES && is_stuck()
    }
}

pub(super) fn connect(app: &mut App) {
    let link = Link::default();
    let workers = app.world().resource::<AutoLodJobs>().workers.clone();
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else { return };
    let note_uploads = note_uploads.before(reset_render_asset_bytes_per_frame);
    render_app
        .insert_resource(link.clone())
        .insert_resource(workers)
        .add_systems(ExtractSchedule, note_extraction)
        .add_systems(Render, (wake_parked, note_uploads, end_frame).in_set(RenderSystems::Cleanup));
    app.world_mut().resource_mut::<Renderer>().link = Some(link);
}

pub(super) fn begin_frame(
    mut renderer: ResMut<Renderer>,
    device: Option<Res<RenderDevice>>,
    queue: Option<Res<RenderQueue>>,
    upload_limit: Option<Res<RenderAssetBytesPerFrame>>,
    settings: Res<AutoLodSettings>,
) {
    let renderer = &mut *renderer;
    renderer.frame += 1;
    let Some(link) = &renderer.link else { return };
    link.begun.store(renderer.frame, Relaxed);
    link.gpu_budget.store(settings.gpu_triangles_per_frame, Relaxed);
    renderer.limits_uploads = upload_limit.is_some_and(|limit| limit.max_bytes.is_some());
    let complete = link.complete.load(Relaxed);
    if renderer.complete.is_none_or(|(known, _)| known != complete) {
        renderer.complete = Some((complete, Instant::now()));
    }

    let has_stopped = renderer.frame > link.rendered.load(Relaxed) + STOPPED_AFTER;
    renderer.has_new_device = false;
    if let Some((device, queue)) = device.filter(|device| device.is_changed()).zip(queue) {
        let gpu = Gpu::borrowed(device.wgpu_device().clone(), wgpu::Queue::clone(&queue));
        renderer.has_new_device = lock(&link.gpu).replace(gpu).is_some();
    }
    renderer.has_dropped_work = renderer.has_new_device || has_stopped && !renderer.has_stopped;
    renderer.has_stopped = has_stopped;
    renderer.skipped = lock(&link.skipped).take();
}

fn note_extraction(link: Res<Link>, main: Res<MainWorld>) {
    link.extracted_tick.store(main.read_change_tick().get().wrapping_sub(1), Relaxed);
    link.extracted.store(link.begun.load(Relaxed), Relaxed);
}

fn note_uploads(
    link: Res<Link>,
    meshes: Option<Res<RenderAssets<RenderMesh>>>,
    limiter: Option<Res<RenderAssetBytesPerFrameLimiter>>,
) {
    // A frame with bytes to spare has left nothing queued, so what it lacks will never come.
    let has_queue = limiter.is_some_and(|limiter| {
        limiter.max_bytes.is_some_and(|most| limiter.bytes_written.load(Relaxed) >= most)
    });
    let is_awaited =
        |&id: &_| has_queue && meshes.as_ref().is_some_and(|all| all.get(id).is_none());
    let frame = link.extracted.load(Relaxed);
    lock(&link.uploads).retain(|(sent, missing)| {
        let Some(missing) = missing.upgrade() else { return false };
        // Before then, the renderer may still hold an edited mesh's old data.
        if frame >= *sent {
            lock(&missing).retain(is_awaited);
        }
        true
    });
}

fn end_frame(
    link: Res<Link>,
    pipelines: Option<Res<PipelineCache>>,
    mut rendered_tick: Local<Tick>,
) {
    let frame = link.extracted.load(Relaxed);
    let expected = link.rendered.swap(frame, Relaxed) + 1;
    let since =
        std::mem::replace(&mut *rendered_tick, Tick::new(link.extracted_tick.load(Relaxed)));
    if frame > expected {
        lock(&link.skipped).get_or_insert(Skipped { frames: expected..frame, since }).frames.end =
            frame;
    }
    if pipelines.is_none_or(|pipelines| pipelines.waiting_pipelines().next().is_none()) {
        link.complete.store(frame, Relaxed);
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
            let (link, complete) = (Some(default()), Some((0, Instant::now() - time)));
            Renderer { link, complete, frame: 1 + frames, ..default() }.has_pipelines_of(1)
        };
        let (frames, time) = (PIPELINE_FRAMES + 1, PIPELINE_TIME + Duration::from_secs(1));
        assert!(has_ended(frames, time));
        assert!(!has_ended(frames, Duration::ZERO) && !has_ended(1, time));
    }
}
