//! What the host reads back at the end of a goal. A faulty driver must not send it out of bounds.

use std::{mem::offset_of, ops::Range};

use glam::Vec4;

use super::{
    GpuCollapse,
    layout::{State, Tally},
    program,
};
use crate::{
    collapse::{history::History, rules::Progress},
    gpu::{Readback, Transfers, bytes},
    mesh::{DROPPED, Draft, Point, Snapshot},
    reducer::{Correspondence, Measurement, Reduced, Removal},
};

/// The part of either readback that holds the [`State`].
pub(super) const STATE: usize = 0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    /// The reduced mesh, and its Hausdorff distance if a measurement is given.
    Level(Option<Measurement>),
    Merges,
}

impl Wanted {
    pub fn measurement(self) -> Option<Measurement> {
        if let Self::Level(measurement) = self { measurement } else { None }
    }
}

/// What became of each point and vertex of the source.
pub(super) struct Merges {
    pub points: Vec<Point>,
    pub level_to_source: Vec<u32>,
    /// For each point of the source, its index in `points`, or [`DROPPED`].
    pub source_to_level: Vec<u32>,
    /// For each vertex, the one that stands for it.
    pub leaders: Vec<u32>,
    pub channels: Vec<Vec4>,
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

impl GpuCollapse {
    /// With room for a mesh of these counts.
    pub(super) fn request(&mut self, wanted: Wanted, room: &Progress) -> Result<Readback, String> {
        let (source, points) = (&self.source, room.points as usize);
        let (surface, is_level) = (&source.surface, wanted != Wanted::Merges);
        let only_if = |condition: bool, count: usize| if condition { count } else { 0 };
        let mut reads = vec![
            ("state", first::<State>(1)),
            ("points", first::<Point>(points)),
            (
                "level_to_source",
                first::<u32>(only_if(!is_level || !source.components.is_empty(), points)),
            ),
            ("channels", first::<Vec4>(source.channels.values.len())),
        ];
        let corners = bytes::<[u32; 3]>(room.triangles as usize);
        let vertices = bytes::<[u32; 3]>(surface.triangles.len());
        let largest = offset_of!(Tally, largest) as u64;
        let removals = only_if(self.method.records(), surface.points.len());
        match wanted {
            Wanted::Level(measurement) => reads.extend([
                ("triangles", 0..corners),
                ("triangles", vertices..vertices + corners * u64::from(surface.has_attributes())),
                ("tally", largest..largest + bytes::<f32>(only_if(measurement.is_some(), 1))),
                ("removals", first::<Removal>(removals)),
            ]),
            Wanted::Merges => reads.extend([
                ("source_points", first::<Point>(surface.points.len())),
                ("leaders", first::<u32>(source.vertex_count())),
            ]),
        }
        let program = wanted.measurement().map_or_else(Vec::new, |_| program::measure());
        let transfers = Transfers { copies: &[], reads: &reads };
        self.runner.run(&program, &transfers, surface.triangles.len() as u32)
    }

    pub(super) fn read_level(&self, readback: &Readback) -> Result<Reduced<'static>, String> {
        let (points, triangles) = (self.progress.points as usize, self.progress.triangles as usize);
        let snapshot = Snapshot {
            points: &readback.read_first(1, points)?,
            level_to_source: &readback.read_first(2, points)?,
            channels: &readback.read(3)?,
            triangles: &readback.read_first(4, triangles)?,
            vertices: &readback.read_first(5, triangles)?,
        };
        let hausdorff = readback.read::<f32>(6)?.pop();
        let removals = readback.read(7)?;
        let is_sound = all_below(snapshot.triangles.as_flattened(), snapshot.points.len())
            && all_below(snapshot.vertices.as_flattened(), self.source.vertex_count())
            && all_below(snapshot.level_to_source, self.source.surface.points.len())
            && are_finite(snapshot.points)
            && History::is_plausible(&removals, &self.source);
        let draft = is_sound.then(|| Draft::new(&self.source, &snapshot)).ok_or(MALFORMED)?;
        Ok(Reduced {
            draft,
            correspondence: Correspondence::OnDevice { hausdorff },
            triangles,
            passes: self.progress.passes,
            memberships: None,
            removals,
        })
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
            level_to_source: readback.read_first(2, count)?,
            channels: readback.read(3)?,
            // The top bit is a flag.
            source_to_level: sources.iter().map(|point| point.tag & DROPPED).collect(),
            leaders: (0..steps.len() as u32)
                .map(leader_of)
                .collect::<Option<_>>()
                .ok_or(MALFORMED)?,
        };
        let is_own_home = |(point, &origin): (u32, &u32)| {
            merges.source_to_level.get(origin as usize) == Some(&point)
        };
        let is_sound =
            are_finite(&merges.points) && (0..).zip(&merges.level_to_source).all(is_own_home);
        Ok(is_sound.then_some(merges).ok_or(MALFORMED)?)
    }
}
