//! The host's mirrors of the structs in `bindings.wgsl` that only the GPU back end has.

use bytemuck::{Pod, Zeroable};

use crate::{
    collapse::{
        rules::{Goal, Plan, Progress},
        state::BINS,
    },
    gpu::MAX_LANES,
};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    pub goal: Goal,
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub lane_count: u32,
    pub motion_lanes: u32,
    pub part_count: u32,
    pub region_share: f32,
    pub padding: u32,
    pub lane_weights: [[f32; 4]; MAX_LANES],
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
