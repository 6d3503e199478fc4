//! A cheap estimate of the Hausdorff distance of a collapsed level. Its samples look only for a
//! distance above a *ceiling* of `SEARCH_FACTOR × estimate`, so most end at their first triangle.
//! The bound that is reported is `SAFETY_FACTOR × ceiling`.
//!
//! The points of both surfaces are measured as always. Between them, a peak needs a source triangle
//! whose corners have moved out of its plane, a *rim* (a border or an acute crease) whose ends have
//! moved off its line, or a thin part that has vanished. A scan of the source finds those, and only
//! there are triangles sampled.
//!
//! Like the measurement, the bound rests on samples: it is tested, and not proved. Distances and
//! the factors on them are squared, in working units.

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    mesh::{DROPPED, MAX_RING_LEN, Point, Surface},
    parallel::{CHUNK, SharedSlice, Subset, fill_simd},
    quadric::Trianglex8,
    simd::*,
    spatial::{
        FarthestPointSearch, SamplingMode, SurfacePair, TriangleProbe, WarmStartQuery,
        density::{QUICK, SamplingDensity},
    },
};

/// The ceiling over the estimate, both squared: 1.5 times the distance. Chosen on the corpus. Less
/// takes longer and lets a hidden peak exceed the ceiling, and more makes the bound loose.
pub(super) const SEARCH_FACTOR: f32 = 2.25;
/// Covers the peaks between the samples, which the measurement may hit by chance: 1.15 times the
/// distance. On the corpus they reach 1.07 times the ceiling. More makes the bound loose.
pub(super) const SAFETY_FACTOR: f32 = 1.33;
/// A triangle or rim is *suspect* if a corner has left its plane or line by more than this fraction
/// of the ceiling. A crease magnifies such a move by `1 / sin(θ / 2)`, so this is about
/// `RIM_COHERENCE²`. Less samples more triangles, and more misses peaks at creases.
const SUSPECT_FRACTION: f32 = 0.45;
/// An edge may be a rim if the mean of the unit normals at an end is shorter than this. At a crease
/// whose faces enclose the angle `θ`, that length is `sin(θ / 2)`, so right angles are passed over.
const RIM_COHERENCE: f32 = 0.68;
/// A triangle whose edges are all under this fraction of the ceiling is within the ceiling if its
/// corners are within the estimate. Distance is 1-Lipschitz, and no point of a triangle is farther
/// from a corner than `edge / √3`, which gives `3 (1 - 1 / √SEARCH_FACTOR)²`.
const SMALL_FRACTION: f32 = 1.0 / 3.0;
/// Grids and hill climbing start at the same distances as in the measurement, although the error
/// that the search is given is the ceiling.
const DENSITY: SamplingDensity = SamplingDensity {
    grid_fraction: QUICK.grid_fraction / SEARCH_FACTOR,
    climb_fraction: QUICK.climb_fraction / SEARCH_FACTOR,
    ..QUICK
};
/// The probes after which a task raises its ceiling to what it has found. Chosen by hand. Fewer
/// leave SIMD lanes idle, and more refine peaks that no longer matter.
const PROBES_PER_STEP: usize = 16;
/// The probes in one parallel task. Chosen by hand. Each task must raise its own ceiling.
const PROBES_PER_TASK: usize = 1024;

/// Why the surface around a level's point is sampled. The higher reason wins.
mod suspicion {
    pub const PLANE: u32 = 1;
    /// The level may cover a hole or a notch, so its triangles get a grid.
    pub const RIM: u32 = 2;
}

/// The source's rims, each as the two ends of the edge and then its triangle's third point.
pub(super) fn find_rims(source: &Surface) -> Vec<[u32; 3]> {
    let mut may_be_on_rim = Vec::new();
    fill_simd!(&mut may_be_on_rim, source.points.len(), |simd, points| {
        let rings = source.adjacency.one_rings(simd, points);
        let (centres, tags) = rings.centres(&source.points);
        let mut unit_normals = Vec3x8::splat(simd, Vec3A::ZERO);
        for slot in rings.slots() {
            let faces =
                Trianglex8::between(rings.sides(slot, &source.points, centres), rings.active(slot));
            unit_normals =
                unit_normals + faces.normal * (faces.areas * 2.0 + f32::MIN_POSITIVE).recip();
        }

        let least = rings.lens.cast_signed().to_float::<f32x8<_>>() * RIM_COHERENCE;
        let may_be =
            unit_normals.length_squared().simd_le(least * least) | (tags & Point::OPEN).simd_ne(0);
        *may_be.select(u32x8::splat(simd, 1), u32x8::splat(simd, 0))
    });
    let at = |point: u32| source.point(point).xyz();
    let is_rim = |[a, b, apex]: [u32; 3]| {
        // The lower valence ceilings the search. An edge between two high ones counts as a rim.
        let len = |point: u32| source.adjacency.one_ring(point).len();
        let (from, to) = if len(a) <= len(b) { (a, b) } else { (b, a) };
        let side = |apex: u32| (at(to) - at(from)).cross(at(apex) - at(from));
        let ends = source.adjacency.neighbours(from);
        let continues =
            |edge: usize| ends[edge] == to && side(ends[edge ^ 1]).dot(side(apex)) < 0.0;
        len(from) > MAX_RING_LEN || !(0..ends.len()).any(continues)
    };
    let of_triangle = |&[a, b, c]: &[u32; 3]| {
        let is_candidate =
            |&[a, b, _]: &[u32; 3]| may_be_on_rim[a as usize] | may_be_on_rim[b as usize] != 0;
        [[a, b, c], [b, c, a], [c, a, b]]
            .into_iter()
            .filter(is_candidate)
            .filter(|&edge| is_rim(edge))
    };
    let chunks = source.triangles.par_chunks(CHUNK);
    chunks.flat_map_iter(|triangles| triangles.iter().flat_map(of_triangle)).collect()
}

/// Raises `at_points`, the largest distance at the points, to any higher peak that would break its
/// ceiling. `nearest_in_source` has a nearby source point for each of the level's.
pub(super) fn estimate(
    pair: &SurfacePair,
    rims: &[[u32; 3]],
    nearest_in_source: &[u32],
    at_points: f32,
) -> f32 {
    let (source, level, ceiling) =
        (pair.source.surface, pair.level.surface, SEARCH_FACTOR * at_points);
    let mut suspicions = vec![0; level.points.len()];
    let marks = SharedSlice::new(&mut suspicions);
    let mark = |points: &[u32], suspicion: u32| {
        points
            .iter()
            .for_each(|&point| marks.raise(pair.source_to_level[point as usize], suspicion));
    };
    let is_large = |query: &WarmStartQuery, points: [u32; 3]| {
        let [a, b, c] = points.map(|point| query.at(point));
        a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a))
            > SMALL_FRACTION * ceiling
    };

    let of_chunk = |triangles: &[[u32; 3]]| {
        let mut suspects = Vec::new();
        simd_dispatch!(simd => for eight in triangles.chunks(LANES) {
            let Screened { is_suspect, may_be_lost, may_peak } =
                screen(simd, pair, &padded(eight), ceiling);
            let active = first_lanes(simd, eight.len());
            lanes_in(active & is_suspect).for_each(|lane| mark(&eight[lane], suspicion::PLANE));
            suspects.extend(lanes_in(active & is_suspect & may_peak).map(|lane| eight[lane]));
            let slivers = lanes_in(active & may_be_lost & !is_suspect).map(|lane| eight[lane]);
            suspects.extend(slivers.filter(|&points| is_lost(pair, points)));
        });
        suspects
    };
    let mut of_source: Vec<[u32; 3]> =
        source.triangles.par_chunks(CHUNK).flat_map_iter(of_chunk).collect();
    for &points @ [a, b, _] in rims {
        let ends = [a, b].map(|end| pair.source_to_level[end as usize]);
        let (start, edge) = (pair.source.at(a), pair.source.at(b) - pair.source.at(a));
        let has_left = |end: u32| {
            (pair.level.at(end) - start).cross(edge).length_squared()
                > SUSPECT_FRACTION * ceiling * edge.length_squared()
        };
        if !ends.contains(&DROPPED) && ends.into_iter().any(has_left) {
            mark(&points[..2], suspicion::RIM);
            of_source.extend(is_large(&pair.source, points).then_some(points));
        }
    }

    let suspicion_of =
        |points: [u32; 3]| points.iter().fold(0, |all, &point| all | suspicions[point as usize]);
    let of_level = Subset::new(level.triangles.len(), |triangle| {
        let points = level.triangles[triangle as usize];
        suspicion_of(points) != 0 && is_large(&pair.level, points)
    });
    let of_level = of_level.gather(|triangle| level.triangles[triangle as usize]);
    let estimate = with_peaks(at_points, &pair.source, &of_level, |&points| {
        let probe = pair.level_probe(points, nearest_in_source, SamplingMode::Quick);
        let is_at_rim = suspicion_of(points) & suspicion::RIM != 0;
        TriangleProbe {
            forced_cells: if is_at_rim { QUICK.border_cells } else { probe.forced_cells },
            ..probe
        }
    });
    with_peaks(estimate, &pair.level, &of_source, |&points| {
        pair.unculled_source_probe(points, SamplingMode::Quick.forced_cells(source, points))
    })
}

/// Whether a source triangle has become an edge that the level lacks, as those of a rope do when it
/// vanishes. Its corners may have stayed in its plane all the same.
fn is_lost(pair: &SurfacePair, points: [u32; 3]) -> bool {
    let [a, b, c] = points.map(|point| pair.source_to_level[point as usize]);
    let ends = pair.level.surface.adjacency.neighbours(a).iter();
    !ends.take(2 * MAX_RING_LEN).any(|&end| end == if a == b { c } else { b })
}

/// What a scan has found of eight source triangles.
struct Screened<S: Simd> {
    is_suspect: mask32x8<S>,
    /// Long, thinner than the ceiling, and collapsed to an edge.
    may_be_lost: mask32x8<S>,
    /// Large enough to hide a peak itself, and not only under the level's triangles.
    may_peak: mask32x8<S>,
}
#[inline(always)]
fn screen<S: Simd>(
    simd: S,
    pair: &SurfacePair,
    triangles: &[[u32; 3]; LANES],
    ceiling: f32,
) -> Screened<S> {
    let zero = Vec3x8::splat(simd, Vec3A::ZERO);
    let (mut before, mut after, mut images) = ([zero; 3], [zero; 3], [zero.x.to_bits(); 3]);
    let mut is_kept = first_lanes(simd, LANES);
    for corner in 0..3 {
        let point = |lane: usize| triangles[lane][corner] as usize;
        images[corner] = u32x8_from_fn(simd, |lane| pair.source_to_level[point(lane)]);
        is_kept &= images[corner].simd_ne(DROPPED);
        let indices = *images[corner].min(pair.level.points.len() as u32 - 1);
        before[corner] = Vec3x8::gather(simd, pair.source.points, point);
        after[corner] = Vec3x8::gather(simd, pair.level.points, |lane| indices[lane] as usize);
    }
    let ([a, b, c], [p, q, r], [x, y, z]) = (before, after, images);
    let normals = (b - a).cross(c - a);
    let heights =
        normals.dot(p - a).abs().max(normals.dot(q - b).abs()).max(normals.dot(r - c).abs());
    let is_suspect =
        (heights * heights).simd_gt(normals.length_squared() * (SUSPECT_FRACTION * ceiling));

    let longest =
        (b - a).length_squared().max((c - b).length_squared()).max((a - c).length_squared());
    let image =
        (q - p).length_squared().max((r - q).length_squared()).max((p - r).length_squared());
    // The measurement samples no triangle that is small beside its image, or is now one point.
    let may_peak = longest
        .simd_gt((image * (0.5 * QUICK.large_fraction)).max(SMALL_FRACTION * ceiling))
        & !(x.simd_eq(y) & y.simd_eq(z));
    let may_be_lost = (x.simd_eq(y) | y.simd_eq(z) | z.simd_eq(x))
        & normals.length_squared().simd_le(longest * ceiling);
    Screened {
        is_suspect: is_suspect & is_kept,
        may_be_lost: may_be_lost & may_peak & is_kept,
        may_peak,
    }
}

/// `estimate`, or the distance of a probe from `surface` that exceeds its ceiling.
fn with_peaks<T: Sync>(
    estimate: f32,
    surface: &WarmStartQuery,
    suspects: &[T],
    probe: impl Fn(&T) -> TriangleProbe + Sync,
) -> f32 {
    let of_task = |suspects: &[T]| {
        suspects.chunks(PROBES_PER_STEP).fold(estimate, |estimate, suspects| {
            let search =
                FarthestPointSearch { surface, density: &DENSITY, error: SEARCH_FACTOR * estimate };
            let found = search.max_over(suspects.iter().map(&probe));
            if found > search.error { found } else { estimate }
        })
    };
    suspects.par_chunks(PROBES_PER_TASK).map(of_task).reduce(|| estimate, f32::max)
}
