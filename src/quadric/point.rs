//! The quadric of one point, from the triangles round it.

use glam::{Vec3A, Vec4};

use super::{
    BORDER_WEIGHT, FOLD_SPREAD, FOLD_WEIGHT, MAX_VALENCE, Quadric, SEAM_WEIGHT, SLIVER,
    attributes::attribute_quadric,
};
use crate::mesh::{Point, Surface, Wedge};

/// The planes of a point's triangles and edges, and its attributes by their `weights`. Also the sum
/// of its normals, each as long as its area. Of a crowded point, a sample of the triangles alone.
#[inline]
pub(crate) fn point_quadric(
    surface: &Surface,
    point: u32,
    weights: &[f32],
    lanes: &[Vec4],
    motion: usize,
) -> (Quadric, Vec3A) {
    let (centre, wedges) = (surface.point(point), surface.rows.wedges(point));
    let stride = wedges.len().div_ceil(MAX_VALENCE as usize).max(1);
    let (mut quadric, mut area) = (Quadric::default(), 0.0);
    let (mut facing, mut normals) = (Vec3A::ZERO, Vec3A::ZERO);
    for wedge in wedges.iter().step_by(stride) {
        let (first, second) = sides(surface, point, wedge);
        let normal = first.cross(second) * stride as f32;
        let length = (normal.length_squared() + f32::MIN_POSITIVE).sqrt();
        let direction = normal * length.recip();
        quadric += Quadric::plane(direction, 0.5 * length);
        facing += direction;
        normals += 0.5 * normal;
        area += 0.5 * length;
    }
    if stride == 1 {
        let may_fold = facing.length() < FOLD_SPREAD * wedges.len() as f32;
        if may_fold || centre.is(Point::OPEN) || is_on_seam(surface, point) {
            quadric += edge_planes(surface, point);
        }
        if weights.iter().any(|&weight| weight > 0.0) {
            quadric += attribute_quadric(surface, point, weights, lanes, motion);
        }
    }
    let quadric = quadric * centre.importance();
    (Quadric { diagonal: quadric.diagonal.with_w(area), ..quadric }, normals)
}

#[inline]
pub(crate) fn sides(surface: &Surface, point: u32, wedge: &Wedge) -> (Vec3A, Vec3A) {
    let centre = surface.point(point).at();
    (surface.point(wedge.next).at() - centre, surface.point(wedge.previous).at() - centre)
}

#[inline]
pub(crate) fn is_sliver(first: Vec3A, second: Vec3A, normal: Vec3A) -> bool {
    let size = first.length_squared() + second.length_squared();
    normal.length_squared() <= SLIVER * size * size
}

#[inline]
fn is_on_seam(surface: &Surface, point: u32) -> bool {
    surface.has_attributes() && {
        let (corners, vertices) = (surface.rows.corners(point), surface.vertices.as_flattened());
        corners.iter().any(|&corner| vertices[corner as usize] != vertices[corners[0] as usize])
    }
}

/// Planes that stand on the point's borders, seams and folds, and so hold those lines in place.
fn edge_planes(surface: &Surface, point: u32) -> Quadric {
    let wedges = surface.rows.wedges(point);
    let vertex = |slot: usize| match surface.has_attributes() {
        true => surface.vertices.as_flattened()[surface.rows.corners(point)[slot] as usize],
        false => 0,
    };
    let mut quadric = Quadric::default();
    for (slot, wedge) in wedges.iter().enumerate() {
        let (first, second) = sides(surface, point, wedge);
        let normal = first.cross(second).normalize_or_zero();
        let before = wedges.iter().position(|other| other.previous == wedge.next);
        let after = wedges.iter().position(|other| other.next == wedge.previous);
        for (side, across) in [(first, before), (second, after)] {
            let weight = match across {
                None => BORDER_WEIGHT,
                Some(other) if vertex(other) != vertex(slot) => SEAM_WEIGHT,
                Some(other) => {
                    let (first, second) = sides(surface, point, &wedges[other]);
                    FOLD_WEIGHT
                        * normal.dot(first.cross(second).normalize_or_zero()).min(0.0).powi(2)
                }
            };
            quadric += Quadric::plane(side.cross(normal), weight);
        }
    }
    quadric
}
