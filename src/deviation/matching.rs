//! Finds the spot of a mesh that best matches a sample, in position and attributes together.
//!
//! By position alone, a sample beside a seam or between closed lips often matches the wrong side.

use glam::{Vec3, Vec3A, Vec4};

use super::{
    BRANCHING, Boxes,
    feet::{Feet, corners_of},
};
use crate::{
    mesh::{Draft, Point},
    wide::*,
};

/// Leaves of the tree that one search opens. The nearest come first, so the rest seldom matter.
const LEAVES_OPENED: u32 = 256;

/// A triangle, and a weight for each of its corners.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spot {
    pub triangle: u32,
    pub weights: Vec3,
}

impl Spot {
    pub fn position(&self, mesh: &Draft) -> Vec3A {
        let [a, b, c] = mesh.corners(self.triangle).map(Point::at);
        a * self.weights.x + b * self.weights.y + c * self.weights.z
    }

    pub fn lane(&self, mesh: &Draft, lane: usize) -> Vec4 {
        let [a, b, c] =
            mesh.triangles[self.triangle as usize].map(|vertex| mesh.lanes_of(vertex)[lane]);
        a * self.weights.x + b * self.weights.y + c * self.weights.z
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Match {
    pub cost: f32,
    pub spot: Spot,
}

pub(crate) struct Matcher {
    pub mesh: Draft,
    boxes: Boxes,
}

impl Matcher {
    pub fn new(mesh: Draft) -> Self {
        Self { boxes: Boxes::fit(&mesh.triangles, [&mesh.points]), mesh }
    }

    /// The cheapest match, or the first that costs no more than `enough`, or else `known`.
    ///
    /// Each triangle offers its nearest spot, and those beside `known`'s are tried first. `cost` takes a spot
    /// and the way from there to `at`, and must return at least the squared length of that way.
    pub fn best(
        &self,
        at: Vec3A,
        known: Match,
        enough: f32,
        cost: impl Fn(&Spot, Vec3A) -> f32,
    ) -> Match {
        let (mut best, first) = (known, known.spot.triangle / BRANCHING);
        widely!(simd => {
            self.offer(simd, first, at, &mut best, &cost);
            if best.cost <= enough {
                return;
            }
            let (mut descent, mut leaves) = (self.boxes.descent(simd, at), 0);
            while best.cost > enough && leaves < LEAVES_OPENED && let Some(leaf) = descent.next_within(best.cost) {
                if leaf != first {
                    self.offer(simd, leaf, at, &mut best, &cost);
                }
                leaves += 1;
            }
        });
        best
    }

    #[inline(always)]
    fn offer<S: Simd>(
        &self,
        simd: S,
        leaf: u32,
        at: Vec3A,
        best: &mut Match,
        cost: &impl Fn(&Spot, Vec3A) -> f32,
    ) {
        let triangles = &self.mesh.triangles[(leaf * BRANCHING) as usize..];
        let feet =
            Feet::nearest(Wide::splat(simd, at), corners_of(simd, &self.mesh.points, triangles));
        let mut waiting = first_places(simd, triangles.len()) & feet.distance.simd_lt(best.cost);
        while waiting.any_true() {
            let place = least(feet.distance, waiting).1;
            let spot =
                Spot { triangle: leaf * BRANCHING + place as u32, weights: feet.weights(place) };
            let cost = cost(&spot, at - spot.position(&self.mesh));
            if cost < best.cost {
                *best = Match { cost, spot };
            }
            waiting &= places(simd).simd_ne(place as u32) & feet.distance.simd_lt(best.cost);
        }
    }
}
