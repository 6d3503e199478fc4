//! Computes each point's QEM quadric from its one-ring: the triangles' planes weighted by area, the
//! attribute term, constraint planes on borders, seams and folds, and the change of its area, after
//! Lindstrom and Turk, *Fast and memory efficient polygonal simplification*.
//!
//! The common case runs for eight points at once, one in each SIMD lane. Constraint planes and
//! high-valence points take a scalar path. `shaders/common/point_quadric.wgsl` is the twin.

use glam::Vec3A;

use super::{
    FOLD_COHERENCE, MAX_VALENCE, Quadric, Quadricx8, SLIVER_RATIO, Salience, WeightedChannels,
    attributes::BarycentricGradientsx8, constraint_planes::constraint_planes,
};
use crate::{
    mesh::{MAX_RING_LEN, OppositeEdge, Point, Surface},
    simd::*,
};

/// Eight triangles in SoA form. Inactive lanes have a zero normal and zero area.
#[derive(Clone, Copy)]
pub(crate) struct Trianglex8<S: Simd> {
    /// The edge vector from the first corner to the second.
    pub first: Vec3x8<S>,
    /// The edge vector from the first corner to the third.
    pub second: Vec3x8<S>,
    /// `first × second`, whose length is twice the area.
    pub normal: Vec3x8<S>,
    pub areas: f32x8<S>,
}

impl<S: Simd> Trianglex8<S> {
    /// The triangles that these pairs of edge vectors span.
    #[inline(always)]
    pub fn between((first, second): (Vec3x8<S>, Vec3x8<S>), active: mask32x8<S>) -> Self {
        let normal = first.cross(second).masked(active);
        let areas = masked((normal.length_squared() + f32::MIN_POSITIVE).sqrt() * 0.5, active);
        Self { first, second, normal, areas }
    }

    /// The lanes whose triangle is not a sliver. See [`SLIVER_RATIO`].
    #[inline(always)]
    pub fn non_slivers(&self) -> mask32x8<S> {
        let size = self.first.length_squared() + self.second.length_squared();
        self.normal.length_squared().simd_gt(size * size * SLIVER_RATIO)
    }
}

/// Computes point quadrics, eight at a time. Each task has its own.
pub(crate) struct PointQuadrics<'a, S: Simd> {
    surface: &'a Surface,
    channels: &'a WeightedChannels<'a>,
    salience: Salience,
    /// Scratch space: the barycentric gradients for each slot of the current one-rings.
    barycentric: [BarycentricGradientsx8<S>; MAX_RING_LEN],
}

impl<'a, S: Simd> PointQuadrics<'a, S> {
    #[inline(always)]
    pub fn new(
        simd: S,
        surface: &'a Surface,
        channels: &'a WeightedChannels<'a>,
        salience: Salience,
    ) -> Self {
        Self {
            surface,
            channels,
            salience,
            barycentric: [BarycentricGradientsx8::zero(simd); MAX_RING_LEN],
        }
    }

    /// The quadrics of eight points, and each point's area-weighted sum of face normals. A
    /// high-valence point gets only the planes of a sample of its triangles.
    #[inline(always)]
    pub fn of(&mut self, simd: S, points: [u32; LANES]) -> ([Quadric; LANES], [Vec3A; LANES]) {
        let (surface, needs_gradients) = (self.surface, self.channels.any_has_weight());
        let rings = surface.adjacency.one_rings(simd, points);
        let ((centres, tags), mut sums) = (rings.centres(&surface.points), Quadricx8::zero(simd));
        let [mut unit_normal_sum, mut normals, mut doubled_area_gradients] =
            [Vec3x8::splat(simd, Vec3A::ZERO); 3];
        for slot in rings.slots() {
            let triangles = Trianglex8::between(
                rings.sides(slot, &surface.points, centres),
                rings.active(slot),
            );
            let unit_normals =
                triangles.normal * (triangles.areas + triangles.areas + f32::MIN_POSITIVE).recip();
            sums.add_planes(unit_normals, triangles.areas + self.salience.face_floor);
            doubled_area_gradients =
                doubled_area_gradients + unit_normals.cross(triangles.second - triangles.first);
            sums.areas += triangles.areas;
            (unit_normal_sum, normals) =
                (unit_normal_sum + unit_normals, normals + triangles.normal);
            if needs_gradients {
                self.barycentric[slot] = BarycentricGradientsx8::of(&triangles);
            }
        }
        // At a border the constraint planes hold the area, and making up for it would stretch tips.
        let weight = f32x8::splat(simd, 0.25 * self.salience.area_change_weight);
        let weight = masked(weight, (tags & Point::BORDER).simd_eq(0));
        sums.add_planes(doubled_area_gradients, weight);
        // A point may have a fold if its unit normals partly cancel.
        let fold_length = rings.lens.cast_signed().to_float::<f32x8<S>>() * FOLD_COHERENCE;
        let mut needs_constraint_planes =
            unit_normal_sum.length_squared().simd_lt(fold_length * fold_length)
                | (tags & Point::OPEN).simd_ne(0);
        if surface.has_attributes() {
            needs_constraint_planes |=
                self.channels.add_quadrics(&mut sums, (surface, &rings), &self.barycentric);
        }

        let mut quadrics = sums.split();
        // `Vec3A` drops the fourth component, so any vector serves for it.
        let mut normals =
            (normals * f32x8::splat(simd, 0.5)).rows(fold_length).map(Vec3A::from_vec4);
        let has_importance = (tags & Point::IMPORTANCE).simd_ne(0);
        for lane in lanes_in(needs_constraint_planes | rings.is_high_valence | has_importance) {
            let (point, quadric) = (points[lane], &mut quadrics[lane]);
            if rings.is_high_valence.test(lane) {
                (*quadric, normals[lane]) = of_high_valence(surface, point);
            }
            let area = quadric.area();
            if (needs_constraint_planes & !rings.is_high_valence).test(lane) {
                *quadric +=
                    constraint_planes(surface, self.channels, self.salience.seam_tolerance, point);
            }
            *quadric = *quadric * surface.point(point).importance();
            quadric.diagonal.w = area;
        }
        (quadrics, normals)
    }
}

/// A high-valence point's quadric and area-weighted normal, estimated from at most [`MAX_VALENCE`]
/// evenly spaced triangles.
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

/// The edge vectors from `point` to the `next` and `previous` ends of an opposite edge.
#[inline]
pub(crate) fn sides(surface: &Surface, point: u32, opposite: &OppositeEdge) -> (Vec3A, Vec3A) {
    let centre = surface.point(point).xyz();
    (surface.point(opposite.next).xyz() - centre, surface.point(opposite.previous).xyz() - centre)
}

/// Whether the triangle with these edge vectors and their cross product is a sliver. See
/// [`SLIVER_RATIO`].
#[inline]
pub(crate) fn is_sliver(first: Vec3A, second: Vec3A, normal: Vec3A) -> bool {
    let size = first.length_squared() + second.length_squared();
    normal.length_squared() <= SLIVER_RATIO * size * size
}
