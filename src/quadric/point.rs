//! The quadric of each point, from the triangles round it.

use glam::Vec3A;

use super::{
    BORDER_WEIGHT, FOLD_SPREAD, FOLD_WEIGHT, MAX_VALENCE, Quadric, Quadricx8, SEAM_WEIGHT, SLIVER,
    WeightedChannels, attributes::Slopes,
};
use crate::{
    mesh::{MAX_RING_LEN, OppositeEdge, Point, Surface},
    simd::*,
};

/// Eight triangles. Those that are not live have no normal and no area.
#[derive(Clone, Copy)]
pub(crate) struct Trianglex8<S: Simd> {
    pub first: Vec3x8<S>,
    pub second: Vec3x8<S>,
    /// Twice as long as the area.
    pub normal: Vec3x8<S>,
    pub areas: f32x8<S>,
}

impl<S: Simd> Trianglex8<S> {
    #[inline(always)]
    pub fn between((first, second): (Vec3x8<S>, Vec3x8<S>), active: mask32x8<S>) -> Self {
        let normal = first.cross(second).masked(active);
        let areas = masked((normal.length_squared() + f32::MIN_POSITIVE).sqrt() * 0.5, active);
        Self { first, second, normal, areas }
    }

    /// Those that are no slivers.
    #[inline(always)]
    pub fn non_slivers(&self) -> mask32x8<S> {
        let size = self.first.length_squared() + self.second.length_squared();
        self.normal.length_squared().simd_gt(size * size * SLIVER)
    }
}

/// Finds the planes of each point's triangles, edges and attributes.
pub(crate) struct PointQuadrics<'a, S: Simd> {
    surface: &'a Surface,
    weighed: &'a WeightedChannels<'a>,
    slopes: [Slopes<S>; MAX_RING_LEN],
}

impl<'a, S: Simd> PointQuadrics<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, surface: &'a Surface, weighed: &'a WeightedChannels<'a>) -> Self {
        Self { surface, weighed, slopes: [Slopes::zero(simd); MAX_RING_LEN] }
    }

    /// Also the sum of each point's normals, each as long as its area. Of a crowded point, a sample
    /// of the triangles alone.
    #[inline(always)]
    pub fn of(&mut self, simd: S, points: [u32; LANES]) -> ([Quadric; LANES], [Vec3A; LANES]) {
        let (surface, has_slopes) = (self.surface, self.weighed.counts());
        let block = surface.adjacency.one_rings(simd, points);
        let ((centres, tags), mut planes) = (block.centres(&surface.points), Quadricx8::zero(simd));
        let [mut facing, mut normals] = [Vec3x8::splat(simd, Vec3A::ZERO); 2];
        for slot in block.slots() {
            let faces = Trianglex8::between(
                block.sides(slot, &surface.points, centres),
                block.active(slot),
            );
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
        for lane in lanes_in(has_edges | block.is_high_valence | is_weighted) {
            let (point, quadric) = (points[lane], &mut quadrics[lane]);
            if block.is_high_valence.test(lane) {
                (*quadric, normals[lane]) = of_high_valence(surface, point);
            }
            let area = quadric.area();
            if (has_edges & !block.is_high_valence).test(lane) {
                *quadric += edge_planes(surface, point);
            }
            *quadric = *quadric * surface.point(point).importance();
            quadric.diagonal.w = area;
        }
        (quadrics, normals)
    }
}

#[inline(never)]
fn of_high_valence(surface: &Surface, point: u32) -> (Quadric, Vec3A) {
    let one_ring = surface.adjacency.one_ring(point);
    let stride = one_ring.len().div_ceil(MAX_VALENCE as usize).max(1);
    let (mut quadric, mut area, mut normals) = (Quadric::default(), 0.0, Vec3A::ZERO);
    for opposite in one_ring.iter().step_by(stride) {
        let (first, second) = sides(surface, point, opposite);
        let normal = first.cross(second) * stride as f32;
        let length = (normal.length_squared() + f32::MIN_POSITIVE).sqrt();
        quadric += Quadric::plane(normal * length.recip(), 0.5 * length);
        (normals, area) = (normals + 0.5 * normal, area + 0.5 * length);
    }
    (Quadric { diagonal: quadric.diagonal.with_w(area), ..quadric }, normals)
}

#[inline]
pub(crate) fn sides(surface: &Surface, point: u32, opposite: &OppositeEdge) -> (Vec3A, Vec3A) {
    let centre = surface.point(point).xyz();
    (surface.point(opposite.next).xyz() - centre, surface.point(opposite.previous).xyz() - centre)
}

#[inline]
pub(crate) fn is_sliver(first: Vec3A, second: Vec3A, normal: Vec3A) -> bool {
    let size = first.length_squared() + second.length_squared();
    normal.length_squared() <= SLIVER * size * size
}

/// Planes that stand on the point's borders, seams and folds, and so hold those lines in place.
#[inline(never)]
fn edge_planes(surface: &Surface, point: u32) -> Quadric {
    let one_ring = surface.adjacency.one_ring(point);
    let vertex = |slot: usize| match surface.has_attributes() {
        true => surface.adjacency.vertices(point)[slot][0],
        false => 0,
    };
    let (mut quadric, mut normals) = (Quadric::default(), [Vec3A::ZERO; MAX_RING_LEN]);
    for (normal, opposite) in normals.iter_mut().zip(one_ring) {
        let (first, second) = sides(surface, point, opposite);
        *normal = first.cross(second).normalize_or_zero();
    }
    for (slot, (opposite, normal)) in one_ring.iter().zip(normals).enumerate() {
        let (first, second) = sides(surface, point, opposite);
        let before = one_ring.iter().position(|other| other.previous == opposite.next);
        let after = one_ring.iter().position(|other| other.next == opposite.previous);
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
