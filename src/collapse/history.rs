//! A progressive mesh, after Hoppe, *Progressive meshes*: the recorded edge collapses of a run, in
//! an order of which any prefix gives a valid mesh.
//!
//! The order is by pass, and then by cost. The regions of a pass share no point, so each of their
//! collapses is valid with or without the others.

use std::borrow::Cow;

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::{cpu::replay::Replay, state::SUMMARY_COUNT_MASK};
use crate::{
    mesh::{Draft, Snapshot, Source, Surface},
    parallel::{Subset, tabulate},
    reducer::{Correspondence, MappedSurface, Reduced, Removal},
    spatial::IndexedSource,
};

/// One edge collapse: `point` merges into `root`, which moves to `position`. Both are source
/// points.
#[derive(Clone, Copy)]
pub(crate) struct RecordedCollapse {
    pub point: u32,
    pub root: u32,
    pub position: Vec3,
    pub pass_number: u32,
    /// The triangle count after this collapse.
    left: u32,
}

/// What the collapse at index `step` did to one vertex: it merged into `leader`, which may be the
/// vertex itself, and the leader got new channels.
struct VertexChange {
    step: u32,
    vertex: u32,
    leader: u32,
}

/// The collapses of a run, and their effect on the attributes.
pub(crate) struct CollapseHistory {
    indexed: IndexedSource,
    steps: Vec<RecordedCollapse>,
    changes: Vec<VertexChange>,
    /// The leader's new channels for each of `changes` in turn.
    channels: Vec<Vec4>,
}

impl CollapseHistory {
    /// Checks a record from the GPU, since a faulty driver must not send the host out of bounds.
    /// Each root must outlast the point that merges into it, and some triangle must remain.
    #[cfg(feature = "gpu")]
    pub fn is_plausible(removals: &[Removal], source: &Source) -> bool {
        let outlasts = |root: &Removal, gone: &Removal| {
            root.pass_number == 0 || root.pass_number > gone.pass_number
        };
        let (mut gone, mut removed) = (removals.iter().filter(|gone| gone.pass_number > 0), 0);
        gone.all(|gone| {
            removed += (gone.summary & SUMMARY_COUNT_MASK) as usize;
            gone.merged.position.is_finite()
                && removals.get(gone.merged.tag as usize).is_some_and(|root| outlasts(root, gone))
        }) && removed < source.surface.triangles.len()
    }

    /// Orders the collapses. `removals` has an entry for each source point.
    pub fn new(indexed: IndexedSource, removals: &[Removal]) -> Self {
        let removal = |point: u32| removals[point as usize];
        let mut order = Subset::new(removals.len(), |point| removal(point).pass_number > 0)
            .gather(|point| point);
        order.par_sort_by_key(|&point| (removal(point).pass_number, removal(point).summary));
        let mut left = indexed.source.surface.triangles.len() as u32;
        let steps = order.into_iter().map(|point| {
            let Removal { merged, pass_number, summary, .. } = removal(point);
            left -= summary & SUMMARY_COUNT_MASK;
            RecordedCollapse {
                point,
                root: merged.tag,
                position: merged.position,
                pass_number,
                left,
            }
        });
        let mut history =
            Self { steps: steps.collect(), changes: Vec::new(), channels: Vec::new(), indexed };
        if history.indexed.source.surface.has_attributes() {
            history.replay_attributes();
        }
        history
    }

    /// Replays the collapses to fill `changes`. The attributes follow from the collapses, so
    /// neither back end records them.
    fn replay_attributes(&mut self) {
        let (mut replay, mut first) = (Replay::new(self.indexed.clone()), 0);
        for pass in self.steps.chunk_by(|a, b| a.pass_number == b.pass_number) {
            replay.apply(pass, |step, vertex, leader, channels| {
                self.changes.push(VertexChange { step: first + step, vertex, leader });
                self.channels.extend(channels);
            });
            first += pass.len() as u32;
        }
    }

    pub fn fewest_triangles(&self) -> usize {
        self.steps
            .last()
            .map_or(self.indexed.source.surface.triangles.len(), |last| last.left as usize)
    }

    /// The first mesh with at most `triangles` triangles, or else the last mesh.
    pub fn mesh_with_at_most(&self, triangles: usize) -> Reduced<'static> {
        let whole = &self.indexed.source.surface;
        let taken = match triangles < whole.triangles.len() {
            true => self.steps.partition_point(|step| step.left as usize > triangles) + 1,
            false => 0,
        };
        let steps = &self.steps[..taken.min(self.steps.len())];
        let mut points = whole.points.clone();
        steps.iter().for_each(|step| points[step.root as usize].position = step.position);
        let roots = resolve_merges(points.len(), steps.iter().map(|step| (step.point, step.root)));

        let kept = Subset::new(roots.len(), |point| roots[point as usize] == point);
        let (ranks, level_to_source) = (kept.ranks(), kept.gather(|point| point));
        let source_to_level = tabulate(roots.len(), |point| ranks[roots[point as usize] as usize]);
        let corners = |triangle: u32| {
            whole.triangles[triangle as usize].map(|at| source_to_level[at as usize])
        };
        let remaining = Subset::new(whole.triangles.len(), |triangle| {
            let [a, b, c] = corners(triangle);
            a != b && b != c && c != a
        });
        let mut surface = Surface {
            points: kept.gather(|point| points[point as usize]),
            triangles: remaining.gather(corners),
            ..Surface::default()
        };
        surface.rebuild_adjacency();

        let (vertices, channels) = self.attributes_after(steps.len() as u32, &remaining);
        let (points, triangles) = (&surface.points, &surface.triangles);
        let snapshot = Snapshot {
            points,
            triangles,
            vertices: &vertices,
            channels: &channels,
            level_to_source: &level_to_source,
        };
        Reduced {
            draft: Draft::new(&self.indexed.source, &snapshot),
            triangles: triangles.len(),
            passes: steps.last().map_or(0, |last| last.pass_number),
            correspondence: Correspondence::OnHost(MappedSurface {
                surface: Cow::Owned(surface),
                source_to_level: source_to_level.into(),
                level_to_source: level_to_source.into(),
                is_simplicial: true,
            }),
            vertex_groups: None,
            removals: Vec::new(),
        }
    }

    /// The vertices of the source triangles in `triangles`, and the channels of all vertices, after
    /// the first `steps` collapses.
    fn attributes_after(&self, steps: u32, triangles: &Subset) -> (Vec<[u32; 3]>, Vec<Vec4>) {
        let Source { surface, channels, .. } = &*self.indexed.source;
        if !surface.has_attributes() {
            return Default::default();
        }
        let changes = &self.changes[..self.changes.partition_point(|change| change.step < steps)];
        let (mut values, width) = (channels.values.clone(), channels.count());
        for (index, change) in changes.iter().enumerate() {
            values[change.leader as usize * width..][..width]
                .copy_from_slice(&self.channels[index * width..][..width]);
        }
        let merges = changes.iter().map(|change| (change.vertex, change.leader));
        let leaders = resolve_merges(self.indexed.source.vertex_count(), merges);
        let vertices = triangles.gather(|triangle| {
            surface.vertices[triangle as usize].map(|vertex| leaders[vertex as usize])
        });
        (vertices, values)
    }
}

/// For each of `count` elements, the one that it ends up in after the `(from, into)` merges in
/// order.
fn resolve_merges(count: usize, merges: impl DoubleEndedIterator<Item = (u32, u32)>) -> Vec<u32> {
    let mut heirs = tabulate(count, |index| index);
    merges.rev().for_each(|(gone, heir)| heirs[gone as usize] = heirs[heir as usize]);
    heirs
}
