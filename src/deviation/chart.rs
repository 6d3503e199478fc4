//! Finds the nearest spot of the source by walking over it, without ever crossing a seam.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{DESCENT_STEPS, WALK_WEDGES, nearest::project};
use crate::{
    mesh::{NONE, Rows, Source, Wedge},
    parallel::{Shared, for_each_index, tabulate},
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
pub(crate) struct ChartWalker {
    positions: Vec<Vec4>,
    rows: Rows,
}

impl ChartWalker {
    pub fn new(source: &Source) -> Self {
        let surface = &source.surface;
        let mut positions = tabulate(source.vertex_count(), |_| Vec4::ZERO);
        let slots = Shared::new(&mut positions);
        for_each_index(surface.points.len(), |point| {
            for vertex in surface.vertices_of(point) {
                slots.set(vertex, surface.point(point).at().extend(0.0));
            }
        });
        let mut rows = Rows::default();
        rows.rebuild(positions.len(), &surface.vertices, false);
        Self { positions, rows }
    }

    #[inline]
    fn at(&self, vertex: u32) -> Vec3A {
        Vec3A::from_vec4(self.positions[vertex as usize])
    }

    #[inline]
    fn fan(&self, vertex: u32) -> &[Wedge] {
        let wedges = self.rows.wedges(vertex);
        &wedges[..wedges.len().min(WALK_WEDGES as usize)]
    }

    /// Follows edges from `vertex` for as long as that gets nearer to `sample`.
    #[inline]
    pub fn descend(&self, sample: Vec3A, mut vertex: u32) -> u32 {
        let ranked = |vertex: u32| {
            u64::from(self.at(vertex).distance_squared(sample).to_bits()) << 32 | u64::from(vertex)
        };
        let mut best = ranked(vertex);
        for _ in 0..DESCENT_STEPS {
            let fan = self.fan(vertex);
            best = fan.iter().fold(best, |best, wedge| best.min(ranked(wedge.next)));
            if std::mem::replace(&mut vertex, best as u32) == best as u32 {
                break;
            }
        }
        vertex
    }

    /// The nearest spot that a walk from `start` finds, if its squared distance is within `reach`.
    pub fn nearest(&self, sample: Vec3A, start: u32, reach: f32) -> Partner {
        let (mut vertex, mut best) = (self.descend(sample, start), f32::MAX);
        let mut partner = Partner::zeroed();
        for _ in 0..FANS {
            let (centre, before) = (self.at(vertex), best);
            for wedge in self.fan(vertex) {
                let sides = [wedge.next, wedge.previous].map(|end| self.at(end) - centre);
                let foot = project(sample - centre, sides[0], sides[1]);
                if foot.distance < best {
                    best = foot.distance;
                    let vertices = [vertex, wedge.next, wedge.previous];
                    partner = Partner { vertices, weights: [foot.first, foot.second] };
                }
            }
            let [first, second] = partner.weights;
            let is_inside = first > 0.0 && second > 0.0 && first + second < 0.999;
            if is_inside || best == before {
                break;
            }
            vertex = partner.vertices[if first > second { 1 } else { 2 }];
        }
        if best <= reach { partner } else { Partner { vertices: [NONE; 3], ..partner } }
    }
}
