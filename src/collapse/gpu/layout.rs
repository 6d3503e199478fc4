//! The host's mirrors of the structs in `shaders/collapse/bindings.wgsl` that only the GPU back end
//! has. That file documents the fields, and a test holds the layouts equal.

use bytemuck::{Pod, Zeroable};

use crate::{
    collapse::{
        CollapseMethod,
        rules::{Goal, Plan, Progress},
    },
    mesh::Source,
    quadric::Salience,
    reducer::Measurement,
};

/// The most meshes in one batch. A control kernel has a thread for each, in one workgroup, and
/// every device allows this many.
pub(super) const MAX_SEGMENTS: usize = 128;
/// The most channels of all meshes in a batch together. At 16 bytes each, they fill the smallest
/// uniform buffer that any device allows.
pub(super) const MAX_BATCH_CHANNELS: usize = 1024;
/// The most loop iterations of one thread's distance queries. At an assumed microsecond each, a
/// thread then takes about a frame at worst. Fewer hand more levels to the host to measure.
pub(super) const MAX_ITERATIONS: u32 = 15_000;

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
    pub sample_stride: u32,
    pub source_samples: u32,
    pub level_samples: u32,
    pub padding: u32,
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
            error_floor: measurement.map_or(-1.0, |how| how.floor),
            noise: measurement.map_or(0.0, |how| how.noise),
            late_fraction: goal.late_fraction(),
            late_spread: goal.late_spread(),
            max_stalls: goal.max_stalls(),
            component_factor: goal.component_factor(),
            ..Self::zeroed()
        }
    }
}

/// What the host says of one mesh of a batch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuSegment {
    pub salience: Salience,
    pub first_point: u32,
    pub first_triangle: u32,
    pub first_vertex: u32,
    pub first_component: u32,
    pub first_channel: u32,
    pub first_weight: u32,
    pub first_count: u32,
    pub first_node: u32,
    pub first_level: u32,
    pub first_scratch: u32,
    pub first_sample: u32,
    pub level_count: u32,
    pub min_half: u32,
    pub archive_room: u32,
    pub channel_words: u32,
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub channel_count: u32,
    pub motion_channels: u32,
    pub component_count: u32,
    pub limit_search_steps: u32,
    pub area: f32,
    pub face_normal_weight: f32,
    pub segment_count: u32,
    pub all_points: u32,
    pub all_triangles: u32,
    pub region_fraction: f32,
}

/// One level of a segment: its goal, and then what came of it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuLevel {
    pub goal: GpuGoal,
    pub progress: Progress,
    pub start: u32,
    pub vertices: u32,
    pub hausdorff: f32,
    pub is_complete: u32,
}

/// What the device's control kernels keep of a segment between dispatches.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuPassState {
    pub goal: GpuGoal,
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
    pub early_out: f32,
    pub runs: u32,
    pub status: u32,
    pub levels_packed: u32,
    pub level_start: u32,
    pub level_vertices: u32,
    pub last_start: u32,
    pub last_points: u32,
    pub archive_used: u32,
    pub most_iterations: u32,
    pub last_hausdorff: f32,
}

/// The atomic counters that all threads of a segment share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuCollapseTally {
    pub listed: u32,
    pub largest: f32,
    pub iterations: u32,
}

/// How far a segment has come.
pub(super) mod status {
    /// The device has no more to do for it.
    pub const ENDED: u32 = 0;
    /// It is on its way to a goal.
    pub const REDUCING: u32 = 1;
    /// A check of its error limit has run out of iterations. It is packed as it is, for the host.
    pub const ABANDONED: u32 = 2;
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
