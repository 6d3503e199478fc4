//! The constraint planes of a point's quadric, after Garland and Heckbert, *Surface simplification
//! using quadric error metrics*. Each contains a border, seam or fold edge and is perpendicular to
//! its triangle, which holds that edge's line in place.
//!
//! Winding plays no part, and an edge may have any number of triangles: each triangle is judged by
//! the one that continues it best. The twin is in `shaders/common/point_quadric.wgsl`.

use super::{
    BORDER_WEIGHT, FOLD_WEIGHT, MIN_SEAM_FRACTION, Quadric, Quadricx8, SEAM_WEIGHT, SLIVER_RATIO,
    WeightedChannels,
};
use crate::{
    mesh::{MAX_RING_LEN, Point, Surface},
    simd::*,
};

/// The most edges that wait to be weighed. Chosen by hand. Fewer leave lanes idle more often, and
/// more take longer to clear for a small mesh.
const BATCH: usize = 128;

/// Two triangles that share an edge of a point.
#[derive(Clone, Copy, Default)]
struct Hinge {
    point: u32,
    /// The edge's other end.
    end: u32,
    /// Each triangle's third point. A border's second triangle has `point`, and so no area.
    apexes: [u32; 2],
    /// Each triangle's vertex at `point`.
    vertices: [u32; 2],
    /// Whether only the first triangle gets a plane, since the edge has more than two.
    is_one_sided: bool,
}

/// The edges at one point. Triangle `i` of its one-ring has the edges `2 i` and `2 i + 1`.
struct PointEdges<'a> {
    point: u32,
    /// Each edge's other end.
    ends: &'a [u32],
    /// `ends` in whole SIMD vectors. The lanes past its end hold the ends of other points.
    padded_ends: &'a [[u32; LANES]],
    /// Each triangle's vertices, starting at the point. Empty if there are no attributes.
    vertices: &'a [[u32; 3]],
}

impl<'a> PointEdges<'a> {
    #[inline(always)]
    fn new(surface: &'a Surface, point: u32) -> Self {
        let (adjacency, ends) = (&surface.adjacency, surface.adjacency.neighbours(point));
        let padded: &[[u32; LANES]] = bytemuck::cast_slice(adjacency.padded_ring(point));
        Self {
            point,
            ends,
            // Most points fit two vectors, and a fixed count keeps the loop over them predictable.
            padded_ends: &padded[..ends.len().div_ceil(LANES).max(2)],
            vertices: if surface.has_attributes() { adjacency.vertices(point) } else { &[] },
        }
    }

    /// A bit for each edge that leads to `end`.
    #[inline(always)]
    fn leading_to<S: Simd>(&self, simd: S, end: u32) -> u64 {
        let mut bits = 0;
        for &eight in self.padded_ends.iter().rev() {
            bits = bits << LANES | u32x8::load_array(simd, eight).simd_eq(end).to_bitmask();
        }
        bits & u64::MAX >> (u64::BITS as usize - self.ends.len())
    }

    /// The hinge between the triangles of two edges. If `other` is no edge, it is a border.
    #[inline(always)]
    fn hinge(&self, edge: usize, other: usize) -> Hinge {
        let vertex = |edge: usize| self.vertices.get(edge / 2).map_or(0, |vertices| vertices[0]);
        Hinge {
            point: self.point,
            end: self.ends[edge],
            apexes: [self.ends[edge ^ 1], self.ends.get(other ^ 1).copied().unwrap_or(self.point)],
            vertices: [vertex(edge), vertex(other)],
            is_one_sided: false,
        }
    }
}

/// Finds the constraint planes of points.
pub(super) struct ConstraintPlanes<'a> {
    pub surface: &'a Surface,
    pub channels: &'a WeightedChannels<'a>,
    /// That of [`Salience`](super::Salience).
    pub seam_tolerance: f32,
}

impl ConstraintPlanes<'_> {
    /// Adds the planes on the edges of `points`, none of which may be high-valence. `quadrics`
    /// starts with that of the point `first`.
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, points: &[u32], first: u32, quadrics: &mut [Quadric]) {
        let (mut hinges, mut count) = ([Hinge::default(); BATCH + 2 * MAX_RING_LEN], 0);
        for (index, &point) in points.iter().enumerate() {
            let edges = PointEdges::new(self.surface, point);
            // At an interior point, the even edges name each edge once.
            let is_open = self.surface.point(point).is(Point::OPEN);
            let (mut edge, step) = (0, 2 - usize::from(is_open));
            while let Some(&end) = edges.ends.get(edge) {
                let others = edges.leading_to(simd, end) ^ 1 << edge;
                if others & others.wrapping_sub(1) == 0 {
                    // A branch-free append: a hinge that was listed from its other side is
                    // overwritten.
                    let other = others.trailing_zeros() as usize;
                    hinges[count] = edges.hinge(edge, other);
                    count += usize::from(!is_open | (edge < other));
                } else {
                    hinges[count] = edges.hinge(edge, self.best_neighbour(&edges, edge, others));
                    hinges[count].is_one_sided = true;
                    count += 1;
                }
                edge += step;
            }
            if count >= BATCH || index + 1 == points.len() {
                for eight in hinges[..std::mem::take(&mut count)].chunks(LANES) {
                    let mut planes = Quadricx8::zero(simd);
                    let hinges = padded(eight);
                    let [(inwards, weights), (other_inwards, other_weights)] =
                        self.planes(simd, &hinges);
                    let has_both =
                        u32x8_from_fn(simd, |lane| hinges[lane].is_one_sided.into()).simd_eq(0);
                    planes.add_planes(inwards, weights);
                    planes.add_planes(other_inwards, masked(other_weights, has_both));
                    for (hinge, planes) in eight.iter().zip(planes.split()) {
                        quadrics[(hinge.point - first) as usize] += planes;
                    }
                }
            }
        }
    }

    /// Which of `others`, a bit set of edges to the same end as `edge`, gives it the least weight.
    #[inline(never)]
    fn best_neighbour(&self, edges: &PointEdges, edge: usize, mut others: u64) -> usize {
        let mut best = (f32::INFINITY, others.trailing_zeros() as usize);
        while others != 0 {
            let (mut candidates, mut hinges, mut count) =
                ([0; LANES], [Hinge::default(); LANES], 0);
            while others != 0 && count < LANES {
                candidates[count] = others.trailing_zeros() as usize;
                hinges[count] = edges.hinge(edge, candidates[count]);
                (others, count) = (others & (others - 1), count + 1);
            }
            let (weight, lane) = simd_dispatch!(simd => {
                min_lane(self.planes(simd, &hinges)[0].1, first_lanes(simd, count))
            });
            best = if weight < best.0 { (weight, candidates[lane]) } else { best };
        }
        best.1
    }

    /// For both triangles of eight hinges, the plane's normal and its weight. The normal is the
    /// edge turned by 90° into the triangle.
    #[inline(always)]
    fn planes<S: Simd>(&self, simd: S, hinges: &[Hinge; LANES]) -> [(Vec3x8<S>, f32x8<S>); 2] {
        let points = &self.surface.points;
        let centres = Vec3x8::gather(simd, points, |lane| hinges[lane].point as usize);
        let edges = Vec3x8::gather(simd, points, |lane| hinges[lane].end as usize) - centres;
        let (mut planes, mut squared_areas) = ([(edges, edges.x); 2], [edges.x; 2]);
        let mut vertices = [[0; LANES]; 2];
        for side in 0..2 {
            let apexes = Vec3x8::gather(simd, points, |lane| hinges[lane].apexes[side] as usize);
            let normals = edges.cross(apexes - centres);
            squared_areas[side] = normals.length_squared();
            let scales = (squared_areas[side] + f32::MIN_POSITIVE).sqrt().recip();
            planes[side].0 = (normals * scales).cross(edges);
            vertices[side] = std::array::from_fn(|lane| hinges[lane].vertices[side]);
        }
        let is_seam =
            u32x8::load_array(simd, vertices[0]).simd_ne(u32x8::load_array(simd, vertices[1]));
        let mut seams = f32x8::splat(simd, 0.0);
        if is_seam.any_true() {
            let jumps = self.channels.squared_jumps(simd, vertices) + f32::MIN_POSITIVE;
            let strengths = (jumps / (jumps + self.seam_tolerance)).max(MIN_SEAM_FRACTION);
            seams = masked(strengths * SEAM_WEIGHT, is_seam);
        }
        let agreements = planes[0].0.dot(planes[1].0).max(0.0);
        for (side, (inwards, weights)) in planes.iter_mut().enumerate() {
            let cosines = agreements / (inwards.length_squared() + f32::MIN_POSITIVE);
            // A triangle with next to no area continues nothing, and may hide a border or a crease.
            let is_border = squared_areas[1 - side].simd_lt(squared_areas[side] * SLIVER_RATIO);
            let folds = cosines * cosines * FOLD_WEIGHT;
            *weights = is_border.select(f32x8::splat(simd, BORDER_WEIGHT), folds.max(seams));
        }
        planes
    }
}
