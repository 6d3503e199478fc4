//! Tree collapse and independent regions in compute shaders.
//!
//! The mesh and its counts stay on the device. The host records as many passes as a goal should
//! take, and with them the measuring and the fetching of the level. If they fell short, the device
//! measures nothing, and the host records more.

mod buffers;
mod layout;
mod program;
mod shaders;
#[cfg(test)]
mod tests;

use std::{mem::offset_of, sync::Arc};

use bytemuck::Zeroable;

use self::layout::{Settings, State, Tally, phase};
use super::{
    Advance, Selection,
    history::History,
    rules::{Goal, Progress},
    state::Removal,
};
use crate::{
    gpu::{Gpu, Readback, Runner, Transfers, bytes, lane_weights},
    mesh::{Draft, Point, Snapshot, Source},
};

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
        self.runner.poll()?;
        let share = self.selection.region_share();
        let likely_passes = |progress: &Progress| progress.likely_passes(&goal, share);
        self.stage = match &self.stage {
            Stage::AwaitingGoal => {
                self.runner.write("settings", offset_of!(Settings, goal) as u64, &[goal])?;
                Stage::Recording { passes_left: likely_passes(&self.progress) }
            }
            Stage::Recording { passes_left: 0 } => {
                let room = self.progress.likely_end(&goal);
                Stage::AwaitingLevel(self.request_level(&room)?, room)
            }
            &Stage::Recording { passes_left } => {
                let program = program::pass(&goal, &self.source, self.selection);
                self.runner.run(&program, &Transfers::default(), self.progress.triangles)?;
                Stage::Recording { passes_left: passes_left - 1 }
            }
            Stage::AwaitingLevel(readback, _) if !readback.has_arrived()? => {
                return Ok(Advance::Waiting);
            }
            Stage::AwaitingLevel(readback, room) => {
                let state: State = readback.read(7)?[0];
                self.check(&state)?;
                let now = state.progress;
                self.progress = now;
                if !now.is_finished(&goal) {
                    Stage::Recording { passes_left: likely_passes(&now) }
                } else if now.triangles > room.triangles || now.points > room.points {
                    Stage::AwaitingLevel(self.request_level(&now)?, now)
                } else {
                    let arrival = self.read_level(readback)?;
                    self.removals = readback.read(6)?;
                    if !History::is_plausible(&self.removals, &self.source) {
                        return Err("the device returned a malformed record".to_owned());
                    }
                    self.stage = Stage::AwaitingGoal;
                    return Ok(arrival);
                }
            }
        };
        Ok(Advance::Working)
    }

    /// Blocks until the device has done what was submitted.
    pub fn wait(&self) {
        self.runner.wait();
    }

    /// A faulty driver must not send the host out of bounds, or round for ever.
    fn check(&self, state: &State) -> Result<(), String> {
        let (before, now) = (self.progress, state.progress);
        let is_plausible = (1..=before.triangles).contains(&now.triangles)
            && (3..=before.points).contains(&now.points)
            && state.phase <= phase::SETTLED;
        is_plausible
            .then_some(())
            .ok_or_else(|| format!("the device reported impossible counts: {now:?}"))
    }

    fn request_level(&mut self, room: &Progress) -> Result<Readback, String> {
        let source = &self.source.surface;
        let corner_bytes = bytes::<[u32; 3]>(room.triangles as usize);
        let first_vertex = bytes::<[u32; 3]>(source.triangles.len());
        let largest = offset_of!(Tally, largest) as u64;
        let reads = &[
            ("tally", largest..largest + bytes::<f32>(1)),
            ("points", 0..bytes::<Point>(room.points as usize)),
            ("triangles", 0..corner_bytes),
            (
                "triangles",
                first_vertex..first_vertex + if source.has_attributes() { corner_bytes } else { 0 },
            ),
            ("lanes", 0..bytes::<[f32; 4]>(self.source.lanes.values.len())),
            (
                "origins",
                0..bytes::<u32>(if self.source.parts.is_empty() {
                    0
                } else {
                    room.points as usize
                }),
            ),
            (
                "removals",
                0..bytes::<Removal>(if self.selection.records() { source.points.len() } else { 0 }),
            ),
            ("state", 0..bytes::<State>(1)),
        ];
        self.runner.run(
            &program::measure(),
            &Transfers { copies: &[], reads },
            source.triangles.len() as u32,
        )
    }

    fn read_level(&self, readback: &Readback) -> Result<Advance, String> {
        let squared_error: f32 = readback.read(0)?[0];
        let (points, triangles) = (self.progress.points as usize, self.progress.triangles as usize);
        let snapshot = Snapshot {
            points: &readback.read_first(1, points)?,
            triangles: &readback.read_first(2, triangles)?,
            vertices: &readback.read_first(3, triangles)?,
            lanes: &readback.read(4)?,
            origins: &readback.read_first(5, points)?,
        };
        let all_below = |triangles: &[[u32; 3]], count: usize| {
            triangles
                .as_flattened()
                .iter()
                .fold(true, |all, &index| all & ((index as usize) < count))
        };
        let is_sound = all_below(snapshot.triangles, snapshot.points.len())
            && all_below(snapshot.vertices, self.source.vertex_count())
            && snapshot
                .origins
                .iter()
                .all(|&origin| (origin as usize) < self.source.surface.points.len())
            && snapshot.points.iter().all(|point| point.position.is_finite());
        if !is_sound {
            return Err("the device returned a malformed mesh".to_owned());
        }
        Ok(Advance::Arrived {
            draft: Draft::new(&self.source, &snapshot),
            progress: self.progress,
            squared_error,
        })
    }
}
