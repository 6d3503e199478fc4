//! Parallel edge collapse in compute shaders, as a GPU-driven pipeline of indirect dispatches. It
//! runs two methods of the parent module: tree collapse (Lee and Kyung) and independent regions
//! (Papageorgiou and Platis).
//!
//! The mesh and its point and triangle counts stay on the device. A *pass* collapses many edges at
//! once. The host records as many passes as should reach the *goal* (a triangle count or an error
//! limit), and then the error measurement and the readback of the simplified mesh, the *level*. If
//! the passes fell short, the device measures nothing, and the host records more.

mod buffers;
mod fetch;
mod layout;
mod program;
mod shaders;
mod slabs;
#[cfg(test)]
mod tests;

use std::{mem::offset_of, sync::Arc};

use bytemuck::Zeroable;

pub(crate) use self::slabs::SlabCollapse;
use self::{
    fetch::{GoalReadback, ReadbackKind},
    layout::{GpuCollapseSettings, GpuGoal, GpuPassState, phase},
};
use super::{
    CollapseMethod,
    rules::{Goal, Progress, limit_search_steps},
};
use crate::{
    gpu::{Gpu, Runner, Transfers, bytes, channel_weights},
    mesh::Source,
    quadric::Salience,
    reducer::{Placement, Reduced, Reducer, Request, StepState},
};

/// The passes of a small mesh share a submission, up to this many triangles over all of them.
/// Chosen by hand, not tuned: more makes one step hold the queue longer, and less adds submissions.
const TRIANGLES_IN_SUBMISSION: u32 = 100_000;
/// The most passes in one submission, which bounds the time that a step spends recording. Chosen by
/// hand, not tuned: fewer adds submissions.
const PASSES_IN_SUBMISSION: u32 = 8;

/// Simplifies a mesh that fits the device's limits, by edge collapse. `SlabCollapse` takes larger
/// ones.
pub(crate) struct GpuCollapse {
    runner: Runner,
    source: Arc<Source>,
    method: CollapseMethod,
    /// The counts of triangles, points and passes that the device last reported.
    progress: Progress,
    next: HostAction,
}

/// What the host does at its next step.
enum HostAction {
    AwaitingGoal,
    Recording {
        passes_left: u32,
    },
    /// The readback is on its way, with room for a level of these counts.
    AwaitingLevel(GoalReadback, Progress),
}

impl GpuCollapse {
    /// Allocates the buffers, uploads the source, and builds its adjacency and BVH.
    pub fn new(gpu: &Gpu, source: Arc<Source>, method: CollapseMethod) -> Result<Self, String> {
        let (surface, progress) = (&source.surface, Progress::at_start(&source.surface));
        let settings = GpuCollapseSettings {
            source_points: progress.points,
            source_triangles: progress.triangles,
            source_vertices: source.vertex_count() as u32,
            channel_count: source.channels.count() as u32,
            motion_channels: source.channels.motion as u32,
            component_count: source.components.list.len() as u32,
            region_fraction: method.region_fraction(),
            limit_search_steps: limit_search_steps(&source),
            salience: Salience::of(&source),
            channel_weights: channel_weights(&source.channels)?,
            ..GpuCollapseSettings::zeroed()
        };
        let mut runner = Runner::new(gpu, buffers::allocate(gpu, &source, method)?);
        let corner_bytes = bytes::<[u32; 3]>(surface.triangles.len());
        runner.write("settings", 0, &[settings])?;
        runner.write("points", 0, &surface.points)?;
        runner.write("triangles", 0, &surface.triangles)?;
        runner.write("triangles", corner_bytes, &surface.vertices)?;
        runner.write("channels", 0, &source.channels.values)?;
        runner.write("components", 0, &source.components.list)?;
        runner.write("point_components", 0, &source.components.of_point)?;
        // Passes overwrite the mesh, so the distance queries get their own copy of the source.
        let copies = &[
            ("triangles", Some(corner_bytes), "source_mesh", 0),
            (
                "adjacency",
                Some(bytes::<u32>(surface.points.len() + 1) + corner_bytes),
                "source_mesh",
                corner_bytes,
            ),
            ("bvh", None, "source_bvh", 0),
        ];
        runner.run(&program::set_up(), &Transfers { copies, reads: &[] }, progress.triangles)?;
        Ok(Self { runner, source, method, progress, next: HostAction::AwaitingGoal })
    }

    /// Makes at most one submission towards `goal`, and at the end reads back what `kind` names.
    fn advance(
        &mut self,
        goal: Goal,
        kind: ReadbackKind,
    ) -> Result<StepState<GoalReadback>, String> {
        self.runner.poll()?;
        let fraction = self.method.region_fraction();
        let likely_passes = |progress: &Progress| progress.likely_passes(&goal, fraction);
        self.next = match std::mem::replace(&mut self.next, HostAction::AwaitingGoal) {
            HostAction::AwaitingGoal => {
                let uniform = GpuGoal::new(&goal, &self.source, self.method, kind.measurement());
                self.runner.write(
                    "settings",
                    offset_of!(GpuCollapseSettings, goal) as u64,
                    &[uniform],
                )?;
                HostAction::Recording { passes_left: likely_passes(&self.progress) }
            }
            HostAction::Recording { passes_left: 0 } => {
                let room = self.progress.likely_end(&goal);
                HostAction::AwaitingLevel(self.request(kind, &room)?, room)
            }
            HostAction::Recording { passes_left } => {
                let triangles = self.progress.triangles;
                let cap = passes_left.min(PASSES_IN_SUBMISSION);
                let passes = (TRIANGLES_IN_SUBMISSION / triangles).clamp(1, cap);
                let pass = program::pass(&goal, &self.source, self.method);
                let program = pass.repeat(passes as usize);
                self.runner.run(&program, &Transfers::default(), passes * triangles)?;
                HostAction::Recording { passes_left: passes_left - passes }
            }
            HostAction::AwaitingLevel(readback, room) if !readback.has_arrived()? => {
                self.next = HostAction::AwaitingLevel(readback, room);
                return Ok(StepState::Waiting);
            }
            HostAction::AwaitingLevel(readback, room) => {
                let state = readback.state()?;
                self.check(&state, &goal)?;
                let now = state.progress;
                self.progress = now;
                if !now.is_finished(&goal) {
                    HostAction::Recording { passes_left: likely_passes(&now) }
                } else if now.triangles > room.triangles || now.points > room.points {
                    HostAction::AwaitingLevel(self.request(kind, &now)?, now)
                } else {
                    return Ok(StepState::Ready(readback));
                }
            }
        };
        Ok(StepState::Working)
    }

    /// Checks the reported counts: a faulty driver must not send the host out of bounds, or into an
    /// endless loop.
    fn check(&self, state: &GpuPassState, goal: &Goal) -> Result<(), String> {
        let (before, now) = (self.progress, state.progress);
        let is_plausible = (1..=before.triangles).contains(&now.triangles)
            && (3..=before.points).contains(&now.points)
            && state.phase <= phase::SETTLED
            && (now != before || now.is_finished(goal) || state.phase != phase::BETWEEN_PASSES);
        is_plausible
            .then_some(())
            .ok_or_else(|| format!("the device reported impossible counts: {now:?}"))
    }
}

impl Reducer for GpuCollapse {
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        let kind = ReadbackKind::Level(request.measurement);
        Ok(match self.advance(Goal::of(request), kind)? {
            StepState::Working => StepState::Working,
            StepState::Waiting => StepState::Waiting,
            StepState::Ready(readback) => StepState::Ready(self.read_level(&readback)?),
        })
    }

    fn wait(&self) {
        self.runner.wait();
    }

    fn placement(&self) -> Placement {
        Placement::Gpu
    }
}
