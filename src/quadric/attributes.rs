//! The attribute term of a point's quadric, after Hoppe, *New quadric metric for simplifying meshes
//! with appearance attributes*, with the attribute's value eliminated.
//!
//! What remains, for each vertex of the point, is the area-weighted covariance of its triangles'
//! attribute gradients `g`: `Σ area * (g - mean)(g - mean)ᵀ`. An attribute that varies linearly
//! thus costs nothing. Motion channels have no seams, so they take the whole one-ring at once.

use glam::{Vec3A, Vec4};

use super::{Quadricx8, Trianglex8, point_vertices::PointVerticesx8};
use crate::{
    mesh::{MAX_RING_LEN, OneRingx8, Surface},
    simd::*,
};

/// The attribute channels of all vertices, with their weights.
#[derive(Clone, Copy)]
pub(crate) struct WeightedChannels<'a> {
    /// Each channel's factor on a squared difference.
    pub weights: &'a [f32],
    /// Indexed by `vertex * weights.len() + channel`.
    pub channels: &'a [Vec4],
    /// The number of motion channels. See [`Channels::motion`](crate::mesh::Channels::motion).
    pub motion: usize,
}

/// The barycentric gradients of eight triangles, for their `next` and `previous` corners. An
/// attribute's gradient is `to_next * Δnext + to_previous * Δprevious`.
#[derive(Clone, Copy)]
pub(super) struct BarycentricGradientsx8<S: Simd> {
    to_next: Vec3x8<S>,
    to_previous: Vec3x8<S>,
    /// The triangles' areas. A sliver has zero area and zero gradients here.
    areas: f32x8<S>,
}

impl<S: Simd> BarycentricGradientsx8<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        Self { to_next: zero, to_previous: zero, areas: zero.x }
    }

    #[inline(always)]
    pub fn of(triangles: &Trianglex8<S>) -> Self {
        let non_slivers = triangles.non_slivers();
        let dual =
            triangles.normal * masked(triangles.normal.length_squared().recip(), non_slivers);
        Self {
            to_next: triangles.second.cross(dual),
            to_previous: dual.cross(triangles.first),
            areas: masked(triangles.areas, non_slivers),
        }
    }
}

impl WeightedChannels<'_> {
    /// `Σ weight × |difference|²` between two vertices of one point.
    pub(super) fn squared_jump(&self, first: u32, second: u32) -> f32 {
        let of = |vertex: u32| &self.channels[vertex as usize * self.weights.len()..];
        let pairs = self.weights.iter().zip(of(first).iter().zip(of(second)));
        let weighted = pairs.filter(|(weight, _)| **weight > 0.0);
        weighted.map(|(weight, (first, second))| weight * first.distance_squared(*second)).sum()
    }

    /// Whether any channel counts in the cost.
    #[inline(always)]
    pub(super) fn any_has_weight(&self) -> bool {
        self.weights.iter().any(|&weight| weight > 0.0)
    }

    /// Adds the attribute terms of eight points to `quadrics`, and returns the lanes whose point
    /// lies on a seam. `barycentric` has an entry for each slot of the one-rings, if any channel
    /// counts.
    #[inline(always)]
    pub(super) fn add_quadrics<S: Simd>(
        &self,
        quadrics: &mut Quadricx8<S>,
        (surface, rings): (&Surface, &OneRingx8<S>),
        barycentric: &[BarycentricGradientsx8<S>; MAX_RING_LEN],
    ) -> mask32x8<S> {
        let mut vertices = PointVerticesx8::new(surface, rings);
        let (simd, on_seam) = (rings.lens.simd, vertices.on_seam());
        let mut channels = 0..self.weights.len();
        loop {
            for channel in channels.filter(|&channel| self.weights[channel] > 0.0) {
                let mut covariance = GradientCovariancex8::new(simd, self.weights[channel]);
                let (values, channel_count) = (&self.channels[channel..], self.weights.len());
                let own = gather(simd, values, |lane| {
                    vertices.current_vertices[lane] as usize * channel_count
                });
                for slot in rings.slots() {
                    let barycentric = &barycentric[slot];
                    let areas = if channel < self.motion {
                        barycentric.areas
                    } else {
                        masked(barycentric.areas, vertices.holds(slot))
                    };
                    let [next, previous] = vertices.ends(slot, values, channel_count);
                    covariance.add::<0>(barycentric, areas, next[0] - own[0], previous[0] - own[0]);
                    covariance.add::<1>(barycentric, areas, next[1] - own[1], previous[1] - own[1]);
                    covariance.add::<2>(barycentric, areas, next[2] - own[2], previous[2] - own[2]);
                    covariance.add::<3>(barycentric, areas, next[3] - own[3], previous[3] - own[3]);
                    covariance.area += areas;
                }
                covariance.finish(quadrics);
            }
            if !vertices.advance() {
                return on_seam;
            }
            // The motion channels were done with each point's first vertex.
            channels = self.motion..self.weights.len();
        }
    }
}

/// The sums for one channel's gradient covariance, over the triangles of one vertex of each of
/// eight points.
struct GradientCovariancex8<S: Simd> {
    weight: f32,
    area: f32x8<S>,
    /// `Σ area * g`, for each of the channel's four components.
    gradients: [Vec3x8<S>; 4],
    /// `Σ area * g gᵀ`, over all four components.
    squares: Quadricx8<S>,
}

impl<S: Simd> GradientCovariancex8<S> {
    /// This fraction of the sums' trace is added to the diagonal. Where the gradient is constant
    /// the sums cancel, and their rounding error must not leave a negative cost. It is a few `f32`
    /// rounding steps, chosen by hand; more would charge for linear attributes.
    const ROUNDING_MARGIN: f32 = 4e-7;

    #[inline(always)]
    fn new(simd: S, weight: f32) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        Self { weight, area: zero.x, gradients: [zero; 4], squares: Quadricx8::zero(simd) }
    }

    /// Adds one component of a triangle, given its differences from the point to the `next` and
    /// `previous` corners.
    #[inline(always)]
    fn add<const COMPONENT: usize>(
        &mut self,
        barycentric: &BarycentricGradientsx8<S>,
        areas: f32x8<S>,
        next: f32x8<S>,
        previous: f32x8<S>,
    ) {
        // Most attributes leave a component or two unused.
        if COMPONENT < 2 || (next.simd_ne(0.0) | previous.simd_ne(0.0)).any_true() {
            let gradients = barycentric.to_next * next + barycentric.to_previous * previous;
            self.gradients[COMPONENT] = self.gradients[COMPONENT] + gradients * areas;
            self.squares.add_planes(gradients, areas);
        }
    }

    /// Subtracts `area * mean meanᵀ` from the sums, and adds the weighted covariance to `quadrics`.
    #[inline(always)]
    fn finish(mut self, quadrics: &mut Quadricx8<S>) {
        let rounding = self.squares.traces() * Self::ROUNDING_MARGIN;
        let inverse_area = masked(self.area.recip(), self.area.simd_gt(0.0));
        for gradients in self.gradients {
            self.squares.add_planes(gradients * inverse_area, -self.area);
        }
        *quadrics = *quadrics
            + self.squares.regularised(rounding) * f32x8::splat(inverse_area.simd, self.weight);
    }
}
