//! Fits a level's normals, colours and weighted custom attributes to the source's, by least
//! squares.
//!
//! Each collapse pass sees only the mesh before it, so its attribute errors would otherwise add up.
//! Each triangle has three quadrature samples, matched to their closest points on the source. A few
//! over-relaxed Jacobi iterations then reduce the area-weighted squared residuals, with Cauchy
//! weights against false matches.

use bytemuck::Zeroable;
use glam::{Vec3A, Vec4};

use crate::{
    Role,
    mesh::{Draft, Point, Source},
    parallel::{fill_simd, tabulate},
    reducer::Pace,
    simd::*,
    spatial::{ChartPoint, ChartWalker},
};

/// A triangle's samples have the barycentrics (2/3, 1/6, 1/6) and their rotations. Not tuned: this
/// is the three-point quadrature rule that is exact for quadratics.
const QUADRATURE_BARYCENTRIC: f32 = 1.0 / 6.0;
/// The factor on each Jacobi step. A plain step is exact for a smooth residual, but up to four
/// times too short for one that alternates between vertices. Chosen by hand. Nearer 1 those
/// converge slowly, and at 2 the smooth ones no longer converge.
const OVER_RELAXATION: f32 = 1.4;
/// Jacobi iterations for each channel. Chosen by hand. Each costs a sweep over the level; fewer
/// leave more of the residual.
const JACOBI_ITERATIONS: usize = 2;
/// A sample's match must have `distance² <= MATCH_AREA_FRACTION × triangle area`. Chosen by hand. A
/// higher value admits matches on other parts of the surface, and a lower one leaves curved regions
/// unfitted.
const MATCH_AREA_FRACTION: f32 = 0.02;
/// The `c²` of a sample's weight `c² / (c² + residual²)`, for an attribute whose range is 1. A
/// large residual suggests a match on another face. Chosen by hand. A higher value lets such
/// matches bleed across creases, and a lower one ignores real errors.
const CAUCHY_SCALE_SQUARED: f32 = 0.25;

/// Fits the level's channels in place. `error` is its squared Hausdorff distance, and a sample with
/// no match within `2 × error` is left out. `walker` is called only if there is something to fit.
pub(super) fn fit_attributes<'a>(
    source: &Source,
    walker: impl FnOnce() -> &'a ChartWalker,
    level: &mut Draft,
    error: f32,
    pace: Pace,
) {
    let fitted = source.roles().filter(|&(channel, role)| match role {
        Role::Other => source.channels.weights[channel].area_scaled > 0.0,
        // On the 16 game models, fitting the normals of a chain's first levels takes 7% of its
        // time, and saves under 1% of the triangles that are drawn.
        Role::Normal => pace == Pace::Careful,
        _ => role == Role::Color,
    });
    let fitted: Vec<(usize, Role)> = fitted.collect();
    if fitted.is_empty() || level.triangles.len() == source.surface.triangles.len() {
        return;
    }
    let (walker, channel_count) = (walker().walk(), level.channel_count);
    let original = |vertex: u32, channel: usize| source.channels.of_vertex(vertex)[channel];
    // A value that no pass has changed is held fixed, as locked vertices and uniform regions need.
    let is_free = |level: &Draft, vertex: u32, channel: usize| {
        level.channels_of(vertex)[channel]
            != original(level.source_vertices[vertex as usize], channel)
    };
    let starts = tabulate(level.points.len(), |vertex| {
        walker.descend(level.points[vertex as usize].xyz(), level.source_vertices[vertex as usize])
    });
    let areas = tabulate(level.triangles.len(), |triangle| level.area_of(triangle));
    let mut matches = Vec::new();
    fill_simd!(&mut matches, level.triangles.len(), |simd, triangles| {
        let samples =
            triangles.map(|triangle| at_quadrature_points(level.corners(triangle).map(Point::xyz)));
        let max_distances = triangles
            .map(|triangle| (2.0 * error).min(MATCH_AREA_FRACTION * areas[triangle as usize]));
        let mut matches = [[ChartPoint::zeroed(); 3]; LANES];
        for corner in 0..3 {
            let starts = triangles
                .map(|triangle| starts[level.triangles[triangle as usize][corner] as usize]);
            let samples = Vec3x8::gather_from(simd, |lane| samples[lane][corner]);
            let found =
                walker.closest_points(samples, starts, f32x8::load_array(simd, max_distances));
            matches.iter_mut().zip(found).for_each(|(matches, found)| matches[corner] = found);
        }
        matches
    });
    let mut one_ring_areas = vec![0.0; level.points.len()];
    for (vertices, area) in level.triangles.iter().zip(&areas) {
        vertices.iter().for_each(|&vertex| one_ring_areas[vertex as usize] += area);
    }

    for (channel, role) in fitted {
        let normalised = |value: Vec4| match role {
            Role::Normal => Vec3A::from_vec4(value).normalize_or_zero().extend(0.0),
            _ => value,
        };
        let [low, high] = source.channels.ranges[channel];
        let scale_squared = CAUCHY_SCALE_SQUARED
            * if role == Role::Other { (high - low).max_element().powi(2) } else { 1.0 };
        let targets = tabulate(matches.len(), |triangle| {
            let target = |point: ChartPoint| {
                normalised(point.interpolate(|vertex| original(vertex, channel)))
            };
            matches[triangle as usize].map(target)
        });
        let free: Vec<u32> = (0..level.points.len() as u32)
            .filter(|&vertex| is_free(level, vertex, channel))
            .collect();
        let mut values = tabulate(level.points.len(), |vertex| level.channels_of(vertex)[channel]);
        for _ in 0..JACOBI_ITERATIONS {
            // `Bᵀ W r` for each triangle: `r` is its residuals, `W` their weights, and `B` the
            // interpolation from corners to samples, which is symmetric.
            let corrections = tabulate(matches.len(), |triangle| {
                let (index, area) = (triangle as usize, areas[triangle as usize]);
                let current =
                    at_quadrature_points(level.triangles[index].map(|at| values[at as usize]));
                at_quadrature_points([0, 1, 2].map(|sample| {
                    let residual = targets[index][sample] - normalised(current[sample]);
                    let weight = f32::from(matches[index][sample].is_found()) * area;
                    residual
                        * (weight * scale_squared / (scale_squared + residual.length_squared()))
                }))
            });
            let mut sums = vec![Vec4::ZERO; values.len()];
            for (&vertex, correction) in
                level.triangles.as_flattened().iter().zip(corrections.as_flattened())
            {
                sums[vertex as usize] += correction;
            }
            for vertex in free.iter().map(|&vertex| vertex as usize) {
                let step = sums[vertex] * (OVER_RELAXATION / one_ring_areas[vertex]);
                if step.is_finite() {
                    values[vertex] = normalised(values[vertex] + step);
                }
            }
        }
        for vertex in free {
            level.channels[vertex as usize * channel_count + channel] = values[vertex as usize];
        }
    }
}

/// Interpolates a triangle's corner values at its three samples. Sample `i` is nearest to corner
/// `i`.
#[inline]
fn at_quadrature_points<T>(corners: [T; 3]) -> [T; 3]
where
    T: Copy + std::ops::Add<Output = T> + std::ops::Mul<f32, Output = T>,
{
    let shared = (corners[0] + corners[1] + corners[2]) * QUADRATURE_BARYCENTRIC;
    corners.map(|corner| shared + corner * (1.0 - 3.0 * QUADRATURE_BARYCENTRIC))
}
