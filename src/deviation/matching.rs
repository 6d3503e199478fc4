//! Finds the spot of a mesh that best matches a sample, in position and attributes together.
//!
//! By position alone, a sample beside a seam or between closed lips would often match the wrong side.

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
        let mut search = Search { matcher: self, at, best: known, enough, cost, leaves: 0 };
        search.offer(known.spot.triangle);
        search.open(self.boxes.0.len() - 1, 0);
        search.best
    }
}

struct Search<'a, Cost> {
    matcher: &'a Matcher,
    at: Vec3A,
    best: Match,
    enough: f32,
    cost: Cost,
    leaves: u32,
}

impl<Cost: Fn(&Spot, Vec3A) -> f32> Search<'_, Cost> {
    fn offer(&mut self, triangle: u32) {
        let corners = self.matcher.mesh.corners(triangle).map(Point::at);
        let spot = Spot { triangle, weights: nearest_weights(self.at, corners) };
        let gap = self.at - spot.position(&self.matcher.mesh);
        if gap.length_squared() < self.best.cost {
            let cost = (self.cost)(&spot, gap);
            if cost < self.best.cost {
                self.best = Match { cost, spot };
            }
        }
    }

    fn open(&mut self, level: usize, node: usize) {
        const SIZE: usize = BRANCHING as usize;
        if self.best.cost <= self.enough || self.leaves == LEAVES_OPENED {
            return;
        }
        let Some(below) = level.checked_sub(1) else {
            self.leaves += 1;
            let end = self.matcher.mesh.triangles.len().min((node + 1) * SIZE);
            return (node * SIZE..end).for_each(|triangle| self.offer(triangle as u32));
        };
        let mut gaps = [f32::INFINITY; SIZE];
        for (gap, bounds) in gaps.iter_mut().zip(&self.matcher.boxes.0[below][node * SIZE..]) {
            *gap = bounds.distance_squared(self.at);
        }
        loop {
            let nearest = (1..SIZE)
                .fold(0, |best, child| if gaps[child] < gaps[best] { child } else { best });
            if std::mem::replace(&mut gaps[nearest], f32::INFINITY) >= self.best.cost {
                return;
            }
            self.open(below, node * SIZE + nearest);
        }
    }
}
