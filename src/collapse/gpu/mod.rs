//! Tree collapse and independent regions in compute shaders.
//!
//! The mesh and its counts stay on the device. The host records as many passes as a goal should
//! take, and with them the measuring and the fetching of the level. If they fell short, the device
//! measures nothing, and the host records more.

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
    fetch::Wanted,
    layout::{GpuGoal, Settings, State, phase},
};
use super::{
    CollapseMethod,
    rules::{Goal, Progress},
};
use crate::{
    gpu::{Gpu, Readback, Runner, Transfers, bytes, channel_weights},
    mesh::Source,
    reducer::{Placement, Reduced, Reducer, Request, StepState},
};

/// The passes of a small mesh go in one submission, up to this many triangles in all.
const TRIANGLES_IN_SUBMISSION: u32 = 100_000;
const PASSES_IN_SUBMISSION: u32 = 8;

pub(crate) struct GpuCollapse {
    runner: Runner,
    source: Arc<Source>,
    method: CollapseMethod,
    /// As the device last reported it.
    progress: Progress,
    stage: Stage,
}

enum Stage {
    AwaitingGoal,
    Recording {
        passes_left: u32,
    },
    /// With room for a level of these counts.
    AwaitingLevel(Readback, Progress),
}

impl GpuCollapse {
    pub fn new(gpu: &Gpu, source: Arc<Source>, method: CollapseMethod) -> Result<Self, String> {
        let (surface, progress) = (&source.surface, Progress::at_start(&source.surface));
        let settings = Settings {
            source_points: progress.points,
            source_triangles: progress.triangles,
            source_vertices: source.vertex_count() as u32,
            channel_count: source.channels.count() as u32,
            motion_channels: source.channels.motion as u32,
            component_count: source.components.list.len() as u32,
            region_fraction: method.region_fraction(),
            channel_weights: channel_weights(&source.channels)?,
            ..Settings::zeroed()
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
        Ok(Self { runner, source, method, progress, stage: Stage::AwaitingGoal })
    }

    /// Makes at most one submission towards `goal`, and at the end reads back what is `wanted`.
    fn advance(&mut self, goal: Goal, wanted: Wanted) -> Result<StepState<Readback>, String> {
        self.runner.poll()?;
        let fraction = self.method.region_fraction();
        let likely_passes = |progress: &Progress| progress.likely_passes(&goal, fraction);
        self.stage = match std::mem::replace(&mut self.stage, Stage::AwaitingGoal) {
            Stage::AwaitingGoal => {
                let uniform =
                    GpuGoal::new(&goal, wanted.measurement().map_or(0.0, |how| how.floor));
                self.runner.write("settings", offset_of!(Settings, goal) as u64, &[uniform])?;
                Stage::Recording { passes_left: likely_passes(&self.progress) }
            }
            Stage::Recording { passes_left: 0 } => {
                let room = self.progress.likely_end(&goal);
                Stage::AwaitingLevel(self.request(wanted, &room)?, room)
            }
            Stage::Recording { passes_left } => {
                let triangles = self.progress.triangles;
                let most = passes_left.min(PASSES_IN_SUBMISSION);
                let passes = (TRIANGLES_IN_SUBMISSION / triangles).clamp(1, most);
                let pass = program::pass(&goal, &self.source, self.method);
                let program = pass.repeat(passes as usize);
                self.runner.run(&program, &Transfers::default(), passes * triangles)?;
                Stage::Recording { passes_left: passes_left - passes }
            }
            Stage::AwaitingLevel(readback, room) if !readback.has_arrived()? => {
                self.stage = Stage::AwaitingLevel(readback, room);
                return Ok(StepState::Waiting);
            }
            Stage::AwaitingLevel(readback, room) => {
                let state: State = readback.read(fetch::STATE)?[0];
                self.check(&state, &goal)?;
                let now = state.progress;
                self.progress = now;
                if !now.is_finished(&goal) {
                    Stage::Recording { passes_left: likely_passes(&now) }
                } else if now.triangles > room.triangles || now.points > room.points {
                    Stage::AwaitingLevel(self.request(wanted, &now)?, now)
                } else {
                    return Ok(StepState::Ready(readback));
                }
            }
        };
        Ok(StepState::Working)
    }

    /// A faulty driver must not send the host out of bounds, or round for ever.
    fn check(&self, state: &State, goal: &Goal) -> Result<(), String> {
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
        let wanted = Wanted::Level(request.measurement);
        self.advance(Goal::of(request), wanted)?.try_map(|readback| self.read_level(&readback))
    }

    fn wait(&self) {
        self.runner.wait();
    }

    fn placement(&self) -> Placement {
        Placement::Gpu
    }
}
