//! Carries attributes from level to level.
//!
//! As in a collapse, two vertices merge only where an edge within a cluster joins them inside one
//! triangle. Each set that results is a *chart*: one side of any seam that runs through the cell.
//! It keeps the mean and the mean gradient of each channel, and so has a value wherever its point goes.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{
    base::Base,
    groups::{Groups, compose},
};
use crate::{
    mesh::{Point, Source},
    parallel::{SharedSlice, Subset, UnionFind, for_each_index, tabulate},
    quadric::{is_sliver, sides},
};

/// Even a vertex of slivers alone has a say.
const MIN_AREA: f32 = 1e-12;

pub(super) struct Charts {
    /// The point of each. A vertex that no triangle uses has the first, and no area.
    points: Vec<u32>,
    /// The centre of each, and its area.
    pub centres: Vec<Vec4>,
    /// Each one's channels in turn.
    fields: Vec<Field>,
    /// For each, the first of the source's vertices in it. None for the source.
    stems: Option<Vec<u32>>,
    /// For each of the source's vertices, its chart. None for the source, or if nobody asks.
    pub source_to_level: Option<Vec<u32>>,
    keeps_source_to_level: bool,
}

/// The mean of a channel, and then of its slope along each axis.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Field([Vec4; 4]);

impl Field {
    fn at(&self, offset: Vec3A) -> Vec4 {
        let [mean, x, y, z] = self.0;
        mean + (x * offset.x + y * offset.y + z * offset.z)
    }
}

impl Charts {
    pub fn of_source(source: &Source, keeps_source_to_level: bool) -> Self {
        let (surface, width, count) =
            (&source.surface, source.channels.count(), source.vertex_count());
        let (mut points, mut centres) = (vec![0; count], bytemuck::zeroed_vec::<Vec4>(count));
        let mut fields = bytemuck::zeroed_vec(count * width);
        let slots = (
            SharedSlice::new(&mut points),
            SharedSlice::new(&mut centres),
            SharedSlice::new(&mut fields),
        );
        for_each_index(surface.points.len(), |point| {
            for (opposite, &vertices) in
                surface.adjacency.one_ring(point).iter().zip(surface.adjacency.vertices(point))
            {
                let (first, second) = sides(surface, point, opposite);
                let normal = first.cross(second);
                let (area, dual) = match is_sliver(first, second, normal) {
                    true => (MIN_AREA, Vec3A::ZERO),
                    false => (0.5 * normal.length() + MIN_AREA, normal / normal.length_squared()),
                };
                let (to_next, to_previous) = (second.cross(dual), dual.cross(first));
                let total = slots.1.get(vertices[0]).w + area;
                slots.0.set(vertices[0], point);
                slots.1.set(vertices[0], surface.point(point).xyz().extend(total));
                for channel in 0..width {
                    let slot = |vertex: u32| vertex as usize * width + channel;
                    let [own, next, previous] =
                        vertices.map(|vertex| source.channels.values[slot(vertex)]);
                    let Field(mut field) = slots.2.get(slot(vertices[0]) as u32);
                    field[0] = own;
                    for (axis, mean) in field[1..].iter_mut().enumerate() {
                        let slope =
                            (next - own) * to_next[axis] + (previous - own) * to_previous[axis];
                        *mean += (slope - *mean) * (area / total);
                    }
                    slots.2.set(slot(vertices[0]) as u32, Field(field));
                }
            }
        });
        Self { points, centres, fields, stems: None, source_to_level: None, keeps_source_to_level }
    }

    /// The charts of the next level, and which of them each of these has joined.
    pub fn merge(&self, base: &Base, cluster_of: &[u32]) -> (Self, Vec<u32>) {
        let leaders = leaders(base, cluster_of, self.points.len());
        let heads = Subset::new(leaders.len(), |chart| leaders[chart as usize] == chart);
        let chart_of = compose(Some(&leaders), &heads.ranks());
        let (members, width) = (Groups::new(&chart_of, heads.len()), base.source.channels.count());
        let merged = Self {
            points: heads.gather(|head| cluster_of[self.points[head as usize] as usize]),
            centres: tabulate(heads.len(), |chart| self.centre_of(members.of(chart))),
            fields: tabulate(heads.len() * width, |slot| {
                self.field_of(members.of(slot / width as u32), slot as usize % width, width)
            }),
            stems: Some(heads.gather(|head| self.stem(head))),
            source_to_level: self
                .keeps_source_to_level
                .then(|| compose(self.source_to_level.as_deref(), &chart_of)),
            keeps_source_to_level: self.keeps_source_to_level,
        };
        (merged, chart_of)
    }

    pub fn stem(&self, chart: u32) -> u32 {
        self.stems.as_ref().map_or(chart, |stems| stems[chart as usize])
    }

    pub fn point_of(&self, chart: u32) -> u32 {
        self.points[chart as usize]
    }

    /// The channels of these charts at their places. Motion has no seams, so all charts of a point
    /// decide it together.
    pub fn channels(&self, base: &Base, charts: &[u32], places: &[Point]) -> Vec<Vec4> {
        let (width, motion) = (base.source.channels.count(), base.source.channels.motion);
        let siblings = (motion > 0).then(|| Groups::new(&self.points, base.points.len()));
        tabulate(charts.len() * width, |slot| {
            let (chart, channel) = (charts[slot as usize / width], slot as usize % width);
            let (point, alone) = (&base.points[self.point_of(chart) as usize], [chart]);
            let members = match &siblings {
                Some(all) if channel < motion && !point.is(Point::LOCKED) => {
                    all.of(self.point_of(chart))
                }
                _ => &alone,
            };
            let offset =
                places[slot as usize / width].xyz() - Vec3A::from_vec4(self.centre_of(members));
            self.field_of(members, channel, width).at(offset)
        })
    }

    /// Each member with its share of the area so far. A running mean of equal values is exact.
    fn fractions<'a>(&'a self, members: &'a [u32]) -> impl Iterator<Item = (usize, f32, f32)> + 'a {
        let areas = members.iter().map(|&chart| (chart as usize, self.centres[chart as usize].w));
        areas.filter(|(_, area)| *area > 0.0).scan(0.0, |total, (chart, area)| {
            *total += area;
            Some((chart, area / *total, *total))
        })
    }

    fn centre_of(&self, members: &[u32]) -> Vec4 {
        self.fractions(members).fold(Vec4::ZERO, |mean, (chart, fraction, total)| {
            (mean + (self.centres[chart] - mean) * fraction).with_w(total)
        })
    }

    fn field_of(&self, members: &[u32], channel: usize, width: usize) -> Field {
        Field(self.fractions(members).fold([Vec4::ZERO; 4], |mean, (chart, fraction, _)| {
            let Field(own) = self.fields[chart * width + channel];
            std::array::from_fn(|part| mean[part] + (own[part] - mean[part]) * fraction)
        }))
    }
}

/// For each chart, the first of those that it merges with.
fn leaders(base: &Base, cluster_of: &[u32], count: usize) -> Vec<u32> {
    UnionFind::roots(count, |sets| {
        for_each_index(base.triangles().len(), |triangle| {
            let points = base.triangles()[triangle as usize];
            let clusters = points.map(|point| cluster_of[point as usize]);
            let charts = base.vertices()[triangle as usize];
            for (from, to) in [(0, 1), (1, 2), (2, 0)] {
                if clusters[from] == clusters[to] {
                    sets.union(charts[from], charts[to]);
                }
            }
        });
    })
}
