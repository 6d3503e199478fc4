//! Which spots of a level and its source are compared.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3A;
use rayon::prelude::*;

use super::{edges::Edges, fans::Fans, slopes::slopes};
use crate::{
    mesh::DROPPED,
    parallel::{CHUNK, Subset, SubsetIter},
    simd::{LANES, padded, simd_dispatch},
    spatial::{
        NOISE_FLOOR, SamplingMode, SurfacePair,
        density::{HIDDEN_FRACTION, STEEP},
    },
};

/// The level's triangles in one task. Each takes far longer than a point.
const RUN: usize = 256;

/// The largest squared distance either way, or `floor` if that is more.
pub(super) fn hausdorff(
    pair: &SurfacePair,
    reaches: &[f32],
    floor: f32,
    mode: SamplingMode,
) -> f32 {
    let (at_points, anchors) = at_points(pair, floor);
    // Where triangles are sampled depends on this value, so it must not vary with timing.
    let error = at_points.max(NOISE_FLOOR);
    let slopes = slopes(pair.level.surface, mode);
    let slope_at = |point: u32| slopes.get(point as usize).copied().unwrap_or(1.0);
    let steepest =
        |[a, b, c]: [u32; 3]| Vec3A::new(slope_at(a), slope_at(b), slope_at(c)).max_element();

    let (level, prober) = (pair.level.surface, mode.prober(&pair.source, error));
    let of_level = level.triangles.par_chunks(RUN).map(|triangles| {
        let is_doubtful =
            |&&points: &&[u32; 3]| steepest(points) > STEEP || mode.cells(level, points) > 0;
        prober.largest(
            triangles
                .iter()
                .filter(is_doubtful)
                .map(|&points| pair.level_probe(points, &anchors, mode)),
        )
    });
    let (of_level, of_source) = rayon::join(
        || of_level.reduce(|| error, f32::max),
        || at_source_triangles(pair, reaches, &slopes, error, mode),
    );
    let largest = of_level.max(of_source);
    if largest > error { largest } else { at_points }
}

fn at_source_triangles(
    pair: &SurfacePair,
    reaches: &[f32],
    slopes: &[f32],
    error: f32,
    mode: SamplingMode,
) -> f32 {
    let least = HIDDEN_FRACTION * error;
    let (source, prober) = (pair.source.surface, mode.prober(&pair.level, error));
    let edges = Edges { pair, slopes, least, prober: &prober };
    let has_probes =
        |point: u32| mode != SamplingMode::Quick || reaches[point as usize] == f32::INFINITY;
    let doubtful = Subset::new(reaches.len(), |point| {
        let (reach, home) = (reaches[point as usize], pair.source_to_level[point as usize]);
        let slope = || slopes.get(home as usize).unwrap_or(&1.0).max(f32::MIN_POSITIVE);
        mode != SamplingMode::Quick || reach > least && reach * slope() > least
    });
    let of_chunk = |points: SubsetIter| {
        let (probed, inner): (Vec<u32>, Vec<u32>) = points.partition(|&point| has_probes(point));
        // A triangle comes with the first of its points that has probes.
        let triangles = probed.iter().flat_map(|&point| {
            let triangles = source
                .adjacency
                .one_ring(point)
                .iter()
                .map(move |opposite| [point, opposite.next, opposite.previous]);
            triangles.filter(move |points| {
                !points.iter().any(|&other| other < point && has_probes(other))
            })
        });
        let largest =
            prober.largest(triangles.filter_map(|points| pair.source_probe(points, mode)));
        let doubts = edges.doubts(&inner).into_iter();
        let peaks = doubts.filter_map(|points| prober.refine(&pair.whole_source_probe(points, 0)));
        peaks.fold(largest, |largest, (distance, _)| distance.max(largest))
    };
    doubtful.chunks().map(of_chunk).reduce(|| error, f32::max)
}

/// The largest at the points of both, and the source's nearest point to each of the level's.
fn at_points(pair: &SurfacePair, floor: f32) -> (f32, Vec<u32>) {
    let largest = AtomicU32::new(floor.to_bits());
    let so_far = || f32::from_bits(largest.load(Relaxed)).max(NOISE_FLOOR);
    let report = |distance: f32| {
        if distance > so_far() {
            largest.fetch_max(distance.to_bits(), Relaxed);
        }
    };
    pair.source_to_level.par_chunks(CHUNK).enumerate().for_each(|(chunk, source_to_level)| {
        simd_dispatch!(simd => {
            let mut fans = Fans::new(simd, pair.level);
            for (point, &home) in ((chunk * CHUNK) as u32..).zip(source_to_level) {
                if home != DROPPED && !fans.clears(pair.source.at(point), home, so_far()) {
                    report(pair.source_point(point, so_far()));
                }
            }
        });
    });
    let mut anchors = pair.level_to_source.to_vec();
    let eights = anchors.par_chunks_mut(LANES).zip(pair.level.points.par_chunks(LANES));
    eights.with_min_len(CHUNK / LANES).for_each(|(anchors, points)| {
        let (samples, mut starts, enough) =
            (padded(points).map(|point| point.xyz()), padded(anchors), so_far());
        let distances =
            pair.source.estimates(&samples[..points.len()], &mut starts, enough, enough);
        distances.into_iter().take(points.len()).for_each(report);
        anchors.copy_from_slice(&starts[..points.len()]);
    });
    (f32::from_bits(largest.into_inner()), anchors)
}
