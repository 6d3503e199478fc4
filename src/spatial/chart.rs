//! Finds closest points on the source within one attribute chart, by greedy descent.
//!
//! A chart is a region that attribute seams bound, such as a UV island or a smoothing group. The
//! walk follows the connectivity of vertices and not of welded points, so it never crosses a seam,
//! and never picks up the attributes of the other side. It runs only on the CPU.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{
    triangle::MAX_INTERIOR_SUM,
    walk::{SurfaceWalk, WalkHit},
};
use crate::{
    mesh::{Adjacency, NONE, Point, Source},
    parallel::{SharedSlice, for_each_index},
    simd::*,
};

/// The most one-rings that a walk searches. Among long thin triangles the nearest vertex is a poor
/// start, so one is not enough. Chosen by hand. Fewer leave more samples unmatched there, and more
/// cost time on samples that have no match.
const MAX_ONE_RINGS: u32 = 8;

/// A point on a triangle of the source, or none.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ChartPoint {
    /// The triangle's source vertices. All are `NONE` if no point was found.
    vertices: [u32; 3],
    /// The barycentric coordinates of the second and third vertices.
    uv: [f32; 2],
}

impl ChartPoint {
    pub fn is_found(&self) -> bool {
        self.vertices[0] != NONE
    }

    /// Interpolates a value of the source's vertices at this point. It is zero if none was found.
    #[inline]
    pub fn interpolate(&self, value: impl Fn(u32) -> Vec4) -> Vec4 {
        if !self.is_found() {
            return Vec4::ZERO;
        }
        let [a, b, c] = self.vertices;
        let (a, b, c) = (value(a), value(b), value(c));
        a + (b - a) * self.uv[0] + (c - a) * self.uv[1]
    }
}

/// The source's triangles, connected by their vertices and not by their points.
pub(crate) enum ChartWalker {
    /// With no seam, each vertex is the point of the same number.
    Seamless(Arc<Source>),
    /// The mesh cut open along its seams. Both fields are indexed by vertex.
    Cut { positions: Vec<Point>, adjacency: Adjacency },
}

impl ChartWalker {
    pub fn new(source: &Arc<Source>) -> Self {
        let surface = &source.surface;
        if surface.vertices == surface.triangles && source.vertex_count() == surface.points.len() {
            return Self::Seamless(source.clone());
        }
        let mut positions = bytemuck::zeroed_vec(source.vertex_count());
        let slots = SharedSlice::new(&mut positions);
        for_each_index(surface.points.len(), |point| {
            surface.vertices_of(point).for_each(|vertex| slots.set(vertex, *surface.point(point)));
        });
        let mut adjacency = Adjacency::default();
        adjacency.rebuild(positions.len(), &surface.vertices, &[]);
        Self::Cut { positions, adjacency }
    }

    /// Walks with the vertices at their positions.
    pub fn walk(&self) -> ChartWalk<'_> {
        ChartWalk(match self {
            Self::Seamless(source) => {
                SurfaceWalk { points: &source.surface.points, adjacency: &source.surface.adjacency }
            }
            Self::Cut { positions, adjacency } => SurfaceWalk { points: positions, adjacency },
        })
    }

    /// Walks with the vertices at `points`, such as their UVs.
    pub fn walk_over<'a>(&'a self, points: &'a [Point]) -> ChartWalk<'a> {
        ChartWalk(SurfaceWalk { points, ..self.walk().0 })
    }
}

/// The charts of a [`ChartWalker`], laid out in some space.
pub(crate) struct ChartWalk<'a>(SurfaceWalk<'a>);

impl ChartWalk<'_> {
    /// Greedy descent along edges from `vertex`, to a vertex that is locally nearest to `sample`.
    pub fn descend(&self, sample: Vec3A, vertex: u32) -> u32 {
        let (walk, start) = (self.0, self.walk_start(vertex));
        simd_dispatch!(simd => walk.descend(simd, sample, start))
    }

    /// `vertex`, or a neighbour if its valence is too high for a walk to start there.
    fn walk_start(&self, vertex: u32) -> u32 {
        let walk = self.0;
        if walk.is_high_valence(vertex) { walk.adjacency.one_ring(vertex)[0].next } else { vertex }
    }

    /// For each sample, the closest point that a walk from its start vertex finds, provided that
    /// its squared distance is within `max_distances`.
    #[inline(always)]
    pub fn closest_points<S: Simd>(
        &self,
        samples: Vec3x8<S>,
        mut starts: [u32; LANES],
        max_distances: f32x8<S>,
    ) -> [ChartPoint; LANES] {
        let (walk, simd) = (self.0, max_distances.simd);
        let (closest, slots) = walk.descend_x8(samples, &mut starts);
        let mut hits: [WalkHit; LANES] = std::array::from_fn(|lane| {
            let opposite = walk.adjacency.one_ring(starts[lane]).get(slots[lane] as usize);
            let points = opposite
                .map_or([NONE; 3], |opposite| [starts[lane], opposite.next, opposite.previous]);
            WalkHit {
                distance: closest.distance[lane],
                points,
                u: closest.u[lane],
                v: closest.v[lane],
            }
        });
        // A point on an edge may have a nearer triangle beyond it, so those lanes walk on.
        for lane in lanes_in(!closest.is_interior() & closest.distance.simd_lt(f32::MAX)) {
            let (sample, hit) =
                (Vec3A::new(samples.x[lane], samples.y[lane], samples.z[lane]), &mut hits[lane]);
            for _ in 1..MAX_ONE_RINGS {
                let is_nearer = walk.search_one_ring(simd, sample, hit.next_point(), hit);
                if !is_nearer | (hit.u > 0.0) & (hit.v > 0.0) & (hit.u + hit.v < MAX_INTERIOR_SUM) {
                    break;
                }
            }
        }
        std::array::from_fn(|lane| {
            let WalkHit { distance, points, u, v } = hits[lane];
            ChartPoint {
                vertices: if distance <= max_distances[lane] { points } else { [NONE; 3] },
                uv: [u, v],
            }
        })
    }
}
