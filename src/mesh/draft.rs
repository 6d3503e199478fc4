//! A level of detail after a reducer (a simplification algorithm) has made it, and before it is
//! finished for output. A [`Snapshot`] borrows a reducer's arrays, and stream compaction turns it
//! into a [`Draft`]: an indexed mesh with only the vertices that it uses.

use glam::Vec4;

use super::{NONE, Point, Source, reindexed, surface::triangle_area};
use crate::parallel::{SharedSlice, Subset, for_each_index, tabulate};

/// A simplified surface, with arrays laid out as in [`Surface`](super::Surface) and
/// [`Channels`](super::Channels).
pub(crate) struct Snapshot<'a> {
    pub points: &'a [Point],
    pub triangles: &'a [[u32; 3]],
    /// The vertex at each corner of `triangles`. Empty if there are no attributes.
    pub vertices: &'a [[u32; 3]],
    pub channels: &'a [Vec4],
    /// For each point, a source point that merged into it. Only read if components may be dropped.
    pub level_to_source: &'a [u32],
}

/// Triangles in Morton order over just the vertices that they use, in working units.
#[derive(Default)]
pub(crate) struct Draft {
    /// Each vertex's position. Its tag is its index in the source's list of droppable components,
    /// or [`NONE`].
    pub points: Vec<Point>,
    /// Three vertex indices each.
    pub triangles: Vec<[u32; 3]>,
    /// For each vertex, the source's vertex that it stems from.
    pub source_vertices: Vec<u32>,
    /// Indexed by `vertex * channel_count + channel`.
    pub channels: Vec<Vec4>,
    /// The number of channels that each vertex has.
    pub channel_count: usize,
    /// The number of components that the tags can name. It is zero after clustering, which ignores
    /// components.
    pub components: usize,
}

impl Draft {
    pub fn new(source: &Source, snapshot: &Snapshot) -> Self {
        let (corners, vertex_count) = match snapshot.vertices {
            [] => (snapshot.triangles, snapshot.points.len()),
            vertices => (vertices, source.vertex_count()),
        };
        let mut point_of = tabulate(vertex_count, |_| NONE);
        let slots = SharedSlice::new(&mut point_of);
        for_each_index(corners.len(), |triangle| {
            let pairs =
                corners[triangle as usize].iter().zip(snapshot.triangles[triangle as usize]);
            pairs.for_each(|(&vertex, point)| slots.set(vertex, point));
        });

        let used = Subset::new(vertex_count, |vertex| point_of[vertex as usize] != NONE);
        let vertices = used.gather(|vertex| vertex);
        let channel_count = source.channels.count();
        Self {
            points: used.gather(|vertex| {
                let point = point_of[vertex as usize] as usize;
                let tag = match source.components.is_empty() {
                    true => NONE,
                    false => source.components.of_point[snapshot.level_to_source[point] as usize],
                };
                Point { tag, ..snapshot.points[point] }
            }),
            triangles: reindexed(corners, &used),
            channels: tabulate(vertices.len() * channel_count, |slot| {
                let (vertex, channel) =
                    (slot as usize / channel_count, slot as usize % channel_count);
                snapshot.channels[vertices[vertex] as usize * channel_count + channel]
            }),
            source_vertices: vertices,
            channel_count,
            components: source.components.list.len(),
        }
    }

    /// The unsimplified source as a draft.
    pub fn of_source(source: &Source) -> Self {
        let surface = &source.surface;
        let snapshot = Snapshot {
            points: &surface.points,
            triangles: &surface.triangles,
            vertices: &surface.vertices,
            channels: &source.channels.values,
            level_to_source: &tabulate(source.components.of_point.len(), |point| point),
        };
        Self::new(source, &snapshot)
    }

    pub fn corners(&self, triangle: u32) -> [&Point; 3] {
        self.triangles[triangle as usize].map(|vertex| &self.points[vertex as usize])
    }

    pub fn area_of(&self, triangle: u32) -> f32 {
        triangle_area(self.corners(triangle))
    }

    pub fn channels_of(&self, vertex: u32) -> &[Vec4] {
        &self.channels[vertex as usize * self.channel_count..][..self.channel_count]
    }
}
