//! The host's mirrors of the structs in `shaders/collapse/bindings.wgsl` that only the GPU back end
//! has. That file documents the fields, and a test holds the layouts equal.

use bytemuck::{Pod, Zeroable};

use crate::{
    collapse::{
        CollapseMethod,
        rules::{Goal, Plan, Progress},
        state::BINS,
    },
    gpu::MAX_CHANNELS,
    mesh::Source,
    quadric::Salience,
    reducer::Measurement,
};

/// A [`Goal`] as a uniform. WGSL has no `Option`, so a negative distance stands for none.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuGoal {
    pub triangles: u32,
    pub limit: f32,
    pub threshold: f32,
    pub keeps_topology: u32,
    pub changes_classes: u32,
    pub caps_error_if_held: u32,
    pub error_floor: f32,
    pub noise: f32,
    pub late_fraction: f32,
    pub late_spread: u32,
    pub max_stalls: u32,
    pub component_factor: f32,
}

impl GpuGoal {
    pub fn new(
        goal: &Goal,
        source: &Source,
        method: CollapseMethod,
        measurement: Option<Measurement>,
    ) -> Self {
        let [limit, threshold] = [goal.limit, goal.threshold].map(|value| value.unwrap_or(-1.0));
        Self {
            triangles: goal.triangles,
            limit,
            threshold,
            keeps_topology: goal.keeps_topology.into(),
            changes_classes: goal.changes_classes(source).into(),
            caps_error_if_held: goal.caps_error_if_held(method).into(),
            error_floor: measurement.map_or(0.0, |how| how.floor),
            noise: measurement.map_or(0.0, |how| how.noise),
            late_fraction: goal.late_fraction(),
            late_spread: goal.late_spread(),
            max_stalls: goal.max_stalls(),
            component_factor: goal.component_factor(),
        }
    }
}

/// The uniform that the host writes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuCollapseSettings {
    pub goal: GpuGoal,
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub channel_count: u32,
    pub motion_channels: u32,
    pub component_count: u32,
    pub region_fraction: f32,
    pub limit_search_steps: u32,
    pub salience: Salience,
    pub channel_weights: [[f32; 4]; MAX_CHANNELS],
}

/// What the device's control kernels keep between dispatches.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuPassState {
    pub progress: Progress,
    pub plan: Plan,
    pub phase: u32,
    pub threshold: u32,
    pub max_distance: f32,
    pub scan_length: u32,
    pub cut: u32,
    pub before_cut: u32,
    pub error_at_points: f32,
    pub listed: u32,
    pub list_index: u32,
}

/// The atomic counters that all threads share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuCollapseTally {
    pub listed: u32,
    pub largest: f32,
    pub bins: [u32; BINS as usize],
}

/// How far the current pass has come.
pub(super) mod phase {
    /// No pass is under way.
    pub const BETWEEN_PASSES: u32 = 0;
    /// Trees are being selected, or checked for the first time.
    pub const FIRST_ROUND: u32 = 1;
    /// The last round cancelled trees, so their neighbours need another check.
    pub const LATER_ROUND: u32 = 2;
    /// The last round cancelled nothing, so the pass may commit.
    pub const SETTLED: u32 = 3;
}
