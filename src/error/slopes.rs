//! Which triangles could hide an error that no point shows.
//!
//! Where both surfaces are height fields over one plane, their distance peaks at a point of either
//! or where two edges cross. Along an edge of the source, a crease of the level adds at most its
//! angle times a quarter of the edge. So where the level is gentle, few triangles need samples.

use glam::Vec3A;

use crate::{
    mesh::{Point, Surface},
    parallel::fill_simd,
    simd::*,
    spatial::{SamplingMode, density::FEW_TRIANGLES},
};

/// For each point, the largest squared sine between one of its edges and its mean plane. Empty if
/// every triangle is to be sampled.
pub(super) fn slopes(level: &Surface, mode: SamplingMode) -> Vec<f32> {
    let culls = mode == SamplingMode::Quick && level.triangles.len() >= FEW_TRIANGLES as usize;
    let mut slopes = Vec::new();
    let count = if culls { level.points.len() } else { 0 };
    fill_simd!(&mut slopes, count, |simd, points| {
        let block = level.adjacency.one_rings(simd, points);
        let (centres, mut up) = (block.centres(&level.points).0, Vec3x8::splat(simd, Vec3A::ZERO));
        for slot in block.slots() {
            let (first, second) = block.sides(slot, &level.points, centres);
            up = up + first.cross(second).masked(block.active(slot));
        }
        let (scale, mut steepest) = (up.length_squared().sqrt().recip(), f32x8::splat(simd, 0.0));
        for slot in block.slots() {
            let edges = block.nexts(slot, &level.points) - centres;
            let rises = edges.dot(up * scale);
            let slopes = rises * rises / (edges.length_squared() + f32::MIN_POSITIVE);
            steepest = masked(slopes, block.active(slot)).max(steepest);
        }
        *scale.is_finite().select(steepest, f32x8::splat(simd, 1.0))
    });
    slopes
}

/// For each point, its longest edge, squared. It is infinite at an open or crowded point.
pub(super) fn reaches(source: &Surface) -> Vec<f32> {
    let mut reaches = Vec::new();
    fill_simd!(&mut reaches, source.points.len(), |simd, points| {
        let block = source.adjacency.one_rings(simd, points);
        let (centres, tags) = block.centres(&source.points);
        let is_endless = block.is_high_valence | (tags & Point::OPEN).simd_ne(0);
        let mut longest = masked(f32x8::splat(simd, f32::INFINITY), is_endless);
        for slot in block.slots() {
            let edges = block.nexts(slot, &source.points) - centres;
            longest = masked(edges.length_squared(), block.active(slot)).max(longest);
        }
        *longest
    });
    reaches
}
