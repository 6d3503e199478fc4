//! Moves a coarse level's points to where its triangles fit the source, by least squares.
//!
//! A cluster's quadric knows nothing of the triangles that will span from it to its neighbours, and
//! those cut through curved surfaces. As in point-to-plane ICP (iterative closest point), each
//! round matches samples of either surface to their closest points on the other, and then takes one
//! damped Jacobi step. The constants were chosen on the benchmark's scans and CAD parts.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};

use crate::{
    mesh::{Point, Surface},
    parallel::tabulate,
    quadric::Quadric,
    spatial::{Bvh, IndexedSource, NOISE_FLOOR, WarmStartQuery},
};

/// The source points that are sampled for each triangle of the level. Fewer make the fit noisy, and
/// more take longer and leave more levels unfitted.
const SAMPLES_PER_TRIANGLE: usize = 8;
/// A level gets `min(source points / samples - 1, MAX_ROUNDS)` rounds. So fitting never costs more
/// than the clustering, and fine levels, which gain little, get none. More rounds take longer, and
/// fewer stop further from the best fit.
const MAX_ROUNDS: usize = 3;
/// The Tikhonov weight on a step, as a fraction of the trace of the point's matrix. Less lets
/// points slide along the surface, and more slows convergence.
const DAMPING: f32 = 0.1;
/// The weight of the level's samples, where the source's have 1. They only keep the level from
/// growing beyond the source: less lets it, and more shrinks it away from protruding features.
const LEVEL_SAMPLE_WEIGHT: f32 = 0.4;
/// The factor on each step, since plain Jacobi steps undershoot. Towards 2, steps oscillate.
const OVER_RELAXATION: f32 = 1.4;
/// A closest point that a local walk finds is checked in the BVH if its squared distance is above
/// this fraction of the level's mean triangle area. Higher lets a thin plate's rim draw its faces
/// in, and lower takes more searches.
const RECHECK_AREA_FRACTION: f32 = 0.0025;
/// An offset counts as perpendicular to a triangle if `|offset|²` is at most this many times
/// `(offset · normal)²`, which is within about 18°. Not tuned: it need only allow for rounding.
const PERPENDICULAR_TOLERANCE: f32 = 1.1;

/// How far one sample on the level is from its match on the source. All zeros has no effect.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Residual {
    /// The corners of the level's triangle that holds the sample.
    points: [u32; 3],
    /// The sample's barycentrics, times the area that it stands for.
    weights: Vec3,
    /// From the level to the source.
    offset: Vec3,
    /// The one direction in which a move changes the distance.
    normal: Vec3,
}

impl Residual {
    /// `triangle` holds the closest point, on whichever surface was searched.
    fn new(points: [u32; 3], weights: Vec3, offset: Vec3A, triangle: [Vec3A; 3]) -> Self {
        let [a, b, c] = triangle;
        let normal = (b - a).cross(c - a).normalize_or_zero();
        // The offset leaves the normal only if the closest point is on the triangle's boundary.
        let is_perpendicular = offset.length_squared()
            <= PERPENDICULAR_TOLERANCE * offset.dot(normal).powi(2) + NOISE_FLOOR;
        let normal = if is_perpendicular { normal } else { offset.normalize_or_zero() };
        Self { points, weights, offset: offset.into(), normal: normal.into() }
    }
}

/// Moves the unlocked points of `level`. The two maps say where closest-point searches start, as in
/// [`MappedSurface`](crate::reducer::MappedSurface).
pub(super) fn fit_to_source(
    level: &mut Surface,
    source: &IndexedSource,
    source_to_level: &[u32],
    level_to_source: &[u32],
) {
    let samples = SAMPLES_PER_TRIANGLE * level.triangles.len();
    let rounds = (source_to_level.len() / samples).saturating_sub(1).min(MAX_ROUNDS);
    if rounds == 0 {
        return;
    }
    let source = source.query();
    let stride = (source_to_level.len() / samples).max(1) as u32;
    // A sample stands for `stride` points, and each of those for a third of its one-ring.
    let sample_areas = tabulate(source_to_level.len() / stride as usize, |sample| {
        let one_ring = source.surface.adjacency.one_ring(sample * stride).iter();
        let areas = one_ring.map(|opposite| {
            source.surface.area_of(&[sample * stride, opposite.next, opposite.previous])
        });
        areas.sum::<f32>() * stride as f32 / 3.0
    });
    let recheck_above = RECHECK_AREA_FRACTION * level.area() / level.triangles.len() as f32;
    // For each point of the level, a source point near it.
    let mut nearby = level_to_source.to_vec();
    for _ in 0..rounds {
        let bvh = Bvh::build(&level.triangles, [&level.points]);
        let own = WarmStartQuery::new(level, &bvh);
        let from_source = tabulate(sample_areas.len(), |sample| {
            let (position, start) =
                (source.at(sample * stride), source_to_level[(sample * stride) as usize]);
            let Some((points, barycentrics)) =
                own.closest_point_from(position, start, recheck_above)
            else {
                return Residual::zeroed();
            };
            let triangle = points.map(|point| own.at(point));
            let offset = position - interpolate(triangle, barycentrics);
            Residual::new(points, barycentrics * sample_areas[sample as usize], offset, triangle)
        });
        nearby =
            tabulate(nearby.len(), |point| source.descend(own.at(point), nearby[point as usize]));
        let from_level = tabulate(3 * level.triangles.len(), |sample| {
            let (points, corner) = (level.triangles[sample as usize / 3], sample as usize % 3);
            // The three-point quadrature rule: (2/3, 1/6, 1/6) and its rotations.
            let barycentrics = Vec3::splat(1.0 / 6.0) + Vec3::AXES[corner] / 2.0;
            let position = interpolate(points.map(|point| own.at(point)), barycentrics);
            let start = source.descend(position, nearby[points[corner] as usize]);
            let Some((triangle, closest)) =
                source.closest_point_from(position, start, recheck_above)
            else {
                return Residual::zeroed();
            };
            let triangle = triangle.map(|point| source.at(point));
            let weights = barycentrics * level.area_of(&points) / 3.0 * LEVEL_SAMPLE_WEIGHT;
            Residual::new(points, weights, interpolate(triangle, closest) - position, triangle)
        });
        jacobi_step(&mut level.points, from_source.iter().chain(&from_level));
    }
}

/// Moves each point by the solution of its own 3×3 normal equations.
fn jacobi_step<'a>(points: &mut [Point], residuals: impl Iterator<Item = &'a Residual>) {
    let mut systems = vec![(Quadric::default(), Vec3A::ZERO); points.len()];
    for residual in residuals {
        for (&point, weight) in residual.points.iter().zip(residual.weights.to_array()) {
            let (matrix, right_hand_side) = &mut systems[point as usize];
            *matrix += Quadric::plane(residual.normal.into(), weight);
            *right_hand_side += Vec3A::from(residual.offset) * weight;
        }
    }
    for (point, (matrix, right_hand_side)) in points.iter_mut().zip(systems) {
        let damped = matrix.regularised(DAMPING * matrix.trace());
        let step = damped.solve(right_hand_side) * OVER_RELAXATION;
        if step.is_finite() && !point.is(Point::LOCKED) {
            *point = Point::new(point.xyz() + step, point.tag);
        }
    }
}

fn interpolate([a, b, c]: [Vec3A; 3], barycentrics: Vec3) -> Vec3A {
    a * barycentrics.x + b * barycentrics.y + c * barycentrics.z
}
