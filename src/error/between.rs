//! The sampled Hausdorff distance between two unrelated meshes, such as a source and a hand-made
//! level.
//!
//! No correspondence is known, so one is found first: each point descends greedily from the match
//! of the point before it, and restarts from the nearest of a few landmarks if that ends far away.
//! Triangles are then sampled adaptively, as for a generated level.

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    mesh::{Point, Source},
    parallel::CHUNK,
    spatial::{IndexedSource, NOISE_FLOOR, SamplingMode, TriangleProbe, WarmStartQuery},
};

/// The most points from which a descent may restart, spread evenly along the Morton order. Chosen
/// by hand. Fewer leave more searches to the BVH, and more lengthen the linear scan of each
/// restart.
const LANDMARKS: usize = 256;

/// The symmetric Hausdorff distance, in the model's units. It is never zero.
pub(crate) fn hausdorff_between(first: &IndexedSource, second: &IndexedSource) -> f32 {
    one_sided(&second.source, first).max(one_sided(&first.source, second))
}

/// The largest distance from a sample of `sampled` to `target`, in model units.
fn one_sided(sampled: &Source, target: &IndexedSource) -> f32 {
    let (query, space) = (target.query(), target.source.space);
    let to_target_space =
        |point: &Point| space.to_working(sampled.space.to_model(point.position)).into();
    let positions: Vec<Vec3A> = sampled.surface.points.iter().map(to_target_space).collect();

    let mut starts = vec![0; positions.len()];
    let chunks = starts.par_chunks_mut(CHUNK).zip(positions.par_chunks(CHUNK));
    let at_points = chunks.map(|(starts, positions)| find_starts(&query, positions, starts));
    let at_points = at_points.reduce(|| NOISE_FLOOR, f32::max);

    let at_triangles = sampled.surface.triangles.par_chunks(CHUNK).map(|triangles| {
        let probes = triangles.iter().map(|points| TriangleProbe {
            corners: points.map(|point| positions[point as usize]),
            starts: query.walk_starts(points.map(|point| starts[point as usize])),
            owned_edges: [true; 3],
            forced_cells: 0,
        });
        SamplingMode::Quick.farthest_point_search(&query, at_points).max_over(probes)
    });
    at_triangles.reduce(|| at_points, f32::max).sqrt() / space.scale
}

/// Fills `starts` with a point of `surface` near each position, and returns the largest squared
/// distance from a position to the surface.
fn find_starts(surface: &WarmStartQuery, positions: &[Vec3A], starts: &mut [u32]) -> f32 {
    let count = surface.points.len();
    let (mut largest, mut start) = (NOISE_FLOOR, 0);
    for (&position, slot) in positions.iter().zip(starts) {
        let distance_key = |point: &u32| surface.at(*point).distance_squared(position).to_bits();
        // Positions come in Morton order, so the previous start is usually close.
        start = surface.descend(position, start);
        if surface.distance_from(position, start, largest) > largest {
            let landmarks = (0..count as u32).step_by(count.div_ceil(LANDMARKS));
            start = surface.descend(
                position,
                landmarks.chain([start]).min_by_key(distance_key).unwrap_or(start),
            );
            largest = largest.max(surface.distance_from(position, start, largest));
        }
        *slot = start;
    }
    largest
}
