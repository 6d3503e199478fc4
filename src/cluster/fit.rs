//! Moves a coarse level's points to where its triangles fit the source, by least squares.
//!
//! A cluster's quadric knows nothing of the triangles that will span from it to its neighbours, and
//! those cut through curved surfaces.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};

use crate::{
    mesh::{Point, Surface},
    parallel::tabulate,
    quadric::Quadric,
    spatial::{Bvh, IndexedSource, NOISE_FLOOR, WarmStartQuery},
};

/// Points of the source that are sampled for each triangle of the level.
const SAMPLES: usize = 8;
/// A level gets a round for each further time that its samples go into the source's points. So
/// fitting never costs more than the rest, and fine levels, which gain little, go without.
const MAX_ROUNDS: usize = 3;
/// The share of a point's equations that resists any move. Less lets points run along the surface.
const DAMPING: f32 = 0.1;
/// The level's own samples count this much. They only keep it from growing beyond the source.
const LEVEL_WEIGHT: f32 = 0.4;
/// Plain Jacobi steps undershoot.
const OVERSHOOT: f32 = 1.4;
/// A walk's answer is doubted if its squared distance passes this share of a mean triangle's area.
const DOUBT: f32 = 0.0025;

/// A spot of the level that misses the source.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Miss {
    points: [u32; 3],
    /// They add up to the area that it stands for.
    weights: Vec3,
    way: Vec3,
    /// The one direction in which a move changes the distance.
    normal: Vec3,
}

impl Miss {
    fn new(points: [u32; 3], weights: Vec3, way: Vec3A, face: [Vec3A; 3]) -> Self {
        let [a, b, c] = face;
        let normal = (b - a).cross(c - a).normalize_or_zero();
        // Only beyond a rim does the way leave the normal by more than rounding.
        let is_over = way.length_squared() <= 1.1 * way.dot(normal).powi(2) + NOISE_FLOOR;
        let normal = if is_over { normal } else { way.normalize_or_zero() };
        Self { points, weights, way: way.into(), normal: normal.into() }
    }
}

/// `source_to_level` and `level_to_source` are as in [`SurfacePair`](crate::spatial::SurfacePair).
pub(super) fn fit(
    level: &mut Surface,
    source: &IndexedSource,
    source_to_level: &[u32],
    level_to_source: &[u32],
) {
    let wanted = SAMPLES * level.triangles.len();
    let rounds = (source_to_level.len() / wanted).saturating_sub(1).min(MAX_ROUNDS);
    if rounds == 0 {
        return;
    }
    let source = source.query();
    let stride = (source_to_level.len() / wanted).max(1) as u32;
    let areas = tabulate(source_to_level.len() / stride as usize, |sample| {
        let fan = source.surface.adjacency.one_ring(sample * stride).iter();
        let areas = fan.map(|opposite| {
            source.surface.area_of(&[sample * stride, opposite.next, opposite.previous])
        });
        areas.sum::<f32>() * stride as f32 / 3.0
    });
    let doubt = DOUBT * level.area() / level.triangles.len() as f32;
    let mut anchors = level_to_source.to_vec();
    for _ in 0..rounds {
        let bvh = Bvh::build(&level.triangles, [&level.points]);
        let own = WarmStartQuery { surface: level, points: &level.points, bvh: &bvh };
        let from_source = tabulate(areas.len(), |sample| {
            let (at, home) =
                (source.at(sample * stride), source_to_level[(sample * stride) as usize]);
            let Some((points, weights)) = own.checked_spot(at, home, doubt) else {
                return Miss::zeroed();
            };
            let face = points.map(|point| own.at(point));
            Miss::new(points, weights * areas[sample as usize], at - blend(face, weights), face)
        });
        anchors =
            tabulate(anchors.len(), |point| source.descend(own.at(point), anchors[point as usize]));
        let from_level = tabulate(3 * level.triangles.len(), |corner| {
            let (points, side) = (level.triangles[corner as usize / 3], corner as usize % 3);
            let weights = Vec3::splat(1.0 / 6.0) + Vec3::AXES[side] / 2.0;
            let at = blend(points.map(|point| own.at(point)), weights);
            let start = source.descend(at, anchors[points[side] as usize]);
            let Some((face, fractions)) = source.checked_spot(at, start, doubt) else {
                return Miss::zeroed();
            };
            let face = face.map(|point| source.at(point));
            Miss::new(
                points,
                weights * level.area_of(&points) / 3.0 * LEVEL_WEIGHT,
                blend(face, fractions) - at,
                face,
            )
        });

        let mut sums = vec![(Quadric::default(), Vec3A::ZERO); level.points.len()];
        for miss in from_source.iter().chain(&from_level) {
            for (&point, weight) in miss.points.iter().zip(miss.weights.to_array()) {
                let (quadric, pull) = &mut sums[point as usize];
                *quadric += Quadric::plane(miss.normal.into(), weight);
                *pull += Vec3A::from(miss.way) * weight;
            }
        }
        for (point, (quadric, pull)) in level.points.iter_mut().zip(sums) {
            let step = quadric.stiffened(DAMPING * quadric.trace()).solve(pull) * OVERSHOOT;
            if step.is_finite() && !point.is(Point::LOCKED) {
                *point = Point::new(point.xyz() + step, point.tag);
            }
        }
    }
}

fn blend([a, b, c]: [Vec3A; 3], weights: Vec3) -> Vec3A {
    a * weights.x + b * weights.y + c * weights.z
}
