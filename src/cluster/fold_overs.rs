//! Repairs the fold-overs that vertex clustering leaves.
//!
//! A fold-over is a *flipped* triangle: one that faces against the source's normals at its corners.
//! It often lies on a triangle with the same corners and the opposite winding, and such a
//! back-to-back pair is a *fin*. Fins are cancelled, and other flipped triangles are rewound.

use std::collections::HashMap;

use glam::Vec3A;
use rayon::prelude::*;

use super::backend::PlaneSums;
use crate::{
    mesh::{OppositeEdge, Point, Surface},
    parallel::{CHUNK, Subset},
};

/// A cluster has a clear front if its mean unit normal is at least this long, and a triangle counts
/// as flipped only if all its corners have one. Chosen on the benchmark's scans and CAD parts.
/// Lower rewinds sound triangles, which opens holes, and higher leaves fold-overs on curves.
const MIN_NORMAL_COHERENCE: f32 = 0.7;

fn is_flipped(corners: [u32; 3], points: &[Point], plane_sums: &[PlaneSums]) -> bool {
    let [a, b, c] = corners.map(|point| points[point as usize].xyz());
    let sums = corners.map(|point| &plane_sums[point as usize]);
    let mean_normals = sums.map(|sums| sums.normal() / sums.quadric.area());
    (b - a).cross(c - a).dot(mean_normals.iter().sum::<Vec3A>()) < 0.0
        && mean_normals.iter().all(|normal| normal.length() >= MIN_NORMAL_COHERENCE)
}

/// The corners in ascending order, and 1 if that keeps the winding or -1 if it reverses it.
fn sorted_with_winding([a, b, c]: [u32; 3]) -> ([u32; 3], i32) {
    let mut sorted = [a, b, c];
    sorted.sort_unstable();
    (sorted, if (a < b) ^ (b < c) ^ (c < a) { -1 } else { 1 })
}

/// The `triangles` that are left once fins have cancelled, or all of them if none would be.
///
/// The windings of the source triangles that map onto a fin are summed. At zero the surface needs
/// neither side of the fin, and otherwise the sign says which side stays.
pub(super) fn without_fins(
    triangles: &[[u32; 3]],
    points: &[Point],
    plane_sums: &[PlaneSums],
    source_triangles: &[[u32; 3]],
    source_to_level: &[u32],
) -> Subset {
    let corners = |triangle: u32| triangles[triangle as usize];
    let is_flipped = |corners: [u32; 3]| is_flipped(corners, points, plane_sums);

    // Only a triangle whose corners all belong to flipped triangles can be part of a fin.
    let flipped = Subset::new(triangles.len(), |triangle| is_flipped(corners(triangle)));
    let mut on_fold = vec![false; points.len()];
    flipped.gather(corners).as_flattened().iter().for_each(|&point| on_fold[point as usize] = true);
    let is_candidate = |corners: &[u32; 3]| corners.iter().all(|&point| on_fold[point as usize]);

    let mut candidates = Subset::new(triangles.len(), |triangle| is_candidate(&corners(triangle)))
        .gather(|triangle| sorted_with_winding(corners(triangle)).0);
    candidates.par_sort_unstable();
    let fins = candidates.array_windows().filter(|[first, second]| first == second);
    let mut net_windings: HashMap<[u32; 3], i32> = fins.map(|[corners, _]| (*corners, 0)).collect();
    if !net_windings.is_empty() {
        let to_level = |point: u32| source_to_level[point as usize];
        let mapped = (source_triangles.par_iter().with_min_len(CHUNK))
            .filter(|corners| on_fold[to_level(corners[0]) as usize])
            .map(|corners| corners.map(to_level))
            .filter(|corners @ [a, b, c]| a != b && b != c && c != a && is_candidate(corners));
        for (corners, winding) in mapped.map(sorted_with_winding).collect::<Vec<_>>() {
            net_windings.entry(corners).and_modify(|sum| *sum += winding);
        }
    }

    let kept = Subset::new(triangles.len(), |triangle| {
        let own @ [a, b, c] = corners(triangle);
        let (sorted, winding) = sorted_with_winding(own);
        let net_winding = is_candidate(&own).then(|| net_windings.get(&sorted)).flatten();
        match net_winding.filter(|_| is_flipped(own) || is_flipped([a, c, b])) {
            // A fin may be all that holds a locked point.
            Some(0) => own.iter().any(|&point| points[point as usize].is(Point::LOCKED)),
            Some(sum) => sum.signum() == winding,
            None => true,
        }
    });
    if kept.len() == 0 { Subset::new(triangles.len(), |_| true) } else { kept }
}

/// The surface's `triangles` and `vertices`, with the winding of each flipped triangle reversed,
/// unless the reversed triangle is there already.
pub(super) fn rewind_flipped(
    surface: &Surface,
    plane_sums: &[PlaneSums],
) -> (Vec<[u32; 3]>, Vec<[u32; 3]>) {
    let flipped = Subset::new(surface.triangles.len(), |triangle| {
        let corners @ [a, b, c] = surface.triangles[triangle as usize];
        is_flipped(corners, &surface.points, plane_sums)
            && !surface.adjacency.one_ring(a).contains(&OppositeEdge { next: c, previous: b })
            // An edge between locked points may be a border, which must keep its direction.
            && corners.iter().filter(|&&point| surface.point(point).is(Point::LOCKED)).count() < 2
    });
    let (mut triangles, mut vertices) = (surface.triangles.clone(), surface.vertices.clone());
    for index in flipped.gather(|triangle| triangle as usize) {
        triangles[index].swap(1, 2);
        vertices.get_mut(index).into_iter().for_each(|corners| corners.swap(1, 2));
    }
    (triangles, vertices)
}
