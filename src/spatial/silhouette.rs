//! The silhouettes of some triangles. Each pixel counts the triangles that cover its centre, which
//! is its *depth complexity*.

use glam::Vec3A;

use super::raster::Views;
use crate::simd::*;

/// The resolution is chosen so that the surface's area is this many pixels. Chosen on the two trees
/// of the corpus: with fewer, coverage is noisy by over 2%, and more take longer.
const AREA_IN_PIXELS: f32 = 4096.0;
/// The fewest and the most pixels along a view's side. Fewer blur a dense tree's outline, and more
/// take long to clear for a few specks.
const SIDES: [f32; 2] = [48.0, 256.0];

/// The depth complexity of some triangles, in all views.
pub(crate) struct Silhouettes {
    views: Views,
    /// How many pixels have each depth complexity. The last entry counts all higher ones too.
    histogram: [u32; 64],
}

impl Silhouettes {
    /// Draws the triangles in views that frame them.
    pub fn framing(triangles: impl Iterator<Item = [Vec3A; 3]> + Clone) -> Self {
        let (mut low, mut high, mut area) = (Vec3A::MAX, Vec3A::MIN, f32::MIN_POSITIVE);
        for [a, b, c] in triangles.clone() {
            (low, high) = (low.min(a).min(b).min(c), high.max(a).max(b).max(c));
            area += 0.5 * (b - a).cross(c - a).length();
        }
        let diagonal = low.distance(high);
        let side = (diagonal * (AREA_IN_PIXELS / area).sqrt()).clamp(SIDES[0], SIDES[1]).floor();
        Self { views: Views::new(low, high, side as usize), histogram: [0; _] }.redrawn(triangles)
    }

    /// Draws other triangles in the same views.
    pub fn redrawn(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Self {
        let (mut layers, mut histogram) = (vec![0; self.views.pixel_count() + LANES], [0; _]);
        simd_dispatch!(simd => self.views.draw(
            simd,
            triangles,
            #[inline(always)]
            |fragments| {
                let pixels = &mut layers[fragments.pixel..][..LANES];
                let counts = u32x8::from_slice(simd, pixels);
                fragments.is_covered.select(counts + 1, counts).store_slice(pixels);
            },
        ));
        // Uncovered pixels count for nothing, and most are in runs.
        for eight in layers.as_chunks::<LANES>().0.iter().filter(|eight| **eight != [0; LANES]) {
            eight.iter().for_each(|&layers| histogram[layers.min(63) as usize] += 1);
        }
        Self { views: self.views, histogram }
    }

    /// The covered area in pixels, if each triangle hides the fraction `opacity` of what is behind
    /// it: `Σ 1 - (1 - opacity)^layers`.
    pub fn coverage(&self, opacity: f32) -> f32 {
        let covered = |(layers, pixels)| pixels as f32 * (1.0 - (1.0 - opacity).powi(layers));
        (0..).zip(self.histogram).map(covered).sum()
    }
}
