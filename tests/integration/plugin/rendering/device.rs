//! Whether Bevy's device is limited, reports errors or is lost, a chain is made and the app goes
//! on.

use bevy::{
    prelude::*,
    render::{
        error_handler::{RenderErrorHandler, RenderErrorPolicy},
        render_resource::PollType,
        renderer::RenderDevice,
        settings::{WgpuLimits, WgpuSettings},
    },
};
use bevy_autolod::prelude::*;

use super::{RED, RenderSetup, RenderedApp, await_new_device, count_of, rendering, rendering_with};
use crate::plugin::{Steps, ahead, ball, ico};

fn spawn_for_gpu(app: &mut App, mesh: Mesh) -> Entity {
    let (source, tag) = (app.add_mesh(mesh), AutoLod::default().with_backend(Backend::Gpu));
    app.world_mut().spawn((Mesh3d(source), ahead(20.0), tag)).id()
}

fn backend_of(app: &mut App, entity: Entity) -> Backend {
    app.settle();
    assert!(app.should_exit().is_none() && app.failures().is_empty());
    let chain = app.chain(entity).unwrap();
    assert!(chain.levels().len() >= 7);
    chain.backend()
}

fn limited(change: impl FnOnce(&mut WgpuLimits)) -> App {
    let mut limits = WgpuLimits::default();
    change(&mut limits);
    let wgpu = WgpuSettings { constrained_limits: Some(limits), ..default() };
    rendering_with(RenderSetup { wgpu, ..default() }, |_| {})
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_mesh_past_the_buffer_limit_gets_a_chain_all_the_same() {
    let mut app = limited(|limits| limits.max_storage_buffer_binding_size = 1 << 20);
    let [small, large] = [ball(), ico(79)].map(|mesh| spawn_for_gpu(&mut app, mesh));
    assert_eq!([small, large].map(|one| backend_of(&mut app, one)), [Backend::Gpu; 2]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_device_without_compute_leaves_the_work_to_the_cpu() {
    let mut app = limited(|limits| *limits = WgpuLimits::downlevel_webgl2_defaults());
    let entity = spawn_for_gpu(&mut app, ball());
    assert_eq!(backend_of(&mut app, entity), Backend::Cpu);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_error_in_our_work_does_not_end_the_app() {
    // No check of ours looks at this limit, so wgpu itself refuses the bind groups.
    let mut app = limited(|limits| limits.max_uniform_buffer_binding_size = 4096);
    let entity = spawn_for_gpu(&mut app, ball());
    assert_eq!(backend_of(&mut app, entity), Backend::Cpu);
}

fn lose_the_device_during_a_job(app: &mut App) -> Entity {
    // With one submission a frame, this job needs the device for over a dozen frames.
    let budget = std::mem::replace(&mut app.settings().gpu_triangles_per_frame, 1);
    let entity = spawn_for_gpu(app, ico(79));
    app.run_until(|app| app.jobs().progress() > 0.0);
    assert_eq!(app.jobs().pending(), 1);
    let device = app.world().resource::<RenderDevice>();
    device.wgpu_device().destroy();
    // Only a poll reports it.
    let timeout = Some(std::time::Duration::from_secs(60));
    device.poll(PollType::Wait { submission_index: None, timeout }).ok();
    app.settings().gpu_triangles_per_frame = budget;
    entity
}

#[test]
#[ignore = "needs a GPU adapter"]
fn jobs_go_on_when_the_app_recovers_from_a_lost_device() {
    let mut app = rendering();
    app.insert_resource(RenderErrorHandler(|_, _, _| RenderErrorPolicy::Recover(default())));
    let tag = AutoLod::default().with_usage(bevy::asset::RenderAssetUsages::RENDER_WORLD);
    let source = app.add_mesh(ball());
    let render_only = app.world_mut().spawn((Mesh3d(source), ahead(10.0), tag)).id();
    app.settle();
    let interrupted = lose_the_device_during_a_job(&mut app);
    await_new_device(&mut app);
    backend_of(&mut app, interrupted);

    let later = spawn_for_gpu(&mut app, ball());
    assert_eq!(backend_of(&mut app, later), Backend::Gpu);
    let mut app = RenderedApp::new(app, Transform::IDENTITY);
    for (entity, area) in [(interrupted, 80), (render_only, 320)] {
        let red = app.paint(RED, true);
        app.put(entity, red);
        let (pixels, level) = (count_of(&app.picture(), 0), app.level(entity));
        assert!(pixels > area && level > 0, "{pixels} of {area} pixels, at level {level}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn jobs_end_on_the_cpu_when_the_app_stops_rendering() {
    let mut app = rendering();
    app.insert_resource(RenderErrorHandler(|_, _, _| RenderErrorPolicy::StopRendering));
    let entities = [lose_the_device_during_a_job(&mut app), spawn_for_gpu(&mut app, ball())];
    assert_eq!(entities.map(|entity| backend_of(&mut app, entity)), [Backend::Cpu; 2]);
}
