//! The asynchronous readback once edge collapse should have reached its goal: which ranges of the
//! GPU's buffers are copied, and how they become a result. Every index is checked, since a faulty
//! driver must not send the host out of bounds.

use std::{mem::offset_of, ops::Range};

use bytemuck::Pod;
use glam::Vec4;

use super::{
    GpuCollapse,
    layout::{GpuCollapseTally, GpuPassState},
    program,
};
use crate::{
    collapse::{history::CollapseHistory, rules::Progress},
    gpu::{Readback, Transfers, bytes},
    mesh::{DROPPED, Draft, Point, Snapshot},
    reducer::{Correspondence, Measurement, Reduced, Removal},
};

/// What to read back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReadbackKind {
    /// The reduced mesh, and its Hausdorff distance if a measurement is given.
    Level(Option<Measurement>),
    /// What became of each point and vertex of a slab.
    Merges,
}

impl ReadbackKind {
    pub fn measurement(self) -> Option<Measurement> {
        if let Self::Level(measurement) = self { measurement } else { None }
    }

    /// The parts of this kind of readback, in the order in which they are copied.
    fn parts(self) -> &'static [ReadbackPart] {
        use ReadbackPart::*;
        match self {
            Self::Level(_) => &[
                PassState,
                Points,
                LevelToSource,
                Channels,
                Triangles,
                Vertices,
                Hausdorff,
                Removals,
            ],
            Self::Merges => &[PassState, Points, LevelToSource, Channels, SourcePoints, Leaders],
        }
    }
}

/// One range of one buffer in a readback. A part that the job has no use for is empty.
#[derive(Clone, Copy, PartialEq)]
enum ReadbackPart {
    PassState,
    Points,
    LevelToSource,
    Channels,
    /// The point at each corner.
    Triangles,
    /// The vertex at each corner.
    Vertices,
    /// The squared Hausdorff distance.
    Hausdorff,
    Removals,
    /// The source's points, whose tags are the map from source to level.
    SourcePoints,
    Leaders,
}

/// A readback whose parts are read by name.
pub(super) struct GoalReadback {
    kind: ReadbackKind,
    readback: Readback,
}

impl GoalReadback {
    pub fn has_arrived(&self) -> Result<bool, String> {
        self.readback.has_arrived()
    }

    pub fn state(&self) -> Result<GpuPassState, String> {
        Ok(self.read(ReadbackPart::PassState)?[0])
    }

    fn read<T: Pod>(&self, part: ReadbackPart) -> Result<Vec<T>, String> {
        self.read_first(part, usize::MAX)
    }

    /// Reads at most `count` elements.
    fn read_first<T: Pod>(&self, part: ReadbackPart, count: usize) -> Result<Vec<T>, String> {
        let index = self.kind.parts().iter().position(|&other| other == part);
        self.readback.read_first(index.ok_or("a part of the result was not read back")?, count)
    }
}

/// What became of each point and vertex of a slab, which is the source of its own job.
pub(super) struct SlabMerges {
    pub points: Vec<Point>,
    pub level_to_source: Vec<u32>,
    /// For each point of the source, its index in `points`, or [`DROPPED`].
    pub source_to_level: Vec<u32>,
    /// For each vertex, the leader of the set that it has merged into.
    pub leaders: Vec<u32>,
    pub channels: Vec<Vec4>,
}

/// The bytes of a buffer's first `count` elements.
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
    /// Submits any measuring, and the readback of a mesh with at most the counts of `room`.
    pub(super) fn request(
        &mut self,
        kind: ReadbackKind,
        room: &Progress,
    ) -> Result<GoalReadback, String> {
        let (source, points) = (&self.source, room.points as usize);
        let (surface, is_level) = (&source.surface, kind != ReadbackKind::Merges);
        let only_if = |condition: bool, count: usize| if condition { count } else { 0 };
        let corners = bytes::<[u32; 3]>(room.triangles as usize);
        let vertices = bytes::<[u32; 3]>(surface.triangles.len());
        let largest = offset_of!(GpuCollapseTally, largest) as u64;
        let removals = only_if(self.method.records(), surface.points.len());
        let needs_map = !is_level || !source.components.is_empty();
        let is_measured = kind.measurement().is_some();
        let range_of = |part: &ReadbackPart| match part {
            ReadbackPart::PassState => ("state", first::<GpuPassState>(1)),
            ReadbackPart::Points => ("points", first::<Point>(points)),
            ReadbackPart::LevelToSource => {
                ("level_to_source", first::<u32>(only_if(needs_map, points)))
            }
            ReadbackPart::Channels => ("channels", first::<Vec4>(source.channels.values.len())),
            ReadbackPart::Triangles => ("triangles", 0..corners),
            ReadbackPart::Vertices => {
                ("triangles", vertices..vertices + corners * u64::from(surface.has_attributes()))
            }
            ReadbackPart::Hausdorff => {
                ("tally", largest..largest + bytes::<f32>(only_if(is_measured, 1)))
            }
            ReadbackPart::Removals => ("removals", first::<Removal>(removals)),
            ReadbackPart::SourcePoints => ("source_points", first::<Point>(surface.points.len())),
            ReadbackPart::Leaders => ("leaders", first::<u32>(source.vertex_count())),
        };
        let reads: Vec<_> = kind.parts().iter().map(range_of).collect();
        let program = kind.measurement().map_or_else(Vec::new, |_| program::measure());
        let transfers = Transfers { copies: &[], reads: &reads };
        let readback = self.runner.run(&program, &transfers, surface.triangles.len() as u32)?;
        Ok(GoalReadback { kind, readback })
    }

    pub(super) fn read_level(&self, readback: &GoalReadback) -> Result<Reduced<'static>, String> {
        let (points, triangles) = (self.progress.points as usize, self.progress.triangles as usize);
        let snapshot = Snapshot {
            points: &readback.read_first(ReadbackPart::Points, points)?,
            level_to_source: &readback.read_first(ReadbackPart::LevelToSource, points)?,
            channels: &readback.read(ReadbackPart::Channels)?,
            triangles: &readback.read_first(ReadbackPart::Triangles, triangles)?,
            vertices: &readback.read_first(ReadbackPart::Vertices, triangles)?,
        };
        let hausdorff = readback.read::<f32>(ReadbackPart::Hausdorff)?.pop();
        let removals = readback.read(ReadbackPart::Removals)?;
        let is_sound = all_below(snapshot.triangles.as_flattened(), snapshot.points.len())
            && all_below(snapshot.vertices.as_flattened(), self.source.vertex_count())
            && all_below(snapshot.level_to_source, self.source.surface.points.len())
            && are_finite(snapshot.points)
            && CollapseHistory::is_plausible(&removals, &self.source);
        let draft = is_sound.then(|| Draft::new(&self.source, &snapshot)).ok_or(MALFORMED)?;
        Ok(Reduced {
            draft,
            correspondence: Correspondence::OnDevice { hausdorff },
            triangles,
            passes: self.progress.passes,
            vertex_groups: None,
            removals,
        })
    }

    pub(super) fn read_merges(&self, readback: &GoalReadback) -> Result<SlabMerges, String> {
        let count = self.progress.points as usize;
        let (sources, steps): (Vec<Point>, Vec<u32>) =
            (readback.read(ReadbackPart::SourcePoints)?, readback.read(ReadbackPart::Leaders)?);
        // As `leader_of` in transfer.wgsl, but bounded: no path is longer than the vertex count.
        let leader_of = |vertex: u32| {
            let step = |vertex: &u32| steps.get(*vertex as usize).copied();
            std::iter::successors(Some(vertex), |vertex| Some(vertex.wrapping_sub(step(vertex)?)))
                .take(steps.len())
                .find(|vertex| step(vertex) == Some(0))
        };
        let merges = SlabMerges {
            points: readback.read_first(ReadbackPart::Points, count)?,
            level_to_source: readback.read_first(ReadbackPart::LevelToSource, count)?,
            channels: readback.read(ReadbackPart::Channels)?,
            // `DROPPED` has all bits but the top one, which is the shader's `ON_BORDER` flag.
            source_to_level: sources.iter().map(|point| point.tag & DROPPED).collect(),
            leaders: (0..steps.len() as u32)
                .map(leader_of)
                .collect::<Option<_>>()
                .ok_or(MALFORMED)?,
        };
        let maps_back = |(point, &source_point): (u32, &u32)| {
            merges.source_to_level.get(source_point as usize) == Some(&point)
        };
        let is_sound =
            are_finite(&merges.points) && (0..).zip(&merges.level_to_source).all(maps_back);
        Ok(is_sound.then_some(merges).ok_or(MALFORMED)?)
    }
}
