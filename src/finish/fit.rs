//! Fits a level's normals, colours and weighted fields to the source's, by least squares over its triangles.
//!
//! Each pass sees only the mesh before it, so what it gets wrong would otherwise add up.

use bytemuck::Zeroable;
use glam::{Vec3A, Vec4};

use crate::{
    Role,
    mesh::{Draft, Point, Source},
    parallel::{fill_simd, tabulate},
    simd::*,
    spatial::{ChartPoint, ChartWalker},
};

/// A triangle has a sample towards each corner, with this weight for each of the other two.
const SPREAD: f32 = 1.0 / 6.0;
/// Plain Jacobi steps undershoot here, by up to four times.
const OVERSHOOT: f32 = 1.4;
const STEPS: usize = 2;
/// A partner lies within this share of the triangle's area, as a squared distance.
const NEAR_FRACTION: f32 = 0.02;
/// A sample counts half if it misses by this, squared: its partner may be on another face.
const DOUBT: f32 = 0.25;

/// `error` is the level's, squared. A sample that finds no partner about so near is left out.
pub(super) fn fit<'a>(
    source: &Source,
    walker: impl FnOnce() -> &'a ChartWalker,
    level: &mut Draft,
    error: f32,
) {
    let fitted = source.roles().filter(|&(channel, role)| match role {
        Role::Other => source.channels.weights[channel].shared > 0.0,
        _ => matches!(role, Role::Normal | Role::Color),
    });
    let fitted: Vec<(usize, Role)> = fitted.collect();
    if fitted.is_empty() || level.triangles.len() == source.surface.triangles.len() {
        return;
    }
    let (walker, width) = (walker(), level.channel_count);
    let original =
        |vertex: u32, channel: usize| source.channels.values[vertex as usize * width + channel];
    // What no pass has changed stays, as a locked vertex and an even region must.
    let is_free = |level: &Draft, vertex: u32, channel: usize| {
        level.channels_of(vertex)[channel] != original(level.vertices[vertex as usize], channel)
    };
    let starts = tabulate(level.points.len(), |vertex| {
        walker.descend(level.points[vertex as usize].xyz(), level.vertices[vertex as usize])
    });
    let areas = tabulate(level.triangles.len(), |triangle| level.area_of(triangle));
    let mut partners = Vec::new();
    fill_simd!(&mut partners, level.triangles.len(), |simd, triangles| {
        let samples =
            triangles.map(|triangle| towards_corners(level.corners(triangle).map(Point::xyz)));
        let reaches =
            triangles.map(|triangle| (2.0 * error).min(NEAR_FRACTION * areas[triangle as usize]));
        let mut partners = [[ChartPoint::zeroed(); 3]; LANES];
        for corner in 0..3 {
            let starts = triangles
                .map(|triangle| starts[level.triangles[triangle as usize][corner] as usize]);
            let samples = Vec3x8::gather(simd, samples.as_flattened(), |lane| 3 * lane + corner);
            let found = walker.nearest(samples, starts, f32x8::load_array(simd, reaches));
            partners.iter_mut().zip(found).for_each(|(partners, found)| partners[corner] = found);
        }
        partners
    });
    let mut fan_areas = vec![0.0; level.points.len()];
    for (vertices, area) in level.triangles.iter().zip(&areas) {
        vertices.iter().for_each(|&vertex| fan_areas[vertex as usize] += area);
    }

    for (channel, role) in fitted {
        let tidy = |value: Vec4| match role {
            Role::Normal => Vec3A::from_vec4(value).normalize_or_zero().extend(0.0),
            _ => value,
        };
        let [low, high] = source.channels.ranges[channel];
        let doubt =
            DOUBT * if role == Role::Other { (high - low).max_element().powi(2) } else { 1.0 };
        let targets = tabulate(partners.len(), |triangle| {
            let target =
                |partner: ChartPoint| tidy(partner.blend(|vertex| original(vertex, channel)));
            partners[triangle as usize].map(target)
        });
        let free: Vec<u32> = (0..level.points.len() as u32)
            .filter(|&vertex| is_free(level, vertex, channel))
            .collect();
        let mut values = tabulate(level.points.len(), |vertex| level.channels_of(vertex)[channel]);
        for _ in 0..STEPS {
            let pulls = tabulate(partners.len(), |triangle| {
                let (index, area) = (triangle as usize, areas[triangle as usize]);
                let own = towards_corners(level.triangles[index].map(|at| values[at as usize]));
                towards_corners([0, 1, 2].map(|sample| {
                    let miss = targets[index][sample] - tidy(own[sample]);
                    let weight = f32::from(partners[index][sample].is_found()) * area;
                    miss * (weight * doubt / (doubt + miss.length_squared()))
                }))
            });
            let mut sums = vec![Vec4::ZERO; values.len()];
            for (&vertex, pull) in level.triangles.as_flattened().iter().zip(pulls.as_flattened()) {
                sums[vertex as usize] += pull;
            }
            for vertex in free.iter().map(|&vertex| vertex as usize) {
                let step = sums[vertex] * (OVERSHOOT / fan_areas[vertex]);
                if step.is_finite() {
                    values[vertex] = tidy(values[vertex] + step);
                }
            }
        }
        for vertex in free {
            level.channels[vertex as usize * width + channel] = values[vertex as usize];
        }
    }
}

#[inline]
fn towards_corners<T>(corners: [T; 3]) -> [T; 3]
where
    T: Copy + std::ops::Add<Output = T> + std::ops::Mul<f32, Output = T>,
{
    let shared = (corners[0] + corners[1] + corners[2]) * SPREAD;
    corners.map(|corner| shared + corner * (1.0 - 3.0 * SPREAD))
}
