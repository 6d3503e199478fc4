//! Keeps texture coordinates inside their UV island, so that no vertex takes a colour from
//! elsewhere in an atlas or a palette.
//!
//! A merged point's UVs are extrapolated, and can leave the island. Each such UV moves to the
//! island's closest point, found by a closest-point query in UV space. The islands are stacked
//! along z, so one BVH holds them all and a query never crosses from one to another.

use glam::{Vec2, Vec3, Vec3A, Vec4};
use rayon::prelude::*;

use crate::{
    mesh::{Draft, NONE, Point, Source},
    parallel::{CHUNK, UnionFind, for_each_index, radix_sort, tabulate},
    spatial::{Bvh, ClosestPointQuery, NOISE_FLOOR, SurfaceMatch, SurfacePoint},
};

/// UVs are scaled to this range, as positions are to working units.
const EXTENT: f32 = 1024.0;
/// The distance between two islands along z: more than any distance within the range.
const ISLAND_SPACING: f32 = 2.0 * EXTENT;

/// The source's triangles in the UV space of one channel.
pub(super) struct UvIslands {
    channel: usize,
    low: Vec2,
    scale: f32,
    /// For each source vertex, its scaled UV and its island's z.
    points: Vec<Point>,
    /// Over source vertices, sorted by island.
    triangles: Vec<[u32; 3]>,
    bvh: Bvh,
}

impl UvIslands {
    pub fn new(source: &Source, channel: usize) -> Self {
        let (surface, channels) = (&source.surface, &source.channels);
        let uv = |vertex: u32| xy(channels.values[vertex as usize * channels.count() + channel]);
        let island_of = UnionFind::roots(source.vertex_count(), |islands| {
            for_each_index(surface.vertices.len(), |triangle| {
                let [a, b, c] = surface.vertices[triangle as usize];
                islands.union(a, b);
                islands.union(a, c);
            });
            // An island goes on across a seam in other attributes, such as a hard edge.
            for_each_index(surface.points.len(), |point| {
                let vertices = || surface.vertices_of(point).take(crate::mesh::MAX_RING_LEN);
                for vertex in vertices() {
                    let first = vertices().find(|&other| uv(other) == uv(vertex));
                    first
                        .filter(|&first| first != vertex)
                        .inspect(|&first| islands.union(first, vertex));
                }
            });
        });
        let [low, high] = channels.ranges[channel].map(xy);
        let scale = EXTENT / (high - low).max_element();
        let points = tabulate(island_of.len(), |vertex| Point {
            position: ((uv(vertex) - low) * scale)
                .extend(island_of[vertex as usize] as f32 * ISLAND_SPACING),
            tag: NONE,
        });
        let bits = island_of.len().next_power_of_two().ilog2();
        let triangles =
            radix_sort(&surface.vertices, bits, |corners| island_of[corners[0] as usize]);
        Self { channel, low, scale, bvh: Bvh::build(&triangles, [&points]), points, triangles }
    }

    /// Moves each of the level's UVs that has left its island back on to it.
    pub fn clamp(&self, level: &mut Draft) {
        let query =
            ClosestPointQuery { points: &self.points, triangles: &self.triangles, bvh: &self.bvh };
        let vertices =
            level.channels.par_chunks_mut(level.channel_count).zip(&level.source_vertices);
        vertices.with_min_len(CHUNK / 8).for_each(|(values, &vertex)| {
            let (value, original) =
                (&mut values[self.channel], self.points[vertex as usize].position);
            let sample: Vec3 = ((xy(*value) - self.low) * self.scale).extend(original.z);
            if sample == original || !sample.is_finite() {
                return;
            }
            // Interpolating z would only add rounding, so the cost leaves it out. The island's own
            // vertex bounds the search, which keeps it off the other islands.
            let known =
                SurfaceMatch { cost: sample.distance_squared(original), ..SurfaceMatch::NONE };
            let cost = |_: &SurfacePoint, offset: Vec3A| offset.truncate().length_squared();
            let found = query.best_match(sample.into(), known, NOISE_FLOOR, cost);
            if found.cost > NOISE_FLOOR {
                let closest = if found.cost < known.cost {
                    query.position(&found.point).into()
                } else {
                    original
                };
                let uv = closest.truncate() / self.scale + self.low;
                *value = Vec4::new(uv.x, uv.y, value.z, value.w);
            }
        });
    }
}

fn xy(channel: Vec4) -> Vec2 {
    channel.truncate().truncate()
}
