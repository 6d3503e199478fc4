//! The distance between two meshes of which neither was made from the other.

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    mesh::{Point, Source},
    parallel::CHUNK,
    spatial::{IndexedSource, NOISE_FLOOR, Probe, SamplingMode, WarmStartQuery},
};

/// Points from which a search may start afresh.
const LANDMARKS: usize = 256;

/// The symmetric Hausdorff distance, in the model's units. It is never zero.
pub(crate) fn hausdorff_between(first: &IndexedSource, second: &IndexedSource) -> f32 {
    one_sided(&second.source, first).max(one_sided(&first.source, second))
}

/// The largest distance from a sample of `other` to `target`.
fn one_sided(other: &Source, target: &IndexedSource) -> f32 {
    let (own, space) = (target.query(), target.source.space);
    let place = |point: &Point| space.to_working(other.space.to_model(point.position)).into();
    let places: Vec<Vec3A> = other.surface.points.iter().map(place).collect();

    let mut source_to_level = vec![0; places.len()];
    let chunks = source_to_level.par_chunks_mut(CHUNK).zip(places.par_chunks(CHUNK));
    let at_points =
        chunks.map(|(source_to_level, places)| find_source_to_level(&own, places, source_to_level));
    let at_points = at_points.reduce(|| NOISE_FLOOR, f32::max);

    let at_triangles = other.surface.triangles.par_chunks(CHUNK).map(|triangles| {
        SamplingMode::Quick.prober(&own, at_points).largest(triangles.iter().map(|points| Probe {
            corners: points.map(|point| places[point as usize]),
            starts: own.starts_among(points.map(|point| source_to_level[point as usize])),
            own_sides: [true; 3],
            cells: 0,
        }))
    });
    at_triangles.reduce(|| at_points, f32::max).sqrt() / space.scale
}

/// Finds a near point for each place, and returns the largest squared distance of any.
fn find_source_to_level(
    surface: &WarmStartQuery,
    places: &[Vec3A],
    source_to_level: &mut [u32],
) -> f32 {
    let count = surface.points.len();
    let (mut largest, mut home) = (NOISE_FLOOR, 0);
    for (&place, slot) in places.iter().zip(source_to_level) {
        let gap = |point: &u32| surface.at(*point).distance_squared(place).to_bits();
        // Places come in spatial order, so the last home is usually close.
        home = surface.descend(place, home);
        if surface.distance(place, home, largest) > largest {
            let landmarks = (0..count as u32).step_by(count.div_ceil(LANDMARKS));
            home = surface.descend(place, landmarks.chain([home]).min_by_key(gap).unwrap_or(home));
            largest = largest.max(surface.distance(place, home, largest));
        }
        *slot = home;
    }
    largest
}
