//! Closes cracks that only rounding holds open, by snapping together border points that nearly
//! coincide. Pairs are found by sort and sweep along one direction.
//!
//! A generated sphere has `sin(2π)` on one side of its seam and zero on the other. As two borders,
//! the sides would be simplified apart.

use std::collections::HashMap;

use glam::{Vec3, Vec3A};

use super::{Point, Surface, TriangleMesh};
use crate::parallel::{Subset, radix_sort, tabulate};

/// The widest crack that is closed, in working units: one or two millionths of the mesh's extent.
/// Chosen by hand, not tuned. Lower leaves rounding cracks open; higher closes gaps that were
/// modelled.
const MAX_GAP: f32 = 1e-3;
/// A crack must also be under this fraction of the longest edge at each of its two points, since a
/// tiny component has real edges as short as [`MAX_GAP`]. Chosen by hand, not tuned. Higher
/// collapses those edges; lower leaves cracks in dense meshes.
const MAX_GAP_EDGE_FRACTION: f32 = 0.01;
/// The direction of the sweep. It is arbitrary, so that no edge of a real model is perpendicular to
/// it.
const SWEEP_DIRECTION: Vec3A = Vec3A::new(0.5377, 0.3281, 0.7766);
/// The most earlier points, and the most neighbours, that are examined for each point. Chosen by
/// hand, not tuned. Lower misses pairs where many points have one depth; higher tends to quadratic
/// time there.
const SWEEP_WINDOW: usize = 64;

/// A copy of `mesh` with its cracks snapped shut, or `None` if it has none. `surface` is the mesh
/// welded, classified and multiplied by `scale`, but not yet shifted. Locked vertices never move.
pub(super) fn close_cracks(
    mesh: &TriangleMesh,
    surface: &Surface,
    scale: f32,
) -> Option<TriangleMesh> {
    let open = Subset::new(surface.points.len(), |point| surface.point(point).is(Point::OPEN));
    // The tag of each copy holds its index in `surface`.
    let points = open.gather(|point| Point { tag: point, ..*surface.point(point) });
    let origin = points.first()?.xyz();
    let depth = |point: &Point| (point.xyz() - origin).dot(SWEEP_DIRECTION);
    // Flipping the sign bit of a positive float, or all bits of a negative one, orders them as
    // integers.
    let order_of = |bits: u32| bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
    let keyed =
        tabulate(points.len(), |index| [order_of(depth(&points[index as usize]).to_bits()), index]);
    let order = radix_sort(&keyed, u32::BITS, |[key, _]| *key);

    let max_gap_at = |point: &Point| {
        let ends = surface.adjacency.neighbours(point.tag).iter().take(SWEEP_WINDOW);
        let lengths = ends.map(|&end| surface.point(end).xyz().distance(point.xyz()));
        lengths.fold(0.0, f32::max) * MAX_GAP_EDGE_FRACTION
    };
    let bits = |position: Vec3| (position + 0.0).to_array().map(f32::to_bits);
    let mut moves = HashMap::new();
    // The points that stay where they are, and that later ones may snap to.
    let mut anchors: Vec<Point> = Vec::new();
    for point in order.into_iter().map(|[_, index]| points[index as usize]) {
        let near = (anchors.iter().rev().take(SWEEP_WINDOW))
            .take_while(|anchor| depth(&point) - depth(anchor) <= 2.0 * MAX_GAP)
            .find(|anchor| {
                let gap = anchor.xyz().distance(point.xyz());
                gap <= MAX_GAP && gap <= max_gap_at(anchor).min(max_gap_at(&point))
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
