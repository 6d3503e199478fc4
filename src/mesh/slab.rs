//! Some triangles of a surface, as a mesh that can be simplified without the rest.

use glam::Vec4;

use super::{Channels, ConnectedComponents, NONE, Point, Source, Surface, channels::ChannelWeight};
use crate::parallel::{SharedSlice, Subset, for_each_index, tabulate};

pub(crate) struct Slab {
    /// Its `input_vertices` are the vertices of the whole.
    pub source: Source,
    /// Each point's index in the whole.
    pub points: Vec<u32>,
    /// Triangles on an edge between locked points. About so many must stay.
    pub frozen: usize,
}

/// A surface that stems from `source`, laid out as in [`Snapshot`](super::Snapshot).
pub(crate) struct WholeMesh<'a> {
    pub source: &'a Source,
    pub surface: &'a Surface,
    pub channels: &'a [Vec4],
    pub level_to_source: &'a [u32],
}

impl WholeMesh<'_> {
    /// `triangles` are in rising order.
    pub fn slab(&self, triangles: &[u32]) -> Slab {
        let Self { source, surface: whole, .. } = self;
        let (points, corners) = renumber(&whole.triangles, triangles, whole.points.len());
        let (vertices, vertex_corners) = match whole.has_attributes() {
            true => renumber(&whole.vertices, triangles, source.vertex_count()),
            false => Default::default(),
        };
        let mut surface = Surface {
            points: tabulate(points.len(), |point| {
                let own = whole.point(points[point as usize]);
                Point { tag: own.tag & Point::FLAGS, ..*own }
            }),
            triangles: corners,
            vertices: vertex_corners,
            ..Surface::default()
        };
        surface.rebuild_adjacency();
        let rim = Subset::new(points.len(), |point| {
            surface.adjacency.one_ring(point).len()
                < whole.adjacency.one_ring(points[point as usize]).len()
        });
        let rim = rim.gather(|point| point);
        freeze(&mut surface, &rim);
        let frozen = Subset::new(triangles.len(), |triangle| {
            let corners = surface.triangles[triangle as usize].into_iter();
            !rim.is_empty() && corners.filter(|&at| surface.point(at).is(Point::LOCKED)).count() > 1
        });
        let source = Source {
            space: source.space,
            channels: self.channels_of(&vertices, triangles.len()),
            components: self.components_of(&points, &rim),
            surface,
            attributes: Vec::new(),
            input_vertices: vertices,
            input_count: source.vertex_count(),
        };
        Slab { source, points, frozen: frozen.len() }
    }

    fn channels_of(&self, vertices: &[u32], triangles: usize) -> Channels {
        let (all, fraction) =
            (&self.source.channels, triangles as f32 / self.surface.triangles.len() as f32);
        let width = all.count();
        let scaled =
            |weight: &ChannelWeight| ChannelWeight { shared: weight.shared * fraction, ..*weight };
        Channels {
            carriers: Vec::new(),
            motion: all.motion,
            values: tabulate(vertices.len() * width, |slot| {
                let (vertex, channel) = (slot as usize / width, slot as usize % width);
                self.channels[vertices[vertex] as usize * width + channel]
            }),
            weights: all.weights.iter().map(scaled).collect(),
            ranges: all.ranges.clone(),
            skeleton: None,
        }
    }

    /// A part that is cut stays, since it could only go whole.
    fn components_of(&self, points: &[u32], rim: &[u32]) -> ConnectedComponents {
        let all = &self.source.components;
        if all.is_empty() {
            return ConnectedComponents::default();
        }
        let component_of = |point: u32| {
            all.of_point[self.level_to_source[points[point as usize] as usize] as usize]
        };
        let mut cut: Vec<u32> = rim.iter().map(|&point| component_of(point)).collect();
        cut.sort_unstable();
        let of_point = tabulate(points.len(), |point| {
            Some(component_of(point))
                .filter(|component| cut.binary_search(component).is_err())
                .unwrap_or(NONE)
        });
        ConnectedComponents { of_point, list: all.list.clone(), aggregates: Vec::new() }
    }
}

/// Locks the rim's neighbours too. Otherwise the chunks on both sides could each join the same two
/// points of the rim by a new edge.
fn freeze(surface: &mut Surface, rim: &[u32]) {
    let Surface { points, adjacency, .. } = surface;
    for &point in rim {
        let tag = &mut points[point as usize].tag;
        *tag = *tag & !Point::OPEN | Point::NON_MANIFOLD | Point::LOCKED;
        for neighbour in
            adjacency.one_ring(point).iter().flat_map(|opposite| [opposite.next, opposite.previous])
        {
            points[neighbour as usize].tag |= Point::LOCKED;
        }
    }
}

/// The indices, of `count`, that the chosen triangles use, and the triangles over just those.
fn renumber(all: &[[u32; 3]], chosen: &[u32], count: usize) -> (Vec<u32>, Vec<[u32; 3]>) {
    let corners = |triangle: u32| all[chosen[triangle as usize] as usize];
    let mut is_used = vec![0u32; count];
    let flags = SharedSlice::new(&mut is_used);
    for_each_index(chosen.len(), |triangle| {
        corners(triangle).into_iter().for_each(|index| flags.set(index, 1));
    });
    let used = Subset::new(count, |index| is_used[index as usize] != 0);
    let ranks = used.ranks();
    let renumbered = |triangle| corners(triangle).map(|index| ranks[index as usize]);
    (used.gather(|index| index), tabulate(chosen.len(), renumbered))
}
