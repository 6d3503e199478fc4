//! Reads the levels that `shaders/collapse/pack.wgsl` has packed, and turns them into the host's
//! types. Every index is checked, since a faulty driver must not send the host out of bounds.

use std::borrow::Cow;

use bytemuck::{Pod, pod_collect_to_vec};
use glam::{Vec2, Vec4};

use super::layout::GpuLevel;
use crate::{
    mesh::{
        AttributeMode, DROPPED, Draft, NONE, Point, Snapshot, Source, Surface, sampler::AreaSample,
    },
    parallel::tabulate,
    reducer::{MappedSurface, SampleCounts, SelectionMatches},
};

/// The number of floats that each channel uses, of its four.
pub(super) fn channel_widths(source: &Source) -> Vec<usize> {
    let mut widths = vec![4; source.channels.count()];
    for (attribute, mode) in source.attributes.iter().zip(&source.channels.attribute_modes) {
        if let AttributeMode::Channel(channel) = *mode {
            widths[channel] = (attribute.stride() / size_of::<f32>()).min(4);
        }
    }
    widths
}

/// The words that a level's matches add to its [`PackedCounts::words`].
pub(super) fn match_words(counts: SampleCounts) -> usize {
    counts.of_source as usize + 3 * counts.of_level as usize
}

/// The counts that decide the size of a packed level's mesh.
pub(super) struct PackedCounts {
    points: usize,
    /// The points of the level before.
    last_points: usize,
    triangles: usize,
    vertices: usize,
    /// The floats in one vertex's channels.
    channel_words: usize,
}

impl PackedCounts {
    /// Those of a level that has lost nothing. No level is larger.
    pub fn of_source(source: &Source) -> Self {
        Self {
            points: source.surface.points.len(),
            last_points: source.surface.points.len(),
            triangles: source.surface.triangles.len(),
            vertices: source.vertex_count(),
            channel_words: channel_widths(source).iter().sum(),
        }
    }

    /// A guess for a level of `triangles` triangles that is made from one of `before`.
    ///
    /// A closed surface has half a point for each triangle. The rest of the points and vertices lie
    /// along borders and seams, so their number falls only with the root of the triangles'.
    pub fn likely(source: &Source, before: u32, triangles: u32) -> Self {
        /// Chosen by hand: less makes more batches come back for the rest, and more reads waste.
        const MARGIN: f32 = 1.02;
        let whole = Self::of_source(source);
        let left_of = |count: usize, triangles: u32| {
            let on_lines = count.saturating_sub(whole.triangles / 2) as f32;
            let kept = triangles as f32 / whole.triangles as f32;
            count.min((MARGIN * (0.5 * triangles as f32 + on_lines * kept.sqrt())) as usize + 4)
        };
        Self {
            points: left_of(whole.points, triangles),
            last_points: left_of(whole.points, before),
            triangles: triangles as usize,
            vertices: left_of(whole.vertices, triangles),
            ..whole
        }
    }

    /// The words of each array, in the order of `PackedOffsets` in the shader.
    fn array_words(&self) -> [usize; 7] {
        let Self { points, last_points, triangles, vertices, channel_words } = *self;
        [
            4 * points,
            points,
            last_points,
            3 * triangles,
            vertices,
            vertices,
            channel_words * vertices,
        ]
    }

    pub fn words(&self) -> usize {
        self.array_words().iter().sum()
    }
}

/// A level as the device has left it.
pub(super) struct PackedLevel {
    pub report: GpuLevel,
    pub points: Vec<Point>,
    pub level_to_source: Vec<u32>,
    /// For each point of the level before, the point that it has merged into, or [`DROPPED`].
    pub parents: Vec<u32>,
    /// The packed vertex at each corner, or the point if there are no attributes.
    corners: Vec<[u32; 3]>,
    /// For each packed vertex, its point, and its index in the source.
    vertex_points: Vec<u32>,
    source_vertices: Vec<u32>,
    /// Indexed by `packed vertex * channel count + channel`.
    channels: Vec<Vec4>,
    pub matches: SelectionMatches,
}

fn all_below(indices: &[u32], count: usize) -> bool {
    indices.iter().fold(true, |all, &index| all & ((index as usize) < count))
}

/// The matches at the start of `words`. `None` if they are malformed.
fn read_matches(source: &Source, report: &GpuLevel, words: &[u32]) -> Option<SelectionMatches> {
    let (of_source, rest) = words.split_at_checked(report.goal.source_samples as usize)?;
    let of_level = rest.as_chunks::<3>().0.get(..report.goal.level_samples as usize)?;
    let (in_level, in_source) = (report.progress.triangles, source.surface.triangles.len() as u32);
    let is_sound = of_source.iter().all(|&found| found < in_level || found == NONE)
        && of_level
            .iter()
            .all(|&[own, _, found]| own < in_level && (found < in_source || found == NONE));
    let sample = |&[triangle, uv, found]: &[u32; 3]| {
        let uv = Vec2::new((uv & 0xffff) as f32, (uv >> 16) as f32) / f32::from(u16::MAX);
        (AreaSample { triangle, uv }, found)
    };
    is_sound.then(|| SelectionMatches {
        stride: report.goal.sample_stride as usize,
        of_source: of_source.to_vec(),
        of_level: of_level.iter().map(sample).collect(),
    })
}

impl PackedLevel {
    /// The level that `report` describes, which was made from `last`. `None` if it is malformed.
    pub fn read(
        source: &Source,
        report: &GpuLevel,
        last: Option<&Self>,
        archive: &[u32],
    ) -> Option<Self> {
        let source_points = source.surface.points.len();
        let counts = PackedCounts {
            points: report.progress.points as usize,
            last_points: last.map_or(source_points, |last| last.points.len()),
            triangles: report.progress.triangles as usize,
            vertices: report.vertices as usize,
            ..PackedCounts::of_source(source)
        };
        let (mut words, rest) =
            archive.get(report.start as usize..)?.split_at_checked(counts.words())?;
        let [points, level_to_source, parents, corners, vertex_points, source_vertices, floats] =
            counts.array_words().map(|length| words.split_off(..length).unwrap_or_default());
        let (widths, mut floats) = (channel_widths(source), floats.iter());
        let mut channels = Vec::with_capacity(counts.vertices * widths.len());
        for _ in 0..counts.vertices {
            channels.extend(widths.iter().map(|&width| {
                let mut next = |used| if used { floats.next().copied().unwrap_or(0) } else { 0 };
                Vec4::from(std::array::from_fn(|at| f32::from_bits(next(at < width))))
            }));
        }
        fn owned<T: Pod>(words: &[u32]) -> Vec<T> {
            pod_collect_to_vec(words)
        }
        let level = Self {
            report: *report,
            points: owned(points),
            level_to_source: owned(level_to_source),
            parents: owned(parents),
            corners: owned(corners),
            vertex_points: owned(vertex_points),
            source_vertices: owned(source_vertices),
            channels,
            matches: read_matches(source, report, rest)?,
        };
        let has_attributes = source.surface.has_attributes();
        let is_sound = counts.triangles > 0
            && has_attributes == (counts.vertices > 0)
            && all_below(corners, if has_attributes { counts.vertices } else { counts.points })
            && all_below(vertex_points, counts.points)
            && all_below(source_vertices, source.vertex_count())
            && all_below(level_to_source, source_points)
            && parents.iter().all(|&parent| parent == DROPPED || (parent as usize) < counts.points)
            && level.points.iter().all(|point| point.position.is_finite());
        is_sound.then_some(level)
    }

    pub fn draft(&self, source: &Source) -> Draft {
        let Self { points, level_to_source, corners: triangles, .. } = self;
        if self.vertex_points.is_empty() {
            let snapshot =
                Snapshot { points, triangles, vertices: &[], channels: &[], level_to_source };
            return Draft::new(source, &snapshot);
        }
        Draft {
            points: tabulate(self.vertex_points.len(), |vertex| {
                let point = self.vertex_points[vertex as usize] as usize;
                let component = source.components.of_point.get(level_to_source[point] as usize);
                Point { tag: component.copied().unwrap_or(NONE), ..points[point] }
            }),
            triangles: triangles.clone(),
            source_vertices: self.source_vertices.clone(),
            channels: self.channels.clone(),
            channel_count: source.channels.count(),
            components: source.components.list.len(),
        }
    }

    /// The source's index and the channels of each vertex that the level uses.
    pub fn vertices(&self, source: &Source) -> impl Iterator<Item = (u32, &[Vec4])> {
        let count = source.channels.count();
        (self.source_vertices.iter().enumerate())
            .map(move |(packed, &vertex)| (vertex, &self.channels[packed * count..][..count]))
    }

    /// The level with its adjacency and its maps. `finer` are all the levels before it.
    pub fn mapped(&self, source: &Source, finer: &[Self]) -> MappedSurface<'static> {
        let through = |table: &[u32]| {
            let corners = |triangle: u32| self.corners[triangle as usize];
            tabulate(self.corners.len(), |at| corners(at).map(|vertex| table[vertex as usize]))
        };
        let (triangles, vertices) = match self.vertex_points.is_empty() {
            true => (self.corners.clone(), Vec::new()),
            false => (through(&self.vertex_points), through(&self.source_vertices)),
        };
        let points = self.points.clone();
        let mut surface = Surface { points, triangles, vertices, ..Surface::default() };
        surface.rebuild_adjacency();
        MappedSurface {
            surface: Cow::Owned(surface),
            source_to_level: self.source_to_level(source, finer).into(),
            level_to_source: self.level_to_source.clone().into(),
            is_simplicial: true,
        }
    }

    /// Follows each source point through the parents of all levels. As in a pass, a point that is
    /// gone takes the place of an earlier one, and only a wholly lost component is [`DROPPED`].
    fn source_to_level(&self, source: &Source, finer: &[Self]) -> Vec<u32> {
        let mut map: Vec<u32> = (0..self.points.len() as u32).collect();
        for level in finer.iter().chain([self]).rev() {
            let mut earlier = 0;
            let follow = |&parent: &u32| {
                earlier = map.get(parent as usize).copied().unwrap_or(earlier);
                earlier
            };
            map = level.parents.iter().map(follow).collect();
        }
        let components = &source.components;
        let mut is_gone = vec![true; components.list.len()];
        for &point in &self.level_to_source {
            let component = components.of_point.get(point as usize).copied().unwrap_or(NONE);
            is_gone.get_mut(component as usize).into_iter().for_each(|gone| *gone = false);
        }
        for (point, &component) in map.iter_mut().zip(&components.of_point) {
            if is_gone.get(component as usize) == Some(&true) {
                *point = DROPPED;
            }
        }
        map
    }
}
