//! Cuts a *slab* out of a mesh that is too large for the GPU: a subset of its triangles, as a mesh
//! of its own. The *rim*, where it was cut, is locked, so that slabs can be simplified one at a
//! time and still fit together, as in out-of-core simplification.

use glam::Vec4;

use super::{
    Channels, ConnectedComponents, NONE, Point, Source, Surface, channels::ChannelWeight,
    reindexed, used_indices,
};
use crate::parallel::{Subset, tabulate};

/// Some triangles of a [`WholeMesh`], reindexed.
pub(crate) struct Slab {
    /// The slab as a mesh. Its `input_vertices` are indices of the whole mesh's vertices.
    pub source: Source,
    /// Each point's index in the whole mesh.
    pub points: Vec<u32>,
    /// The number of triangles with two or more locked points, or zero if there is no rim. About
    /// this many cannot be removed.
    pub locked_triangles: usize,
}

/// The mesh that slabs are cut from: `source` or a simplification of it, laid out as in
/// [`Snapshot`](super::Snapshot).
pub(crate) struct WholeMesh<'a> {
    pub source: &'a Source,
    pub surface: &'a Surface,
    pub channels: &'a [Vec4],
    pub level_to_source: &'a [u32],
}

impl WholeMesh<'_> {
    /// The slab of the triangles with these indices, which must be in ascending order.
    pub fn slab(&self, triangles: &[u32]) -> Slab {
        let Self { source, surface: whole, .. } = self;
        let (points, corners) = extract(&whole.triangles, triangles, whole.points.len());
        let (vertices, vertex_corners) = match whole.has_attributes() {
            true => extract(&whole.vertices, triangles, source.vertex_count()),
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
        // A point is on the rim if the slab lacks some of its one-ring.
        let rim = Subset::new(points.len(), |point| {
            surface.adjacency.one_ring(point).len()
                < whole.adjacency.one_ring(points[point as usize]).len()
        });
        let rim = rim.gather(|point| point);
        lock_rim(&mut surface, &rim);
        let locked_triangles = Subset::new(triangles.len(), |triangle| {
            let corners = surface.triangles[triangle as usize].into_iter();
            !rim.is_empty()
                && corners.filter(|&point| surface.point(point).is(Point::LOCKED)).count() > 1
        });
        let source = Source {
            coloring: Default::default(),
            salient_charts: Vec::new(),
            is_manifold: source.is_manifold,
            space: source.space,
            diagonal: source.diagonal,
            channels: self.channels_of(&vertices, triangles.len()),
            components: self.components_of(&points, &rim),
            surface,
            attributes: Vec::new(),
            input_vertices: vertices,
            input_count: source.vertex_count(),
            scope: source.scope,
        };
        Slab { source, points, locked_triangles: locked_triangles.len() }
    }

    /// The channels of `vertices`, weighted so that a slab of `triangles` triangles has the same
    /// costs as the whole mesh.
    fn channels_of(&self, vertices: &[u32], triangles: usize) -> Channels {
        let (all, fraction) =
            (&self.source.channels, triangles as f32 / self.surface.triangles.len() as f32);
        let channel_count = all.count();
        let scaled = |weight: &ChannelWeight| ChannelWeight {
            area_scaled: weight.area_scaled * fraction,
            ..*weight
        };
        Channels {
            face_normal_weight: 0.0,
            attribute_modes: Vec::new(),
            motion: all.motion,
            area: all.area * fraction,
            is_shaded: all.is_shaded,
            has_unweighted_seams: all.has_unweighted_seams,
            values: tabulate(vertices.len() * channel_count, |slot| {
                let (vertex, channel) =
                    (slot as usize / channel_count, slot as usize % channel_count);
                self.channels[vertices[vertex] as usize * channel_count + channel]
            }),
            weights: all.weights.iter().map(scaled).collect(),
            ranges: all.ranges.clone(),
            skeleton: None,
        }
    }

    /// The droppable components of `points`. One that the rim cuts must stay, since it could only
    /// go whole.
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
        ConnectedComponents { of_point, list: all.list.clone(), ..ConnectedComponents::default() }
    }
}

/// Locks the rim, and its neighbours too. Otherwise the slabs on both sides could each join the
/// same two points of the rim by a new edge.
fn lock_rim(surface: &mut Surface, rim: &[u32]) {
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

/// The indices below `count` that the `chosen` triangles use, and those triangles reindexed into
/// that list.
fn extract(all: &[[u32; 3]], chosen: &[u32], count: usize) -> (Vec<u32>, Vec<[u32; 3]>) {
    let triangles = tabulate(chosen.len(), |triangle| all[chosen[triangle as usize] as usize]);
    let used = used_indices(&triangles, count);
    (used.gather(|index| index), reindexed(&triangles, &used))
}
