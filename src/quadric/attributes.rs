//! The attribute term of a point's quadric, after Hoppe, *New quadric metric for simplifying meshes
//! with appearance attributes*, with the attribute's value eliminated.
//!
//! What remains, for each vertex of the point, is the area-weighted covariance of its triangles'
//! attribute gradients `g`: `Σ area * (g - mean)(g - mean)ᵀ`. An attribute that varies linearly
//! thus costs nothing. Motion channels have no seams, so they take the whole one-ring at once.
//!
//! A task owns a run of points. It finds each triangle's gradients once, and scatters their sums to
//! the triangle's vertices, so a seam costs no more than a smooth region.

use std::ops::Range;

use glam::{Vec3A, Vec4};

use super::{Quadric, Quadricx8, Trianglex8};
use crate::{
    mesh::{Channels, NONE, Surface},
    parallel::SharedSlice,
    simd::*,
};

/// The scalar attributes whose gradients are summed in one sweep: a normal and a UV.
const GROUP_SIZE: usize = 5;
/// This fraction of the trace of `Σ area * g gᵀ` is added to the diagonal. Where the gradient is
/// constant the sums cancel, and their rounding error must not leave a negative cost. It is a few
/// `f32` rounding steps, chosen by hand; more would charge for linear attributes.
const ROUNDING_MARGIN: f32 = 6e-7;

/// Sums over the triangles of one vertex. The first two rows are a [`Quadric`]: `Σ area * g gᵀ` and
/// the area. The rest hold `Σ area * g`: that of a group's first four scalars in their xyz, and
/// that of the fifth in the w of three of them.
type GradientSums = [Vec4; 6];

/// The attribute channels of all vertices, with their weights.
pub(crate) struct WeightedChannels<'a> {
    /// Indexed by `vertex * weights.len() + channel`.
    values: &'a [Vec4],
    /// Each channel's factor on a squared difference.
    weights: Vec<f32>,
    /// The scalars that vary and have a weight: those of motion channels, and the others.
    scalars: [Vec<Scalar>; 2],
}

/// One of a channel's four floats.
struct Scalar {
    channel: usize,
    component: usize,
    /// The root of the channel's weight.
    scale: f32,
}

impl<'a> WeightedChannels<'a> {
    /// `values` are laid out as those of `layout`, and weighted for a level of `triangles`.
    pub fn new(layout: &Channels, values: &'a [Vec4], triangles: f32) -> Self {
        let (weights, mut scalars) = (layout.weights_at(triangles), [Vec::new(), Vec::new()]);
        for (channel, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            let ([low, high], is_motion) = (layout.ranges[channel], channel < layout.motion);
            let varies = |&at: &usize| if is_motion { at < 3 } else { low[at] != high[at] };
            let scalar = |component| Scalar { channel, component, scale: weight.sqrt() };
            scalars[usize::from(!is_motion)].extend((0..4).filter(varies).map(scalar));
        }
        Self { values, weights, scalars }
    }

    /// One channel of eight vertices.
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, channel: usize, vertices: [u32; LANES]) -> [f32x8<S>; 4] {
        gather(simd, self.values, |lane| vertices[lane] as usize * self.weights.len() + channel)
    }

    /// `Σ weight × |difference|²` between two vertices of one point, in each lane.
    #[inline(always)]
    pub(super) fn squared_jumps<S: Simd>(&self, simd: S, pair: [[u32; LANES]; 2]) -> f32x8<S> {
        let mut jumps = f32x8::splat(simd, 0.0);
        for (channel, &weight) in self.weights.iter().enumerate() {
            if weight > 0.0 {
                let (a, b) =
                    (self.gather(simd, channel, pair[0]), self.gather(simd, channel, pair[1]));
                let [x, y, z, w] = [a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]];
                jumps += (x * x + y * y + z * z + w * w) * weight;
            }
        }
        jumps
    }
}

/// The triangles and vertices at a run of consecutive points. A task reuses it from run to run.
#[derive(Default)]
pub(super) struct AttributeRun {
    points: Range<u32>,
    /// The points and the vertices of each triangle that touches the run.
    triangles: Vec<[[u32; 3]; 2]>,
    /// `[vertex, its point's index in the run]`. A vertex's *slot* is its index here.
    vertices: Vec<[u32; 2]>,
    /// Whether each point has several vertices.
    pub is_on_seam: Vec<bool>,
    /// One for each slot, and a last one that takes the corners outside the run.
    sums: Vec<GradientSums>,
}

impl AttributeRun {
    /// Moves to a run of points. `slot_of` has an entry for each vertex of the mesh, of any value.
    /// Those of the run's vertices, which no other run has, are set to their slots.
    pub fn start(&mut self, surface: &Surface, points: Range<u32>, slot_of: &SharedSlice<u32>) {
        let adjacency = &surface.adjacency;
        let corner_count = adjacency.corner_count(points.clone());
        self.triangles.resize(corner_count + 1, [[0; 3]; 2]);
        self.vertices.resize(corner_count + 1, [NONE; 2]);
        self.is_on_seam.clear();
        let (triangles, vertices) = (&mut self.triangles[..], &mut self.vertices[..]);
        let (mut triangle_count, mut vertex_count) = (0, 0);
        for (index, point) in (0..).zip(points.clone()) {
            let first_slot = vertex_count;
            for (opposite, &corners) in
                adjacency.one_ring(point).iter().zip(adjacency.vertices(point))
            {
                // Both appends are branch-free: an entry that is not wanted is overwritten.
                // A triangle belongs to its lowest point in the run.
                let is_later = |other: u32| other.wrapping_sub(points.start) >= index;
                triangles[triangle_count] = [[point, opposite.next, opposite.previous], corners];
                triangle_count +=
                    usize::from(is_later(opposite.next) & is_later(opposite.previous));

                // As in a sparse set, a stale slot is found out by what it holds.
                vertices[vertex_count] = [corners[0], index];
                let slot = (slot_of.get(corners[0]) as usize).min(vertex_count);
                let is_right = vertices[slot][0] == corners[0];
                let slot = std::hint::select_unpredictable(is_right, slot, vertex_count);
                slot_of.set(corners[0], slot as u32);
                vertex_count += usize::from(slot == vertex_count);
            }
            self.is_on_seam.push(vertex_count > first_slot + 1);
        }
        self.triangles.truncate(triangle_count);
        self.vertices.truncate(vertex_count);
        self.points = points;
    }

    /// Adds the attribute term to the quadric of each of the run's points.
    #[inline(always)]
    pub fn add_quadrics<S: Simd>(
        &mut self,
        simd: S,
        (surface, channels): (&Surface, &WeightedChannels),
        slot_of: &SharedSlice<u32>,
        quadrics: &mut [Quadric],
    ) {
        for (scalars, is_motion) in channels.scalars.iter().zip([true, false]) {
            // Motion is summed by point, and everything else by vertex.
            let outside = if is_motion { quadrics.len() } else { self.vertices.len() };
            for group in scalars.chunks(GROUP_SIZE) {
                self.sums.clear();
                self.sums.resize(outside + 1, GradientSums::default());
                let sums = &mut self.sums[..];
                for eight in self.triangles.chunks(LANES) {
                    let terms = gradient_terms(simd, surface, channels, group, &padded(eight));
                    for (lane, [points, vertices]) in eight.iter().enumerate() {
                        for corner in 0..3 {
                            let index = points[corner].wrapping_sub(self.points.start);
                            let slot =
                                if is_motion { index } else { slot_of.get(vertices[corner]) };
                            let is_inside = (index as usize) < quadrics.len();
                            let slot =
                                std::hint::select_unpredictable(is_inside, slot as usize, outside);
                            for (sum, term) in sums[slot].iter_mut().zip(&terms) {
                                *sum += term[lane];
                            }
                        }
                    }
                }
                for (first, eight) in (0..).step_by(LANES).zip(sums[..outside].chunks(LANES)) {
                    for (slot, term) in (first..first + eight.len()).zip(covariances(simd, eight)) {
                        quadrics[if is_motion { slot } else { self.vertices[slot][1] as usize }] +=
                            term;
                    }
                }
            }
        }
    }
}

/// What eight triangles add to each row of [`GradientSums`]. A sliver adds nothing.
#[inline(always)]
fn gradient_terms<S: Simd>(
    simd: S,
    surface: &Surface,
    channels: &WeightedChannels,
    group: &[Scalar],
    triangles: &[[[u32; 3]; 2]; LANES],
) -> [[Vec4; LANES]; 6] {
    let a = Vec3x8::gather(simd, &surface.points, |lane| triangles[lane][0][0] as usize);
    let b = Vec3x8::gather(simd, &surface.points, |lane| triangles[lane][0][1] as usize);
    let c = Vec3x8::gather(simd, &surface.points, |lane| triangles[lane][0][2] as usize);
    let faces = Trianglex8::between((b - a, c - a), first_lanes(simd, LANES));
    let non_slivers = faces.non_slivers();
    // The gradients of the barycentrics of `b` and `c`.
    let dual = faces.normal * masked(faces.normal.length_squared().recip(), non_slivers);
    let (to_b, to_c) = (faces.second.cross(dual), dual.cross(faces.first));

    let mut squares = Quadricx8::zero(simd);
    squares.areas = masked(faces.areas, non_slivers);
    let mut sums = [Vec3x8::splat(simd, Vec3A::ZERO); GROUP_SIZE];
    let (mut loaded, mut values) = (usize::MAX, [[sums[0].x; 4]; 3]);
    for (sum, &Scalar { channel, component, scale }) in sums.iter_mut().zip(group) {
        if std::mem::replace(&mut loaded, channel) != channel {
            for (corner, values) in values.iter_mut().enumerate() {
                let vertices = std::array::from_fn(|lane| triangles[lane][1][corner]);
                *values = channels.gather(simd, channel, vertices);
            }
        }
        let [at_a, at_b, at_c] = [values[0][component], values[1][component], values[2][component]];
        let gradients = to_b * ((at_b - at_a) * scale) + to_c * ((at_c - at_a) * scale);
        *sum = gradients * squares.areas;
        squares.add_planes(gradients, squares.areas);
    }
    let ([diagonals, mixed], [p, q, r, s, t]) = (squares.rows(), sums);
    [diagonals, mixed, p.rows(t.x), q.rows(t.y), r.rows(t.z), s.rows(t.z)]
}

/// `Σ area * g gᵀ - area * mean meanᵀ` for each of up to eight vertices, as quadrics with no area.
#[inline(always)]
fn covariances<S: Simd>(simd: S, sums: &[GradientSums]) -> [Quadric; LANES] {
    let last = sums.len() - 1;
    let mut squares = Quadricx8::gather(simd, sums, |lane| lane.min(last));
    let (areas, rounding) = (squares.areas, squares.traces() * ROUNDING_MARGIN);
    let inverse_areas = masked(areas.recip(), areas.simd_gt(0.0));
    let mut fifth_scalar = [areas; 4];
    for (row, axis) in (2..).zip(&mut fifth_scalar) {
        let [x, y, z, w] = columns(simd, |lane| sums[lane.min(last)][row].into());
        squares.add_planes(Vec3x8 { x, y, z } * inverse_areas, -areas);
        *axis = w;
    }
    let [x, y, z, _] = fifth_scalar;
    squares.add_planes(Vec3x8 { x, y, z } * inverse_areas, -areas);
    squares.areas = f32x8::splat(simd, 0.0);
    squares.regularised(rounding).split()
}
