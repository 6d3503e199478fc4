//! What the host reads back at the end of a goal. A faulty driver must not send it out of bounds.

use std::{mem::offset_of, ops::Range};

use glam::Vec4;

use super::{
    Collapse,
    layout::{State, Tally},
    program,
};
use crate::{
    collapse::{Advance, history::History, rules::Progress, state::Removal},
    gpu::{Readback, Transfers, bytes},
    mesh::{DROPPED, Draft, Point, Snapshot},
};

/// The part of either readback that holds the [`State`].
pub(super) const STATE: usize = 0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Level,
    Merges,
}

/// What became of each point and vertex of the source.
pub(super) struct Merges {
    pub points: Vec<Point>,
    pub origins: Vec<u32>,
    /// For each point of the source, its index in `points`, or [`DROPPED`].
    pub homes: Vec<u32>,
    /// For each vertex, the one that stands for it.
    pub leaders: Vec<u32>,
    pub lanes: Vec<Vec4>,
}

fn first<T>(count: usize) -> Range<u64> {
    0..bytes::<T>(count)
}

fn all_below(indices: &[u32], count: usize) -> bool {
    indices.iter().fold(true, |all, &index| all & ((index as usize) < count))
}

fn are_finite(points: &[Point]) -> bool {
    points.iter().all(|point| point.position.is_finite())
}

const MALFORMED: &str = "the device returned a malformed mesh";

impl Collapse {
    /// With room for a mesh of these counts.
    pub(super) fn request(&mut self, wanted: Wanted, room: &Progress) -> Result<Readback, String> {
        let (source, points) = (&self.source, room.points as usize);
        let (surface, is_level) = (&source.surface, wanted == Wanted::Level);
        let only_if = |condition: bool, count: usize| if condition { count } else { 0 };
        let mut reads = vec![
            ("state", first::<State>(1)),
            ("points", first::<Point>(points)),
            ("origins", first::<u32>(only_if(!is_level || !source.parts.is_empty(), points))),
            ("lanes", first::<Vec4>(source.lanes.values.len())),
        ];
        let corners = bytes::<[u32; 3]>(room.triangles as usize);
        let vertices = bytes::<[u32; 3]>(surface.triangles.len());
        let largest = offset_of!(Tally, largest) as u64;
        let removals = only_if(self.selection.records(), surface.points.len());
        match wanted {
            Wanted::Level => reads.extend([
                ("triangles", 0..corners),
                ("triangles", vertices..vertices + corners * u64::from(surface.has_attributes())),
                ("tally", largest..largest + bytes::<f32>(1)),
                ("removals", first::<Removal>(removals)),
            ]),
            Wanted::Merges => reads.extend([
                ("source_points", first::<Point>(surface.points.len())),
                ("leaders", first::<u32>(source.vertex_count())),
            ]),
        }
        let program = if is_level { program::measure() } else { Vec::new() };
        let transfers = Transfers { copies: &[], reads: &reads };
        self.runner.run(&program, &transfers, surface.triangles.len() as u32)
    }

    pub(super) fn read_level(&mut self, readback: &Readback) -> Result<Advance, String> {
        let (points, triangles) = (self.progress.points as usize, self.progress.triangles as usize);
        let snapshot = Snapshot {
            points: &readback.read_first(1, points)?,
            origins: &readback.read_first(2, points)?,
            lanes: &readback.read(3)?,
            triangles: &readback.read_first(4, triangles)?,
            vertices: &readback.read_first(5, triangles)?,
        };
        let squared_error: f32 = readback.read(6)?[0];
        self.removals = readback.read(7)?;
        let is_sound = all_below(snapshot.triangles.as_flattened(), snapshot.points.len())
            && all_below(snapshot.vertices.as_flattened(), self.source.vertex_count())
            && all_below(snapshot.origins, self.source.surface.points.len())
            && are_finite(snapshot.points)
            && History::is_plausible(&self.removals, &self.source);
        let draft = is_sound.then(|| Draft::new(&self.source, &snapshot)).ok_or(MALFORMED)?;
        Ok(Advance::Arrived { draft, progress: self.progress, squared_error })
    }

    pub(super) fn read_merges(&self, readback: &Readback) -> Result<Merges, String> {
        let count = self.progress.points as usize;
        let (sources, steps): (Vec<Point>, Vec<u32>) = (readback.read(4)?, readback.read(5)?);
        // See `leader_of` in transfer.wgsl. No path is longer than the vertices are many.
        let leader_of = |vertex: u32| {
            let step = |vertex: &u32| steps.get(*vertex as usize).copied();
            std::iter::successors(Some(vertex), |vertex| Some(vertex.wrapping_sub(step(vertex)?)))
                .take(steps.len())
                .find(|vertex| step(vertex) == Some(0))
        };
        let merges = Merges {
            points: readback.read_first(1, count)?,
            origins: readback.read_first(2, count)?,
            lanes: readback.read(3)?,
            // The top bit is a flag.
            homes: sources.iter().map(|point| point.tag & DROPPED).collect(),
            leaders: (0..steps.len() as u32)
                .map(leader_of)
                .collect::<Option<_>>()
                .ok_or(MALFORMED)?,
        };
        let is_own_home =
            |(point, &origin): (u32, &u32)| merges.homes.get(origin as usize) == Some(&point);
        let is_sound = are_finite(&merges.points) && (0..).zip(&merges.origins).all(is_own_home);
        Ok(is_sound.then_some(merges).ok_or(MALFORMED)?)
    }
}
