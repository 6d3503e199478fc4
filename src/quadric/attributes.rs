//! Hoppe's attribute quadric with the attribute's value eliminated. What remains, for each vertex
//! of a point, is the spread of its triangles' gradients about their mean. Motion has no seams.

use glam::{Vec3A, Vec4};

use super::{Faces, Planes, charts::Charts};
use crate::{
    mesh::{Block, LONGEST_ROW, Surface},
    wide::*,
};

/// The lanes of all vertices, and how they count.
#[derive(Clone, Copy)]
pub(crate) struct Weighed<'a> {
    pub weights: &'a [f32],
    pub lanes: &'a [Vec4],
    /// See [`Lanes::motion`](crate::mesh::Lanes::motion).
    pub motion: usize,
}

/// The gradients of the weights of eight triangles' other two corners.
#[derive(Clone, Copy)]
pub(super) struct Slopes<S: Simd> {
    to_next: Wide<S>,
    to_previous: Wide<S>,
    /// Zero for a sliver, whose gradients are too.
    areas: f32x8<S>,
}

impl<S: Simd> Slopes<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Wide::splat(simd, Vec3A::ZERO);
        Self { to_next: zero, to_previous: zero, areas: zero.x }
    }

    #[inline(always)]
    pub fn of(faces: &Faces<S>) -> Self {
        let sound = faces.sound();
        let dual = faces.normal * only(faces.normal.length_squared().recip(), sound);
        Self {
            to_next: faces.second.cross(dual),
            to_previous: dual.cross(faces.first),
            areas: only(faces.areas, sound),
        }
    }
}

impl Weighed<'_> {
    #[inline(always)]
    pub(super) fn counts(&self) -> bool {
        self.weights.iter().any(|&weight| weight > 0.0)
    }

    /// Adds the terms of a block's points, and returns which of them lie on a seam. `slopes` are
    /// those of each slot, if any lane counts.
    #[inline(always)]
    pub(super) fn add_planes<S: Simd>(
        &self,
        planes: &mut Planes<S>,
        (surface, block): (&Surface, &Block<S>),
        slopes: &[Slopes<S>; LONGEST_ROW],
    ) -> mask32x8<S> {
        let mut charts = Charts::new(surface, block);
        let (simd, on_seam) = (block.lens.simd, charts.on_seam());
        let mut lanes = 0..self.weights.len();
        loop {
            for lane in lanes.filter(|&lane| self.weights[lane] > 0.0) {
                let mut spread = Spread::new(simd, self.weights[lane]);
                let (values, width) = (&self.lanes[lane..], self.weights.len());
                let own = gather(simd, values, |place| charts.owns[place] as usize * width);
                for slot in block.slots() {
                    let slopes = &slopes[slot];
                    let areas = if lane < self.motion {
                        slopes.areas
                    } else {
                        only(slopes.areas, charts.holds(slot))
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
            lanes = self.motion..self.weights.len();
        }
    }
}

/// The sums over one chart of each of eight points, for one lane.
struct Spread<S: Simd> {
    weight: f32,
    area: f32x8<S>,
    /// For each of the lane's four values.
    gradients: [Wide<S>; 4],
    squares: Planes<S>,
}

impl<S: Simd> Spread<S> {
    /// On an even gradient the sums cancel to their rounding, which must not be negative.
    const ROUNDING: f32 = 4e-7;

    #[inline(always)]
    fn new(simd: S, weight: f32) -> Self {
        let zero = Wide::splat(simd, Vec3A::ZERO);
        Self { weight, area: zero.x, gradients: [zero; 4], squares: Planes::zero(simd) }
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
    fn finish(mut self, planes: &mut Planes<S>) {
        let rounding = self.squares.traces() * Self::ROUNDING;
        let share = only(self.area.recip(), self.area.simd_gt(0.0));
        for gradients in self.gradients {
            self.squares.add_planes(gradients * share, -self.area);
        }
        *planes =
            *planes + self.squares.stiffened(rounding) * f32x8::splat(share.simd, self.weight);
    }
}
