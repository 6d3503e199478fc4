//! Tree collapse and independent regions in compute shaders.
//!
//! The mesh and its counts stay on the device. The host records as many passes as a goal should
//! take, and with them the measuring and the fetching of the level. If they fell short, the device
//! measures nothing, and the host records more.

mod buffers;
mod chunked;
mod fetch;
mod layout;
mod program;
mod shaders;
#[cfg(test)]
mod tests;

use std::{mem::offset_of, ops::ControlFlow, sync::Arc};

use bytemuck::Zeroable;

pub(crate) use self::chunked::Chunked;
use self::{
    fetch::Wanted,
    layout::{Settings, State, phase},
};
use super::{
    Advance, Selection,
    rules::{Goal, Progress},
    state::Removal,
};
use crate::{
    gpu::{Gpu, Readback, Runner, Transfers, bytes, lane_weights},
    mesh::Source,
};

/// The passes of a small mesh go in one submission, up to this many triangles in all.
const TRIANGLES_IN_SUBMISSION: u32 = 100_000;
const PASSES_IN_SUBMISSION: u32 = 8;

pub(crate) struct Collapse {
    runner: Runner,
    source: Arc<Source>,
    selection: Selection,
    /// As of the last arrival, if they are recorded.
    pub removals: Vec<Removal>,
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

impl Collapse {
    pub fn new(gpu: &Gpu, source: Arc<Source>, selection: Selection) -> Result<Self, String> {
        let (surface, progress) = (&source.surface, Progress::at_start(&source.surface));
        let settings = Settings {
            source_points: progress.points,
            source_triangles: progress.triangles,
            source_vertices: source.vertex_count() as u32,
            lane_count: source.lanes.width() as u32,
            motion_lanes: source.lanes.motion as u32,
            part_count: source.parts.list.len() as u32,
            region_share: selection.region_share(),
            lane_weights: lane_weights(&source.lanes)?,
            ..Settings::zeroed()
        };
        let mut runner = Runner::new(gpu, buffers::allocate(gpu, &source, selection)?);
        let corner_bytes = bytes::<[u32; 3]>(surface.triangles.len());
        runner.write("settings", 0, &[settings])?;
        runner.write("points", 0, &surface.points)?;
        runner.write("triangles", 0, &surface.triangles)?;
        runner.write("triangles", corner_bytes, &surface.vertices)?;
        runner.write("lanes", 0, &source.lanes.values)?;
        runner.write("parts", 0, &source.parts.list)?;
        runner.write("point_parts", 0, &source.parts.of_point)?;
        let copies = &[
            ("triangles", Some(corner_bytes), "source_mesh", 0),
            (
                "rows",
                Some(bytes::<u32>(surface.points.len() + 1) + corner_bytes),
                "source_mesh",
                corner_bytes,
            ),
            ("boxes", None, "source_boxes", 0),
        ];
        runner.run(&program::set_up(), &Transfers { copies, reads: &[] }, progress.triangles)?;
        Ok(Self {
            runner,
            source,
            selection,
            removals: Vec::new(),
            progress,
            stage: Stage::AwaitingGoal,
        })
    }

    /// Makes at most one submission. `goal` may change only after an arrival.
    pub fn advance(&mut self, goal: Goal) -> Result<Advance, String> {
        match self.step(goal, Wanted::Level)? {
            ControlFlow::Continue(unfinished) => Ok(unfinished),
            ControlFlow::Break(readback) => self.read_level(&readback),
        }
    }

    fn step(
        &mut self,
        goal: Goal,
        wanted: Wanted,
    ) -> Result<ControlFlow<Readback, Advance>, String> {
        self.runner.poll()?;
        let share = self.selection.region_share();
        let likely_passes = |progress: &Progress| progress.likely_passes(&goal, share);
        self.stage = match std::mem::replace(&mut self.stage, Stage::AwaitingGoal) {
            Stage::AwaitingGoal => {
                self.runner.write("settings", offset_of!(Settings, goal) as u64, &[goal])?;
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
                let pass = program::pass(&goal, &self.source, self.selection);
                let program = pass.repeat(passes as usize);
                self.runner.run(&program, &Transfers::default(), passes * triangles)?;
                Stage::Recording { passes_left: passes_left - passes }
            }
            Stage::AwaitingLevel(readback, room) if !readback.has_arrived()? => {
                self.stage = Stage::AwaitingLevel(readback, room);
                return Ok(ControlFlow::Continue(Advance::Waiting));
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
                    return Ok(ControlFlow::Break(readback));
                }
            }
        };
        Ok(ControlFlow::Continue(Advance::Working))
    }

    /// Blocks until the device has done what was submitted.
    pub fn wait(&self) {
        self.runner.wait();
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
