//! The quadric of each point, from the triangles round it.

use glam::Vec3A;

use super::{
    BORDER_WEIGHT, FOLD_SPREAD, FOLD_WEIGHT, MAX_VALENCE, Planes, Quadric, SEAM_WEIGHT, SLIVER,
    Weighed, attributes::Slopes,
};
use crate::{
    mesh::{LONGEST_ROW, Point, Surface, Wedge},
    wide::*,
};

/// Eight triangles. Those that are not live have no normal and no area.
#[derive(Clone, Copy)]
pub(crate) struct Faces<S: Simd> {
    pub first: Wide<S>,
    pub second: Wide<S>,
    /// Twice as long as the area.
    pub normal: Wide<S>,
    pub areas: f32x8<S>,
}

impl<S: Simd> Faces<S> {
    #[inline(always)]
    pub fn between((first, second): (Wide<S>, Wide<S>), live: mask32x8<S>) -> Self {
        let normal = first.cross(second).only(live);
        let areas = only((normal.length_squared() + f32::MIN_POSITIVE).sqrt() * 0.5, live);
        Self { first, second, normal, areas }
    }

    /// Those that are no slivers.
    #[inline(always)]
    pub fn sound(&self) -> mask32x8<S> {
        let size = self.first.length_squared() + self.second.length_squared();
        self.normal.length_squared().simd_gt(size * size * SLIVER)
    }
}

/// Finds the planes of each point's triangles, edges and attributes.
pub(crate) struct Quadrics<'a, S: Simd> {
    surface: &'a Surface,
    weighed: &'a Weighed<'a>,
    slopes: [Slopes<S>; LONGEST_ROW],
}

impl<'a, S: Simd> Quadrics<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, surface: &'a Surface, weighed: &'a Weighed<'a>) -> Self {
        Self { surface, weighed, slopes: [Slopes::zero(simd); LONGEST_ROW] }
    }

    /// Also the sum of each point's normals, each as long as its area. Of a crowded point, a sample
    /// of the triangles alone.
    #[inline(always)]
    pub fn of(&mut self, simd: S, points: [u32; WIDTH]) -> ([Quadric; WIDTH], [Vec3A; WIDTH]) {
        let (surface, has_slopes) = (self.surface, self.weighed.counts());
        let block = surface.rows.block(simd, points);
        let ((centres, tags), mut planes) = (block.centres(&surface.points), Planes::zero(simd));
        let [mut facing, mut normals] = [Wide::splat(simd, Vec3A::ZERO); 2];
        for slot in block.slots() {
            let faces =
                Faces::between(block.sides(slot, &surface.points, centres), block.live(slot));
            let directions = faces.normal * (faces.areas + faces.areas + f32::MIN_POSITIVE).recip();
            planes.add_planes(directions, faces.areas);
            planes.areas += faces.areas;
            (facing, normals) = (facing + directions, normals + faces.normal);
            if has_slopes {
                self.slopes[slot] = Slopes::of(&faces);
            }
        }
        let spread = block.lens.cast_signed().to_float::<f32x8<S>>() * FOLD_SPREAD;
        let mut has_edges =
            facing.length_squared().simd_lt(spread * spread) | (tags & Point::OPEN).simd_ne(0);
        if surface.has_attributes() {
            has_edges |= self.weighed.add_planes(&mut planes, (surface, &block), &self.slopes);
        }

        let mut quadrics = planes.split();
        let mut normals = (normals * f32x8::splat(simd, 0.5)).rows(spread).map(Vec3A::from_vec4);
        let is_weighted = (tags & Point::IMPORTANCE).simd_ne(0);
        for place in places_in(has_edges | block.is_crowded | is_weighted) {
            let (point, quadric) = (points[place], &mut quadrics[place]);
            if block.is_crowded.test(place) {
                (*quadric, normals[place]) = of_crowd(surface, point);
            }
            let area = quadric.area();
            if (has_edges & !block.is_crowded).test(place) {
                *quadric += edge_planes(surface, point);
            }
            *quadric = *quadric * surface.point(point).importance();
            quadric.diagonal.w = area;
        }
        (quadrics, normals)
    }
}

#[inline(never)]
fn of_crowd(surface: &Surface, point: u32) -> (Quadric, Vec3A) {
    let wedges = surface.rows.wedges(point);
    let stride = wedges.len().div_ceil(MAX_VALENCE as usize).max(1);
    let (mut quadric, mut area, mut normals) = (Quadric::default(), 0.0, Vec3A::ZERO);
    for wedge in wedges.iter().step_by(stride) {
        let (first, second) = sides(surface, point, wedge);
        let normal = first.cross(second) * stride as f32;
        let length = (normal.length_squared() + f32::MIN_POSITIVE).sqrt();
        quadric += Quadric::plane(normal * length.recip(), 0.5 * length);
        (normals, area) = (normals + 0.5 * normal, area + 0.5 * length);
    }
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

/// Planes that stand on the point's borders, seams and folds, and so hold those lines in place.
#[inline(never)]
fn edge_planes(surface: &Surface, point: u32) -> Quadric {
    let wedges = surface.rows.wedges(point);
    let vertex = |slot: usize| match surface.has_attributes() {
        true => surface.rows.vertices(point)[slot][0],
        false => 0,
    };
    let (mut quadric, mut normals) = (Quadric::default(), [Vec3A::ZERO; LONGEST_ROW]);
    for (normal, wedge) in normals.iter_mut().zip(wedges) {
        let (first, second) = sides(surface, point, wedge);
        *normal = first.cross(second).normalize_or_zero();
    }
    for (slot, (wedge, normal)) in wedges.iter().zip(normals).enumerate() {
        let (first, second) = sides(surface, point, wedge);
        let before = wedges.iter().position(|other| other.previous == wedge.next);
        let after = wedges.iter().position(|other| other.next == wedge.previous);
        for (side, across) in [(first, before), (second, after)] {
            let weight = match across {
                None => BORDER_WEIGHT,
                Some(other) if vertex(other) != vertex(slot) => SEAM_WEIGHT,
                Some(other) => FOLD_WEIGHT * normal.dot(normals[other]).min(0.0).powi(2),
            };
            quadric += Quadric::plane(side.cross(normal), weight);
        }
    }
    quadric
}
