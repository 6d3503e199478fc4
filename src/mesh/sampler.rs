//! The surface sampler: stratified samples over a mesh's area, and regular grids over one triangle.
//!
//! Each stratum is an equal fraction of the area, taken in triangle order. Its sample is placed in
//! its triangle by the R2 low-discrepancy sequence, so no random numbers are needed.

use glam::{DVec2, Vec2};
use rayon::prelude::*;

use super::Surface;
use crate::parallel::{CHUNK, tabulate};

/// The step of the R2 sequence: (1/ρ, 1/ρ²), where ρ is the plastic number.
const R2_STEP: DVec2 = DVec2::new(0.754_877_666_246_693, 0.569_840_290_998_053);

/// The arithmetic of the R2 sequence, whose term `n` is `fract(offset + n × step)`. Any offset
/// would do, but changing one changes every result that is sampled with it.
#[derive(Clone, Copy)]
pub(crate) enum Sequence {
    /// In `f32`, which resolves `fract` for a few thousand samples.
    Short,
    /// In `f64`, for millions.
    Long,
}

/// A point on a triangle, as two of its barycentric coordinates. The third is `1 - u - v`.
#[derive(Clone, Copy)]
pub(crate) struct AreaSample {
    pub triangle: u32,
    pub uv: Vec2,
}

/// `count` samples spread evenly over the surface, and its area. A surface of no area has none.
pub(crate) fn by_area(
    surface: &Surface,
    count: usize,
    sequence: Sequence,
) -> (Vec<AreaSample>, f64) {
    let area_of = |triangle: usize| surface.area_of(&surface.triangles[triangle]);
    by_weight(surface.triangles.len(), area_of, count, sequence)
}

/// As [`by_area`], over any `triangles` whose areas `area_of` gives.
pub(crate) fn by_weight(
    triangles: usize,
    area_of: impl Fn(usize) -> f32 + Sync,
    count: usize,
    sequence: Sequence,
) -> (Vec<AreaSample>, f64) {
    let areas = tabulate(triangles, |triangle| area_of(triangle as usize));
    let chunk_areas: Vec<f64> =
        (areas.par_chunks(CHUNK)).map(|chunk| chunk.iter().copied().map(f64::from).sum()).collect();
    let mut area = 0.0;
    let area_before = chunk_areas.iter().map(|chunk_area| {
        area += chunk_area;
        area - chunk_area
    });
    let area_before: Vec<f64> = area_before.collect();

    // Sample n lies where the running area reaches (n + 0.5) / count of the whole.
    let step = area / count as f64;
    let samples_within = |covered: f64| (covered / step + 0.5) as u32;
    let of_chunk = |(chunk, (areas, mut covered)): (usize, (&[f32], f64))| {
        let (mut samples, mut next) = (Vec::new(), samples_within(covered));
        for (triangle, &area) in ((chunk * CHUNK) as u32..).zip(areas) {
            covered += f64::from(area);
            // An area of zero or one that has overflowed leaves no samples.
            while step.is_normal() && (f64::from(next) + 0.5) * step <= covered {
                samples.push(AreaSample { triangle, uv: sequence.term(next) });
                next += 1;
            }
        }
        samples
    };
    (areas.par_chunks(CHUNK).zip(area_before).enumerate().flat_map_iter(of_chunk).collect(), area)
}

impl Sequence {
    /// A point of the unit square, reflected into the triangle `u + v <= 1`.
    pub fn term(self, index: u32) -> Vec2 {
        let square = match self {
            Self::Short => (R2_STEP.as_vec2() * index as f32 + 0.25).fract(),
            Self::Long => (R2_STEP * f64::from(index) + 0.5).fract().as_vec2(),
        };
        if square.element_sum() > 1.0 { 1.0 - square } else { square }
    }
}

/// The nodes of a triangular grid with `cells` cells along each edge, as `[column, row]`, row by
/// row. A node's barycentrics are `(cells - column - row, column, row) / cells`.
#[inline]
pub(crate) fn grid_nodes(cells: u32) -> impl Iterator<Item = [u32; 2]> {
    let mut next = [0, 0];
    std::iter::from_fn(move || {
        let node @ [column, row] = next;
        next = if column + row < cells { [column + 1, row] } else { [0, row + 1] };
        (row <= cells).then_some(node)
    })
}
