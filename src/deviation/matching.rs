//! Finds the spot of a mesh that best matches a sample, in position and attributes together.
//!
//! By position alone, a sample beside a seam or between closed lips often matches the wrong side.

use std::{cmp::Reverse, collections::BinaryHeap};

use glam::{Vec3, Vec3A, Vec4};

use super::{BRANCHING, Boxes, nearest::nearest_weights};
use crate::mesh::{Draft, Point};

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
    /// Each triangle offers its nearest spot, and `known`'s is tried first. `cost` takes a spot
    /// and the way from there to `at`, and must return at least the squared length of that way.
    pub fn best(
        &self,
        at: Vec3A,
        known: Match,
        enough: f32,
        cost: impl Fn(&Spot, Vec3A) -> f32,
    ) -> Match {
        const SIZE: usize = BRANCHING as usize;
        let offer = |best: &mut Match, triangle: u32| {
            let weights = nearest_weights(at, self.mesh.corners(triangle).map(Point::at));
            let spot = Spot { triangle, weights };
            let gap = at - spot.position(&self.mesh);
            if gap.length_squared() < best.cost {
                let cost = cost(&spot, gap);
                if cost < best.cost {
                    *best = Match { cost, spot };
                }
            }
        };
        let mut best = known;
        offer(&mut best, known.spot.triangle);
        if best.cost <= enough {
            return best;
        }
        // Nearest first, and deepest among equals. The bits of distances sort as they do.
        let mut waiting = BinaryHeap::with_capacity(8 * SIZE);
        waiting.push(Reverse((0u32, self.boxes.0.len() as u32 - 1, 0u32)));
        let mut leaves = 0;
        while let Some(Reverse((gap, level, node))) = waiting.pop()
            && best.cost > enough.max(f32::from_bits(gap))
            && leaves < LEAVES_OPENED
        {
            let children = node * BRANCHING..(node + 1) * BRANCHING;
            let Some(below) = level.checked_sub(1) else {
                leaves += 1;
                let triangles = children.start..children.end.min(self.mesh.triangles.len() as u32);
                triangles.for_each(|triangle| offer(&mut best, triangle));
                continue;
            };
            let boxes = &self.boxes.0[below as usize][children.start as usize..];
            for (child, bounds) in children.zip(boxes) {
                let gap = bounds.distance_squared(at);
                if gap < best.cost {
                    waiting.push(Reverse((gap.to_bits(), below, child)));
                }
            }
        }
        best
    }
}
