//! Keeps texture coordinates inside their UV island, so that no vertex takes a colour from
//! elsewhere in an atlas or a palette.
//!
//! A merged point's UVs are extrapolated, and can leave the island. Each such UV moves to the
//! island's closest point, found in UV space. A walk from its source vertex finds most UVs
//! inside, and the rest are looked up in a BVH. The islands are stacked along z, so one BVH holds
//! them all and a query never crosses from one to another.

use glam::{Vec2, Vec3A, Vec4};
use rayon::prelude::*;

use crate::{
    mesh::{Draft, MAX_RING_LEN, NONE, Point, Source},
    parallel::{CHUNK, UnionFind, for_each_index, radix_sort, tabulate},
    simd::*,
    spatial::{
        Bvh, ChartPoint, ChartWalker, ClosestPointQuery, NOISE_FLOOR, SurfaceMatch, SurfacePoint,
    },
};

/// UVs are scaled to this range, as positions are to working units.
const EXTENT: f32 = 1024.0;
/// The distance between two islands along z: more than any distance within the range.
const ISLAND_SPACING: f32 = 2.0 * EXTENT;

/// A walk's point is taken with no search if its squared distance is under this fraction of how far
/// the UV has travelled: a twentieth of the way. Most UVs on a seam end that near. Chosen by hand.
/// Less searches more often, and more moves UVs that lie just across a hard edge.
const NEAR_FRACTION: f32 = 0.0025;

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
        let uv = |vertex: u32| xy(channels.of_vertex(vertex)[channel]);
        let island_of = UnionFind::roots(source.vertex_count(), |islands| {
            for_each_index(surface.vertices.len(), |triangle| {
                let [a, b, c] = surface.vertices[triangle as usize];
                islands.union(a, b);
                islands.union(a, c);
            });
            // An island goes on across a seam in other attributes, such as a hard edge.
            for_each_index(surface.points.len(), |point| {
                let corners = surface.adjacency.vertices(point);
                let corners = &corners[..corners.len().min(MAX_RING_LEN)];
                for (index, &[vertex, ..]) in corners.iter().enumerate() {
                    if vertex != corners[0][0]
                        && let Some(first) =
                            corners[..index].iter().find(|other| uv(other[0]) == uv(vertex))
                    {
                        islands.union(first[0], vertex);
                    }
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
    pub fn clamp(&self, walker: &ChartWalker, level: &mut Draft) {
        let (walk, width) = (walker.walk_over(&self.points), level.channel_count);
        let runs = (level.channels.par_chunks_mut(CHUNK / 4 * width))
            .zip(level.source_vertices.par_chunks(CHUNK / 4));
        runs.for_each(|(values, vertices)| {
            // Each UV that has changed: its index in `values`, its source vertex, and its scaled
            // value.
            let changed =
                (self.channel..).step_by(width).zip(vertices).filter_map(|(slot, &vertex)| {
                    let original = self.points[vertex as usize].xyz();
                    let sample = Vec3A::from(
                        ((xy(values[slot]) - self.low) * self.scale).extend(original.z),
                    );
                    (sample != original && sample.is_finite()).then_some((slot, vertex, sample))
                });
            for eight in changed.collect::<Vec<_>>().chunks(LANES) {
                let all = padded(eight);
                let found = simd_dispatch!(simd => {
                    let samples = Vec3x8::gather_from(simd, |lane| all[lane].2);
                    let starts = *u32x8_from_fn(simd, |lane| all[lane].1);
                    walk.closest_points(samples, starts, f32x8::splat(simd, f32::MAX))
                });
                for (&(slot, vertex, sample), found) in eight.iter().zip(found) {
                    if let Some(closest) = self.closest_if_outside(sample, vertex, found) {
                        let (uv, value) =
                            (closest.truncate() / self.scale + self.low, values[slot]);
                        values[slot] = Vec4::new(uv.x, uv.y, value.z, value.w);
                    }
                }
            }
        });
    }

    /// The closest point of the island of `vertex`, unless `sample` lies in it. `walked` is where a
    /// walk has ended, which cannot cross a hard edge within the island.
    fn closest_if_outside(&self, sample: Vec3A, vertex: u32, walked: ChartPoint) -> Option<Vec3A> {
        let at = |vertex: u32| self.points[vertex as usize].xyz();
        let near = match walked.is_found() {
            true => Vec3A::from_vec4(walked.interpolate(|vertex| at(vertex).extend(0.0))),
            false => at(vertex),
        };
        // That point bounds the search, which keeps it off the other islands.
        let known = SurfaceMatch { cost: sample.distance_squared(near), ..SurfaceMatch::NONE };
        if known.cost <= NOISE_FLOOR {
            return None;
        } else if known.cost < NEAR_FRACTION * sample.distance_squared(at(vertex)) {
            return Some(near);
        }
        let query =
            ClosestPointQuery { points: &self.points, triangles: &self.triangles, bvh: &self.bvh };
        // Interpolating z would only add rounding, so the cost leaves it out.
        let cost = |_: &SurfacePoint, offset: Vec3A| offset.truncate().length_squared();
        let found = query.best_match(sample, known, NOISE_FLOOR, cost);
        let closest = if found.cost < known.cost { query.position(&found.point) } else { near };
        (found.cost > NOISE_FLOOR).then_some(closest)
    }
}

fn xy(channel: Vec4) -> Vec2 {
    channel.truncate().truncate()
}
