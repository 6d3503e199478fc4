//! The sampled, symmetric Hausdorff distance between a level and its source, on the CPU.
//!
//! All points of both surfaces are measured first, each with an early-out at the maximum so far.
//! Triangles and edges that could hide a larger distance between their points are then sampled
//! adaptively; [`slopes`](super::slopes) culls the rest. Distances are squared, in working units.
//! The WGSL twin is the kernels of `shaders/error`.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3A;
use rayon::prelude::*;

use super::{early_out::OneRingEarlyOut, edges::SourceEdgeSampler, slopes::squared_slopes};
use crate::{
    mesh::DROPPED,
    parallel::{CHUNK, Subset, SubsetIter},
    reducer::Measurement,
    simd::{LANES, padded, simd_dispatch},
    spatial::{
        SamplingMode, SurfacePair,
        density::{EDGE_CULL_FRACTION, STEEP_SQUARED_SLOPE},
    },
};

/// The level's triangles in one parallel task. It is below [`CHUNK`] because a triangle takes far
/// longer than a point. Chosen by hand. More leave threads idle on small levels, and fewer add
/// overhead.
const TRIANGLES_PER_TASK: usize = 256;

/// The largest squared distance in either direction. `at_points` and `nearest_in_source` are the
/// result of [`at_points`], and `longest_edges` is the source's, from
/// [`longest_edges`](super::slopes::longest_edges).
pub(super) fn hausdorff(
    pair: &SurfacePair,
    longest_edges: &[f32],
    (at_points, nearest_in_source): (f32, &[u32]),
    Measurement { noise, mode, .. }: Measurement,
) -> f32 {
    // Where triangles are sampled depends on this value, so it must not vary with timing.
    let error = at_points.max(noise);
    let squared_slopes = squared_slopes(pair.level.surface, mode);
    let slope_at = |point: u32| squared_slopes.get(point as usize).copied().unwrap_or(1.0);
    let steepest =
        |[a, b, c]: [u32; 3]| Vec3A::new(slope_at(a), slope_at(b), slope_at(c)).max_element();

    let (level, search) = (pair.level.surface, mode.farthest_point_search(&pair.source, error));
    let of_level = level.triangles.par_chunks(TRIANGLES_PER_TASK).map(|triangles| {
        let is_candidate = |&&points: &&[u32; 3]| {
            steepest(points) > STEEP_SQUARED_SLOPE || mode.forced_cells(level, points) > 0
        };
        search.max_over(
            triangles
                .iter()
                .filter(is_candidate)
                .map(|&points| pair.level_probe(points, nearest_in_source, mode)),
        )
    });
    let (of_level, of_source) = rayon::join(
        || of_level.reduce(|| error, f32::max),
        || at_source_triangles(pair, longest_edges, &squared_slopes, error, mode),
    );
    let largest = of_level.max(of_source);
    // `error` was raised to the noise floor, which is not to be reported as a distance.
    if largest > error { largest } else { at_points }
}

/// The largest distance from the source's triangles and edges to the level, or `error` if that is
/// more.
fn at_source_triangles(
    pair: &SurfacePair,
    longest_edges: &[f32],
    squared_slopes: &[f32],
    error: f32,
    mode: SamplingMode,
) -> f32 {
    let cull_below = EDGE_CULL_FRACTION * error;
    let (source, search) = (pair.source.surface, mode.farthest_point_search(&pair.level, error));
    let edges = SourceEdgeSampler { pair, squared_slopes, cull_below, search: &search };
    // Whether all of a point's triangles are probed. Otherwise only its edges are sampled.
    let probes_one_ring =
        |point: u32| mode != SamplingMode::Quick || longest_edges[point as usize] == f32::INFINITY;
    let candidates = Subset::new(longest_edges.len(), |point| {
        let (longest_edge, merged_into) =
            (longest_edges[point as usize], pair.source_to_level[point as usize]);
        let slope =
            || squared_slopes.get(merged_into as usize).unwrap_or(&1.0).max(f32::MIN_POSITIVE);
        mode != SamplingMode::Quick
            || longest_edge > cull_below && longest_edge * slope() > cull_below
    });
    let of_chunk = |points: SubsetIter| {
        let (probed, interior): (Vec<u32>, Vec<u32>) =
            points.partition(|&point| probes_one_ring(point));
        // A triangle belongs to the lowest of its probed points, so that it is sampled once.
        let triangles = probed.iter().flat_map(|&point| {
            let triangles = source
                .adjacency
                .one_ring(point)
                .iter()
                .map(move |opposite| [point, opposite.next, opposite.previous]);
            triangles.filter(move |points| {
                !points.iter().any(|&other| other < point && probes_one_ring(other))
            })
        });
        let largest =
            search.max_over(triangles.filter_map(|points| pair.source_probe(points, mode)));
        let beside_edges = edges.candidate_triangles(&interior).into_iter();
        let peaks = beside_edges
            .filter_map(|points| search.grid_and_climb(&pair.unculled_source_probe(points, 0)));
        peaks.fold(largest, |largest, (distance, _)| distance.max(largest))
    };
    candidates.chunks().map(of_chunk).reduce(|| error, f32::max)
}

/// The largest distance at the points of both surfaces, or `floor` if that is more. Also returns,
/// for each point of the level, the source point that greedy descent found nearest.
pub(super) fn at_points(pair: &SurfacePair, floor: f32, noise: f32) -> (f32, Vec<u32>) {
    // Non-negative floats order as their bits do, so an integer maximum serves.
    let largest = AtomicU32::new(floor.to_bits());
    let largest_so_far = || f32::from_bits(largest.load(Relaxed)).max(noise);
    let raise_largest = |distance: f32| {
        if distance > largest_so_far() {
            largest.fetch_max(distance.to_bits(), Relaxed);
        }
    };
    pair.source_to_level.par_chunks(CHUNK).enumerate().for_each(|(chunk, source_to_level)| {
        simd_dispatch!(simd => {
            let mut one_rings = OneRingEarlyOut::new(simd, pair.level);
            for (point, &merged_into) in ((chunk * CHUNK) as u32..).zip(source_to_level) {
                if merged_into != DROPPED
                    && pair.source.at(point).distance_squared(pair.level.at(merged_into))
                        > largest_so_far()
                    && !one_rings.is_within_one_ring(
                        pair.source.at(point),
                        merged_into,
                        largest_so_far(),
                    )
                {
                    raise_largest(pair.source_point_distance(point, largest_so_far()));
                }
            }
        });
    });
    let mut nearest_in_source = pair.level_to_source.to_vec();
    let batches = nearest_in_source.par_chunks_mut(LANES).zip(pair.level.points.par_chunks(LANES));
    batches.with_min_len(CHUNK / LANES).for_each(|(nearest_in_source, points)| {
        let (samples, mut starts, early_out) =
            (padded(points).map(|point| point.xyz()), padded(nearest_in_source), largest_so_far());
        let distances =
            pair.source.distances_x8(&samples[..points.len()], &mut starts, early_out, early_out);
        distances.into_iter().take(points.len()).for_each(raise_largest);
        nearest_in_source.copy_from_slice(&starts[..points.len()]);
    });
    (f32::from_bits(largest.into_inner()), nearest_in_source)
}
