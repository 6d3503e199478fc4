//! Finds the nearest spot of the source by walking over it, without ever crossing a seam.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{
    triangle::INSIDE,
    walk::{SurfaceWalk, WalkHit},
};
use crate::{
    mesh::{Adjacency, NONE, Point, Source},
    parallel::{SharedSlice, for_each_index},
    simd::*,
};

/// Fans that a walk looks at. Among long thin triangles the nearest vertex is a poor start.
const FANS: u32 = 8;

/// A spot on a triangle of the source, as three vertices and the weights of the last two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ChartPoint {
    vertices: [u32; 3],
    weights: [f32; 2],
}

impl ChartPoint {
    pub fn is_found(&self) -> bool {
        self.vertices[0] != NONE
    }

    /// Zero if there is no spot.
    #[inline]
    pub fn blend(&self, value: impl Fn(u32) -> Vec4) -> Vec4 {
        if !self.is_found() {
            return Vec4::ZERO;
        }
        let [a, b, c] = self.vertices.map(value);
        a + (b - a) * self.weights[0] + (c - a) * self.weights[1]
    }
}

/// The source's triangles, connected by their vertices and not by their points.
pub(crate) enum ChartWalker {
    /// With no seam, each vertex is the point of the same number.
    Seamless(Arc<Source>),
    Cut {
        positions: Vec<Point>,
        adjacency: Adjacency,
    },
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

    #[inline(always)]
    fn ground(&self) -> SurfaceWalk<'_> {
        match self {
            Self::Seamless(source) => {
                SurfaceWalk { points: &source.surface.points, adjacency: &source.surface.adjacency }
            }
            Self::Cut { positions, adjacency } => SurfaceWalk { points: positions, adjacency },
        }
    }

    /// Follows edges from `vertex` for as long as that gets nearer to `sample`.
    pub fn descend(&self, sample: Vec3A, vertex: u32) -> u32 {
        let (ground, start) = (self.ground(), self.way_in(vertex));
        simd_dispatch!(simd => ground.descend(simd, sample, start))
    }

    /// A walk cannot start at a crowded vertex.
    fn way_in(&self, vertex: u32) -> u32 {
        let ground = self.ground();
        if ground.is_high_valence(vertex) {
            ground.adjacency.one_ring(vertex)[0].next
        } else {
            vertex
        }
    }

    /// The nearest spot that a walk from each start finds, if its squared distance is within reach.
    #[inline(always)]
    pub fn nearest<S: Simd>(
        &self,
        samples: Vec3x8<S>,
        mut starts: [u32; LANES],
        reaches: f32x8<S>,
    ) -> [ChartPoint; LANES] {
        let (ground, simd) = (self.ground(), reaches.simd);
        let (feet, slots) = ground.approach(samples, &mut starts);
        let mut found: [WalkHit; LANES] = std::array::from_fn(|lane| {
            let opposite = ground.adjacency.one_ring(starts[lane]).get(slots[lane] as usize);
            let points = opposite
                .map_or([NONE; 3], |opposite| [starts[lane], opposite.next, opposite.previous]);
            WalkHit {
                distance: feet.distance[lane],
                points,
                first: feet.first[lane],
                second: feet.second[lane],
            }
        });
        for lane in lanes_in(!feet.are_inside() & feet.distance.simd_lt(f32::MAX)) {
            let (sample, foot) =
                (Vec3A::new(samples.x[lane], samples.y[lane], samples.z[lane]), &mut found[lane]);
            for _ in 1..FANS {
                let is_nearer = ground.step(simd, sample, foot.onward(), foot);
                if !is_nearer
                    | (foot.first > 0.0) & (foot.second > 0.0) & (foot.first + foot.second < INSIDE)
                {
                    break;
                }
            }
        }
        std::array::from_fn(|lane| {
            let WalkHit { distance, points, first, second } = found[lane];
            ChartPoint {
                vertices: if distance <= reaches[lane] { points } else { [NONE; 3] },
                weights: [first, second],
            }
        })
    }
}
