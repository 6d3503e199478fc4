//! The host's mirrors of the structs in `bindings.wgsl` that only the GPU back end has.

use bytemuck::{Pod, Zeroable};

use crate::{
    collapse::{
        rules::{Goal, Plan, Progress},
        state::BINS,
    },
    gpu::MAX_CHANNELS,
};

/// A [`Goal`] as a uniform. WGSL has no `Option`, so a negative distance stands for none.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuGoal {
    pub triangles: u32,
    pub limit: f32,
    pub threshold: f32,
    /// The measuring kernels report no lower squared distance.
    pub error_floor: f32,
}

impl GpuGoal {
    pub fn new(goal: &Goal, error_floor: f32) -> Self {
        let [limit, threshold] = [goal.limit, goal.threshold].map(|value| value.unwrap_or(-1.0));
        Self { triangles: goal.triangles, limit, threshold, error_floor }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    pub goal: GpuGoal,
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub channel_count: u32,
    pub motion_channels: u32,
    pub component_count: u32,
    pub region_fraction: f32,
    pub padding: u32,
    pub channel_weights: [[f32; 4]; MAX_CHANNELS],
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct State {
    pub progress: Progress,
    pub plan: Plan,
    pub phase: u32,
    pub threshold: u32,
    pub scan_length: u32,
    pub cut: u32,
    pub before_cut: u32,
    pub error_at_points: f32,
    pub listed: u32,
    pub shelf: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub listed: u32,
    pub largest: f32,
    pub bins: [u32; BINS as usize],
}

/// How far the current pass has come.
pub(super) mod phase {
    pub const BETWEEN_PASSES: u32 = 0;
    pub const FIRST_ROUND: u32 = 1;
    pub const LATER_ROUND: u32 = 2;
    /// A round cancelled nothing.
    pub const SETTLED: u32 = 3;
}
