//! Hoppe's attribute quadric with the attribute's value eliminated. What remains, for each vertex
//! of a point, is the spread of its triangles' gradients about their mean. Motion has no seams.

use glam::{Vec3A, Vec4};

use super::{Quadricx8, Trianglex8, charts::PointVerticesx8};
use crate::{
    mesh::{MAX_RING_LEN, OneRingx8, Surface},
    simd::*,
};

/// The channels of all vertices, and how they count.
#[derive(Clone, Copy)]
pub(crate) struct WeightedChannels<'a> {
    pub weights: &'a [f32],
    pub channels: &'a [Vec4],
    /// See [`Channels::motion`](crate::mesh::Channels::motion).
    pub motion: usize,
}

/// The gradients of the weights of eight triangles' other two corners.
#[derive(Clone, Copy)]
pub(super) struct Slopes<S: Simd> {
    to_next: Vec3x8<S>,
    to_previous: Vec3x8<S>,
    /// Zero for a sliver, whose gradients are too.
    areas: f32x8<S>,
}

impl<S: Simd> Slopes<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        Self { to_next: zero, to_previous: zero, areas: zero.x }
    }

    #[inline(always)]
    pub fn of(faces: &Trianglex8<S>) -> Self {
        let non_slivers = faces.non_slivers();
        let dual = faces.normal * masked(faces.normal.length_squared().recip(), non_slivers);
        Self {
            to_next: faces.second.cross(dual),
            to_previous: dual.cross(faces.first),
            areas: masked(faces.areas, non_slivers),
        }
    }
}

impl WeightedChannels<'_> {
    #[inline(always)]
    pub(super) fn counts(&self) -> bool {
        self.weights.iter().any(|&weight| weight > 0.0)
    }

    /// Adds the terms of a block's points, and returns which of them lie on a seam. `slopes` are
    /// those of each slot, if any channel counts.
    #[inline(always)]
    pub(super) fn add_planes<S: Simd>(
        &self,
        planes: &mut Quadricx8<S>,
        (surface, block): (&Surface, &OneRingx8<S>),
        slopes: &[Slopes<S>; MAX_RING_LEN],
    ) -> mask32x8<S> {
        let mut charts = PointVerticesx8::new(surface, block);
        let (simd, on_seam) = (block.lens.simd, charts.on_seam());
        let mut channels = 0..self.weights.len();
        loop {
            for channel in channels.filter(|&channel| self.weights[channel] > 0.0) {
                let mut spread = Spread::new(simd, self.weights[channel]);
                let (values, width) = (&self.channels[channel..], self.weights.len());
                let own = gather(simd, values, |lane| charts.owns[lane] as usize * width);
                for slot in block.slots() {
                    let slopes = &slopes[slot];
                    let areas = if channel < self.motion {
                        slopes.areas
                    } else {
                        masked(slopes.areas, charts.holds(slot))
                    };
                    let [next, previous] = charts.ends(slot, values, width);
                    spread.add::<0>(slopes, areas, next[0] - own[0], previous[0] - own[0]);
                    spread.add::<1>(slopes, areas, next[1] - own[1], previous[1] - own[1]);
                    spread.add::<2>(slopes, areas, next[2] - own[2], previous[2] - own[2]);
                    spread.add::<3>(slopes, areas, next[3] - own[3], previous[3] - own[3]);
                    spread.area += areas;
                }
                spread.finish(planes);
            }
            if !charts.advance() {
                return on_seam;
            }
            channels = self.motion..self.weights.len();
        }
    }
}

/// The sums over one chart of each of eight points, for one channel.
struct Spread<S: Simd> {
    weight: f32,
    area: f32x8<S>,
    /// For each of the channel's four values.
    gradients: [Vec3x8<S>; 4],
    squares: Quadricx8<S>,
}

impl<S: Simd> Spread<S> {
    /// On an even gradient the sums cancel to their rounding, which must not be negative.
    const ROUNDING: f32 = 4e-7;

    #[inline(always)]
    fn new(simd: S, weight: f32) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        Self { weight, area: zero.x, gradients: [zero; 4], squares: Quadricx8::zero(simd) }
    }

    /// The value rises by so much to the other two corners.
    #[inline(always)]
    fn add<const VALUE: usize>(
        &mut self,
        slopes: &Slopes<S>,
        areas: f32x8<S>,
        next: f32x8<S>,
        previous: f32x8<S>,
    ) {
        // Most attributes leave a value or two unused.
        if VALUE < 2 || (next.simd_ne(0.0) | previous.simd_ne(0.0)).any_true() {
            let gradients = slopes.to_next * next + slopes.to_previous * previous;
            self.gradients[VALUE] = self.gradients[VALUE] + gradients * areas;
            self.squares.add_planes(gradients, areas);
        }
    }

    #[inline(always)]
    fn finish(mut self, planes: &mut Quadricx8<S>) {
        let rounding = self.squares.traces() * Self::ROUNDING;
        let fraction = masked(self.area.recip(), self.area.simd_gt(0.0));
        for gradients in self.gradients {
            self.squares.add_planes(gradients * fraction, -self.area);
        }
        *planes =
            *planes + self.squares.stiffened(rounding) * f32x8::splat(fraction.simd, self.weight);
    }
}
