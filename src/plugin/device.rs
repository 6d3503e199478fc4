//! Borrows the renderer's device, and submits our work from the renderer's own thread.

use std::sync::{Arc, Mutex, PoisonError};

use bevy::{
    prelude::*,
    render::{
        Render, RenderApp, RenderSystems,
        renderer::{RenderDevice, RenderQueue},
    },
};

use super::AutoLodSystems;
use crate::Gpu;

/// Triangles' worth of passes submitted in one frame. One pass always goes, however large.
const WORK_IN_FRAME: u32 = 1_000_000;

/// In both worlds, and only if there is a renderer.
#[derive(Resource, Clone, Default)]
pub(super) struct RendererGpu(Arc<Mutex<Option<Gpu>>>);

impl RendererGpu {
    pub fn gpu(&self) -> Option<Gpu> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub(super) fn share_with_renderer(app: &mut App) {
    let shared = RendererGpu::default();
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else { return };
    render_app
        .insert_resource(shared.clone())
        .add_systems(Render, submit.in_set(RenderSystems::Cleanup));
    let borrow = borrow.run_if(resource_exists_and_changed::<RenderDevice>);
    app.insert_resource(shared).add_systems(PostUpdate, borrow.in_set(AutoLodSystems::Track));
}

/// Runs again if the renderer replaces a lost device.
fn borrow(device: Res<RenderDevice>, queue: Res<RenderQueue>, mut shared: ResMut<RendererGpu>) {
    let gpu = Gpu::borrowed(device.wgpu_device().clone(), wgpu::Queue::clone(&queue));
    *shared.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(gpu);
    shared.set_changed();
}

fn submit(shared: Res<RendererGpu>) {
    if let Some(gpu) = shared.gpu() {
        gpu.submit_waiting(WORK_IN_FRAME);
    }
}
