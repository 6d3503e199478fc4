//! Finds the nearest spot of the source by walking over it, without ever crossing a seam.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::feet::{Foot, Ground, INSIDE};
use crate::{
    mesh::{NONE, Point, Rows, Source},
    parallel::{Shared, for_each_index},
    wide::*,
};

/// Fans that a walk looks at. Among long thin triangles the nearest vertex is a poor start.
const FANS: u32 = 8;

/// A spot on a triangle of the source, as three vertices and the weights of the last two.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Partner {
    vertices: [u32; 3],
    weights: [f32; 2],
}

impl Partner {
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
        rows: Rows,
    },
}

impl ChartWalker {
    pub fn new(source: &Arc<Source>) -> Self {
        let surface = &source.surface;
        if surface.vertices == surface.triangles && source.vertex_count() == surface.points.len() {
            return Self::Seamless(source.clone());
        }
        let mut positions = bytemuck::zeroed_vec(source.vertex_count());
        let slots = Shared::new(&mut positions);
        for_each_index(surface.points.len(), |point| {
            surface.vertices_of(point).for_each(|vertex| slots.set(vertex, *surface.point(point)));
        });
        let mut rows = Rows::default();
        rows.rebuild(positions.len(), &surface.vertices, &[]);
        Self::Cut { positions, rows }
    }

    #[inline(always)]
    fn ground(&self) -> Ground<'_> {
        match self {
            Self::Seamless(source) => {
                Ground { points: &source.surface.points, rows: &source.surface.rows }
            }
            Self::Cut { positions, rows } => Ground { points: positions, rows },
        }
    }

    /// Follows edges from `vertex` for as long as that gets nearer to `sample`.
    pub fn descend(&self, sample: Vec3A, vertex: u32) -> u32 {
        let (ground, start) = (self.ground(), self.way_in(vertex));
        widely!(simd => ground.descend(simd, sample, start))
    }

    /// A walk cannot start at a crowded vertex.
    fn way_in(&self, vertex: u32) -> u32 {
        let ground = self.ground();
        if ground.is_crowded(vertex) { ground.rows.wedges(vertex)[0].next } else { vertex }
    }

    /// The nearest spot that a walk from each start finds, if its squared distance is within reach.
    #[inline(always)]
    pub fn nearest<S: Simd>(
        &self,
        samples: Wide<S>,
        mut starts: [u32; WIDTH],
        reaches: f32x8<S>,
    ) -> [Partner; WIDTH] {
        let (ground, simd) = (self.ground(), reaches.simd);
        let (feet, slots) = ground.approach(samples, &mut starts);
        let mut found: [Foot; WIDTH] = std::array::from_fn(|place| {
            let wedge = ground.rows.wedges(starts[place]).get(slots[place] as usize);
            let points =
                wedge.map_or([NONE; 3], |wedge| [starts[place], wedge.next, wedge.previous]);
            Foot {
                distance: feet.distance[place],
                points,
                first: feet.first[place],
                second: feet.second[place],
            }
        });
        for place in places_in(!feet.are_inside() & feet.distance.simd_lt(f32::MAX)) {
            let (sample, foot) = (
                Vec3A::new(samples.x[place], samples.y[place], samples.z[place]),
                &mut found[place],
            );
            for _ in 1..FANS {
                let is_nearer = ground.step(simd, sample, foot.onward(), foot);
                if !is_nearer
                    | (foot.first > 0.0) & (foot.second > 0.0) & (foot.first + foot.second < INSIDE)
                {
                    break;
                }
            }
        }
        std::array::from_fn(|place| {
            let Foot { distance, points, first, second } = found[place];
            Partner {
                vertices: if distance <= reaches[place] { points } else { [NONE; 3] },
                weights: [first, second],
            }
        })
    }
}
