//! Per-point bounds that cull triangles and edges from the search for the Hausdorff distance.
//!
//! Where both surfaces are height fields over one plane, their distance peaks at a point of either,
//! or where two edges cross. Along a source edge, a crease of the level (the simplified mesh) adds
//! at most `crease angle × edge length / 4` to the distance at the ends, and that angle is about
//! twice the slope. So where the level is nearly flat or the source's edges are short, the points
//! suffice. The WGSL twin is `shaders/error/slopes.wgsl`.

use glam::Vec3A;

use crate::{
    mesh::{Point, Surface},
    parallel::fill_simd,
    simd::*,
    spatial::{SamplingMode, density::MIN_TRIANGLES_TO_CULL},
};

/// For each point, its *squared slope*: the largest sin² of the angle between one of its edges and
/// its tangent plane, which is that of the area-weighted normal. It is 1 where there is no normal.
/// The result is empty if nothing is to be culled.
pub(super) fn squared_slopes(level: &Surface, mode: SamplingMode) -> Vec<f32> {
    let culls =
        mode == SamplingMode::Quick && level.triangles.len() >= MIN_TRIANGLES_TO_CULL as usize;
    let mut slopes = Vec::new();
    let count = if culls { level.points.len() } else { 0 };
    fill_simd!(&mut slopes, count, |simd, points| {
        let rings = level.adjacency.one_rings(simd, points);
        let (centres, mut normal) =
            (rings.centres(&level.points).0, Vec3x8::splat(simd, Vec3A::ZERO));
        for slot in rings.slots() {
            let (ab, ac) = rings.sides(slot, &level.points, centres);
            normal = normal + ab.cross(ac).masked(rings.active(slot));
        }
        let (scale, mut steepest) =
            (normal.length_squared().sqrt().recip(), f32x8::splat(simd, 0.0));
        for slot in rings.slots() {
            let edges = rings.next_positions(slot, &level.points) - centres;
            let rises = edges.dot(normal * scale);
            let squared_sines = rises * rises / (edges.length_squared() + f32::MIN_POSITIVE);
            steepest = masked(squared_sines, rings.active(slot)).max(steepest);
        }
        *scale.is_finite().select(steepest, f32x8::splat(simd, 1.0))
    });
    slopes
}

/// For each point, the squared length of its longest edge. It is infinite at an open border or a
/// high-valence point, so that nothing is culled there.
pub(super) fn longest_edges(source: &Surface) -> Vec<f32> {
    let mut longest_edges = Vec::new();
    fill_simd!(&mut longest_edges, source.points.len(), |simd, points| {
        let rings = source.adjacency.one_rings(simd, points);
        let (centres, tags) = rings.centres(&source.points);
        let is_unbounded = rings.is_high_valence | (tags & Point::OPEN).simd_ne(0);
        let mut longest = masked(f32x8::splat(simd, f32::INFINITY), is_unbounded);
        for slot in rings.slots() {
            let edges = rings.next_positions(slot, &source.points) - centres;
            longest = masked(edges.length_squared(), rings.active(slot)).max(longest);
        }
        *longest
    });
    longest_edges
}
