//! Where cells have folded the surface over.
//!
//! A fold leaves a triangle that faces backwards, often on top of a twin that faces forwards.

use std::collections::HashMap;

use glam::Vec3A;
use rayon::prelude::*;

use super::stage::Mass;
use crate::{
    mesh::{OppositeEdge, Point, Surface},
    parallel::{CHUNK, Subset},
};

/// A cluster has a front and a back if the mean of its normals is this long. Turning a triangle
/// that has not flipped would open a hole, so one at any other cluster is left alone.
const ONE_SIDED: f32 = 0.7;

fn is_flipped(corners: [u32; 3], points: &[Point], masses: &[Mass]) -> bool {
    let [a, b, c] = corners.map(|point| points[point as usize].xyz());
    let masses = corners.map(|point| &masses[point as usize]);
    let fronts = masses.map(|mass| mass.normal / mass.quadric.area());
    (b - a).cross(c - a).dot(fronts.iter().sum::<Vec3A>()) < 0.0
        && fronts.iter().all(|front| front.length() >= ONE_SIDED)
}

/// The corners in order, and 1 or -1 for the winding.
fn oriented([a, b, c]: [u32; 3]) -> ([u32; 3], i32) {
    let mut sorted = [a, b, c];
    sorted.sort_unstable();
    (sorted, if (a < b) ^ (b < c) ^ (c < a) { -1 } else { 1 })
}

/// The triangles that are left once twins have cancelled. How many of the source's triangles lie
/// each way round says whether the surface needs one of a pair, or whether both are a loose flap.
pub(super) fn without_flaps(
    triangles: &[[u32; 3]],
    (points, masses): (&[Point], &[Mass]),
    (source, source_to_level): (&[[u32; 3]], &[u32]),
) -> Subset {
    let corners = |triangle: u32| triangles[triangle as usize];
    let flipped = Subset::new(triangles.len(), |at| is_flipped(corners(at), points, masses));
    let mut is_near = vec![false; points.len()];
    flipped.gather(corners).as_flattened().iter().for_each(|&point| is_near[point as usize] = true);
    let all_near = |corners: &[u32; 3]| corners.iter().all(|&point| is_near[point as usize]);

    let mut near = Subset::new(triangles.len(), |at| all_near(&corners(at)))
        .gather(|triangle| oriented(corners(triangle)).0);
    near.par_sort_unstable();
    let twins = near.array_windows().filter(|[first, second]| first == second);
    let mut windings: HashMap<[u32; 3], i32> = twins.map(|[corners, _]| (*corners, 0)).collect();
    if !windings.is_empty() {
        let home = |point: u32| source_to_level[point as usize];
        let near = (source.par_iter().with_min_len(CHUNK))
            .filter(|corners| is_near[home(corners[0]) as usize])
            .map(|corners| corners.map(home))
            .filter(|corners @ [a, b, c]| a != b && b != c && c != a && all_near(corners));
        for (corners, winding) in near.map(oriented).collect::<Vec<_>>() {
            windings.entry(corners).and_modify(|sum| *sum += winding);
        }
    }
    let kept = Subset::new(triangles.len(), |triangle| {
        let own @ [a, b, c] = corners(triangle);
        let is_fold = || is_flipped(own, points, masses) || is_flipped([a, c, b], points, masses);
        let (sorted, winding) = oriented(own);
        match all_near(&own).then(|| windings.get(&sorted)).flatten().filter(|_| is_fold()) {
            // A flap may be all that holds a locked point.
            Some(0) => own.iter().any(|&point| points[point as usize].is(Point::LOCKED)),
            Some(sum) => sum.signum() == winding,
            None => true,
        }
    });
    if kept.len() == 0 { Subset::new(triangles.len(), |_| true) } else { kept }
}

/// The surface's `triangles` and `vertices`, with the winding of each flipped triangle reversed.
pub(super) fn turned_back(surface: &Surface, masses: &[Mass]) -> (Vec<[u32; 3]>, Vec<[u32; 3]>) {
    let flipped = Subset::new(surface.triangles.len(), |triangle| {
        let corners @ [a, b, c] = surface.triangles[triangle as usize];
        is_flipped(corners, &surface.points, masses)
            && !surface.adjacency.one_ring(a).contains(&OppositeEdge { next: c, previous: b })
            // An edge between locks may be a border, which must keep its direction.
            && corners.iter().filter(|&&point| surface.point(point).is(Point::LOCKED)).count() < 2
    });
    let (mut triangles, mut vertices) = (surface.triangles.clone(), surface.vertices.clone());
    for index in flipped.gather(|triangle| triangle as usize) {
        triangles[index].swap(1, 2);
        vertices.get_mut(index).into_iter().for_each(|corners| corners.swap(1, 2));
    }
    (triangles, vertices)
}
