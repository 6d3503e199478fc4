//! Computes each point's QEM quadric from its one-ring: the triangles' planes weighted by area, the
//! attribute term, constraint planes on borders, seams and folds, and the change of its area, after
//! Lindstrom and Turk, *Fast and memory efficient polygonal simplification*.
//!
//! The planes are summed for eight points at once, one in each SIMD lane. Attributes go by eight
//! triangles, and constraint planes by eight edges. `shaders/common/point_quadric.wgsl` is the
//! twin.

use bytemuck::Pod;
use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::{
    FOLD_COHERENCE, MAX_VALENCE, Quadric, Quadricx8, SLIVER_RATIO, Salience, WeightedChannels,
    attributes::AttributeRun, constraint_planes::ConstraintPlanes,
};
use crate::{
    mesh::{OneRingx8, OppositeEdge, Point, Surface},
    parallel::{SharedSlice, resize_for_overwrite},
    simd::*,
};

/// The points in one parallel task. Chosen by hand, so that their sums stay in the cache. With
/// fewer, more triangles lie in two runs and are visited twice. Float sums depend on it.
const RUN_LEN: usize = 1024;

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

/// What the quadrics of a surface's points are made from.
pub(crate) struct PointQuadrics<'a> {
    pub surface: &'a Surface,
    pub channels: WeightedChannels<'a>,
    pub salience: Salience,
}

/// A task's scratch memory, for one run of points after another.
#[derive(Default)]
struct Run {
    attributes: AttributeRun,
    quadrics: Vec<Quadric>,
    normals: Vec<Vec4>,
    /// The points that may lie on a border, seam or fold.
    constrained: Vec<u32>,
}

impl PointQuadrics<'_> {
    /// Replaces `results` with `finish(point, quadric, area-weighted sum of face normals)` for each
    /// point. A high-valence point gets only the planes of a sample of its triangles.
    /// `vertex_scratch` needs an entry for each vertex, of any value.
    pub fn fill<T: Pod + Send>(
        &self,
        results: &mut Vec<T>,
        vertex_scratch: &mut [u32],
        finish: impl Fn(u32, Quadric, Vec3A) -> T + Sync,
    ) {
        let (surface, slot_of) = (self.surface, SharedSlice::new(vertex_scratch));
        resize_for_overwrite(results, surface.points.len());
        let runs = results.par_chunks_mut(RUN_LEN).enumerate();
        runs.for_each_init(Run::default, |run, (index, results)| {
            let first = (index * RUN_LEN) as u32;
            self.sum_run(first..first + results.len() as u32, &slot_of, run);
            let sums = run.quadrics.iter().zip(&run.normals);
            for ((point, result), (&quadric, &normal)) in (first..).zip(results).zip(sums) {
                let (quadric, normal) = match surface.adjacency.one_ring(point).len() {
                    len if len > MAX_VALENCE as usize => of_high_valence(surface, point),
                    _ => (quadric, Vec3A::from_vec4(normal)),
                };
                let importance = Vec4::splat(surface.point(point).importance());
                let diagonal = quadric.diagonal * importance.with_w(1.0);
                *result =
                    finish(point, Quadric { diagonal, mixed: quadric.mixed * importance }, normal);
            }
        });
    }

    /// Sums all the terms of a run of points.
    fn sum_run(&self, points: std::ops::Range<u32>, slot_of: &SharedSlice<u32>, run: &mut Run) {
        let Self { surface, ref channels, salience } = *self;
        let Run { attributes, quadrics, normals, constrained } = run;
        if surface.has_attributes() {
            attributes.start(surface, points.clone(), slot_of);
        }
        resize_for_overwrite(quadrics, points.len().next_multiple_of(LANES));
        resize_for_overwrite(normals, quadrics.len());
        constrained.clear();
        let eights = quadrics.as_chunks_mut().0.iter_mut().zip(normals.as_chunks_mut().0);
        simd_dispatch!(simd => for (first, sums) in points.clone().step_by(LANES).zip(eights) {
            let eight = std::array::from_fn(|lane| (first + lane as u32).min(points.end - 1));
            let rings = surface.adjacency.one_rings(simd, eight);
            let seams = attributes.is_on_seam.get((first - points.start) as usize..);
            let is_on_seam = u32x8_from_fn(simd, |lane| {
                seams.and_then(|seams| seams.get(lane)).map_or(0, |&is_on_seam| is_on_seam.into())
            });
            let chosen = (self.sum_faces(&rings, sums) | is_on_seam.simd_ne(0))
                & first_lanes(simd, (points.end - first) as usize)
                & !rings.is_high_valence;
            constrained.extend(lanes_in(chosen).map(|lane| eight[lane]));
        });
        let quadrics = &mut quadrics[..points.len()];
        if surface.has_attributes() {
            simd_dispatch!(simd => {
                attributes.add_quadrics(simd, (surface, channels), slot_of, quadrics)
            });
        }
        let planes =
            ConstraintPlanes { surface, channels, seam_tolerance: salience.seam_tolerance };
        simd_dispatch!(simd => planes.add(simd, constrained, points.start, quadrics));
    }

    /// Writes the quadrics of eight one-rings' planes and change of area, and the sums of their
    /// normals. Returns the lanes whose point is open, or may lie on a fold.
    #[inline(always)]
    fn sum_faces<S: Simd>(
        &self,
        rings: &OneRingx8<S>,
        (quadrics, normal_sums): (&mut [Quadric; LANES], &mut [Vec4; LANES]),
    ) -> mask32x8<S> {
        let (surface, simd) = (self.surface, rings.lens.simd);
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
        }
        // At a border the constraint planes hold the area, and making up for it would stretch tips.
        let weight = f32x8::splat(simd, 0.25 * self.salience.area_change_weight);
        let weight = masked(weight, (tags & Point::BORDER).simd_eq(0));
        sums.add_planes(doubled_area_gradients, weight);
        *quadrics = sums.split();
        // The fourth component is dropped, so any vector serves for it.
        *normal_sums = (normals * f32x8::splat(simd, 0.5)).rows(weight);

        // A point may have a fold if its unit normals partly cancel.
        let fold_length = rings.lens.cast_signed().to_float::<f32x8<S>>() * FOLD_COHERENCE;
        unit_normal_sum.length_squared().simd_lt(fold_length * fold_length)
            | (tags & Point::OPEN).simd_ne(0)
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
