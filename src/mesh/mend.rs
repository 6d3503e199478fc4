//! Shuts seams that only rounding holds open.
//!
//! A generated sphere has `sin(2π)` on one side of its seam and zero on the other. As two borders,
//! the sides would be simplified apart.

use std::collections::HashMap;

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::{Point, Surface, TriangleMesh};
use crate::parallel::{Subset, tabulate};

/// In working units: one or two millionths of the mesh's extent.
const GAP: f32 = 1e-3;
/// A gap is also under this share of the longest edge at each side. A tiny part has real edges
/// that short.
const EDGE_FRACTION: f32 = 0.01;
/// Points are sorted along this, which no edge of a real model is square to.
const SWEEP: Vec3A = Vec3A::new(0.5377, 0.3281, 0.7766);
/// Each point is compared with so many before it at most.
const WINDOW: usize = 64;

/// The mesh with such points moved together, or none if it has none. `surface` is its welded and
/// classified form, only scaled.
pub(super) fn mended(mesh: &TriangleMesh, surface: &Surface, scale: f32) -> Option<TriangleMesh> {
    let open = Subset::new(surface.points.len(), |point| surface.point(point).is(Point::OPEN));
    let mut points = open.gather(|point| Point { tag: point, ..*surface.point(point) });
    let origin = points.first()?.xyz();
    let depth = |point: &Point| (point.xyz() - origin).dot(SWEEP);
    points.par_sort_by(|a, b| depth(a).total_cmp(&depth(b)));

    let reach = |point: &Point| {
        let ends = surface.adjacency.neighbours(point.tag).iter().take(WINDOW);
        let longest = ends.map(|&end| surface.point(end).xyz().distance(point.xyz()));
        longest.fold(0.0, f32::max) * EDGE_FRACTION
    };
    let bits = |position: Vec3| (position + 0.0).to_array().map(f32::to_bits);
    let mut moves = HashMap::new();
    let mut anchors: Vec<Point> = Vec::new();
    for point in points {
        let near = (anchors.iter().rev().take(WINDOW))
            .take_while(|anchor| depth(&point) - depth(anchor) <= 2.0 * GAP)
            .find(|anchor| {
                let gap = anchor.xyz().distance(point.xyz());
                gap <= GAP && gap <= reach(anchor).min(reach(&point))
            });
        match near {
            Some(anchor) if anchor.position == point.position => {}
            Some(anchor) => drop(moves.insert(bits(point.position), anchor.position / scale)),
            None => anchors.push(point),
        }
    }
    let locked = mesh.locks.iter().flatten().zip(&mesh.positions).filter(|(locked, _)| **locked);
    for (_, &position) in locked {
        moves.remove(&bits(Vec3::from(position) * scale));
    }
    (!moves.is_empty()).then(|| TriangleMesh {
        positions: tabulate(mesh.positions.len(), |vertex| {
            let position = Vec3::from(mesh.positions[vertex as usize]);
            moves.get(&bits(position * scale)).unwrap_or(&position).to_array()
        }),
        ..mesh.clone()
    })
}
