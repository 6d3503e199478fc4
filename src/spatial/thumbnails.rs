//! Small depth and normal images of a mesh from eight sides, which tell whether a level still looks
//! like its source. A distance cannot: a wall of flattened bricks is as near to the source as a
//! slab.

use glam::Vec3A;

use super::raster::Views;
use crate::simd::*;

/// Pixels along a thumbnail's side: about the largest size at which a far level is shown. Chosen by
/// hand. Fewer miss legs and poles, and more take longer.
const SIDE: usize = 64;
/// A pixel shows something else if its depth is off by more pixels than this. Chosen on the game
/// models of the corpus. Less counts the sag of coarse faces, and more misses lost parts.
const MAX_DEPTH_ERROR: f32 = 4.0;
/// Errors are divided by the covered area, or by this fraction of all pixels if that is more. So
/// rigging or twigs may lose more of themselves than a solid. Chosen on the game models of the
/// corpus. Less ends the chains of such meshes early, and more lets chairs lose their legs.
const MIN_COVERAGE: f32 = 0.12;

/// A texel is `depth << DEPTH_SHIFT | normal`, so the depth test is an integer maximum. A higher
/// depth is nearer, and a texel that shows nothing is zero.
const DEPTH_SHIFT: u32 = 3 * NORMAL_BITS;
/// The bits of each component of a texel's normal, which is signed.
const NORMAL_BITS: u32 = 7;
/// The value of such a component that stands for 1.
const NORMAL_ONE: f32 = ((1 << (NORMAL_BITS - 1)) - 1) as f32;
/// The highest depth of a texel. The AABB's centre is at half of that.
const MAX_DEPTH: f32 = (u32::MAX >> DEPTH_SHIFT) as f32;
/// Steps of depth in one pixel. The range is then [`MAX_DEPTH_ERROR`] more than the AABB's diagonal
/// at each end, so no surface passes for an empty texel.
const DEPTH_STEPS: f32 = 28.0;
/// Empty texels before and after the views, so that each pixel's neighbours can be read.
const PADDING: usize = SIDE;

/// The views from the front and from behind.
pub(crate) struct Thumbnails {
    views: Views,
    texels: [Vec<u32>; 2],
}

/// How thumbnails differ from the source's, relative to what the source covers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unlikeness {
    /// The fraction of the pixels that show another surface or none, even allowing a shift of one
    /// pixel.
    pub shape: f32,
    /// The mean squared difference of the normals, averaged over blocks of 2 × 2 pixels. A missing
    /// surface counts as 1.
    pub shading: f32,
    /// The factor of at most 1 by which both are lowered because the source is thin.
    pub leniency: f32,
}

impl Thumbnails {
    /// Draws the triangles in views that frame them.
    pub fn framing(triangles: impl Iterator<Item = [Vec3A; 3]> + Clone) -> Self {
        let (low, high) = (triangles.clone().flatten())
            .fold((Vec3A::MAX, Vec3A::MIN), |(low, high), at| (low.min(at), high.max(at)));
        Self { views: Views::new(low, high, SIDE), texels: Default::default() }.redrawn(triangles)
    }

    fn redrawn(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Self {
        let mut texels = [(); 2].map(|()| vec![0; self.views.pixel_count() + 2 * PADDING]);
        let [front, back] = texels.each_mut().map(|texels| &mut texels[PADDING..]);
        simd_dispatch!(simd => self.views.draw(
            simd,
            triangles,
            #[inline(always)]
            |fragments| {
                let [x, y, z] = (fragments.normal * NORMAL_ONE).as_ivec3().to_array();
                let bits = |component: i32| component as u32 % (1 << NORMAL_BITS);
                let normal = (bits(z) << NORMAL_BITS | bits(y)) << NORMAL_BITS | bits(x);
                let depths = fragments.depths * DEPTH_STEPS + 0.5 * MAX_DEPTH;
                let depths = depths.max(1.0).min(MAX_DEPTH - 1.0).to_int::<i32x8<_>>();
                let near = depths.bitcast::<u32x8<_>>() << DEPTH_SHIFT | normal;
                let far = near ^ u32::MAX << DEPTH_SHIFT;
                for (texels, new) in [(&mut *front, near), (&mut *back, far)] {
                    let pixels = &mut texels[fragments.pixel..][..LANES];
                    let old = u32x8::from_slice(simd, pixels);
                    fragments.is_covered.select(old.max(new), old).store_slice(pixels);
                }
            },
        ));
        Self { views: self.views, texels }
    }

    /// Draws other triangles in the same views, and compares.
    pub fn compare(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Unlikeness {
        let (level, pixels) = (self.redrawn(triangles), self.views.pixel_count());
        let (mut covered, mut wrong, mut shading) = (0, 0, 0.0);
        simd_dispatch!(simd => for (source, level) in self.texels.iter().zip(&level.texels) {
            let mut squares = f32x8::splat(simd, 0.0);
            for rows in (PADDING..PADDING + pixels).step_by(2 * SIDE) {
                for first in (rows..rows + SIDE).step_by(LANES) {
                    let mut changes = Vec3x8::splat(simd, Vec3A::ZERO);
                    for pixel in [first, first + SIDE] {
                        let (before, after) = (load(simd, source, pixel), load(simd, level, pixel));
                        if (before | after).simd_eq(0).all_true() {
                            continue;
                        }
                        // Of two different surfaces, the nearer is the one that was lost or gained.
                        let is_found = before.simd_gt(after) & is_near(before, level, pixel)
                            | before.simd_le(after) & is_near(after, source, pixel);
                        covered += before.simd_ne(0).to_bitmask().count_ones();
                        wrong += (!is_found).to_bitmask().count_ones();
                        changes = changes + normals(before) - normals(after);
                    }
                    // The even lanes now get the sums of their blocks.
                    for axis in [changes.x, changes.y, changes.z] {
                        let sums = axis + axis.rotate_elements_left::<1>();
                        squares += sums * sums;
                    }
                }
            }
            shading += 0.25 * squares.iter().step_by(2).sum::<f32>() / NORMAL_ONE.powi(2);
        });
        let area = (covered as f32).max(MIN_COVERAGE * 2.0 * pixels as f32);
        Unlikeness {
            shape: wrong as f32 / area,
            shading: shading / area,
            leniency: covered as f32 / area,
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, texels: &[u32], first: usize) -> u32x8<S> {
    u32x8::from_slice(simd, &texels[first..][..LANES])
}

/// The lanes for which `among` has the texel's surface, at its pixel or beside it. `first` is the
/// first lane's pixel.
#[inline(always)]
fn is_near<S: Simd>(texels: u32x8<S>, among: &[u32], first: usize) -> mask32x8<S> {
    let mut least = u32x8::splat(texels.simd, u32::MAX);
    for pixel in [first, first - 1, first + 1, first - SIDE, first + SIDE] {
        let others = load(texels.simd, among, pixel);
        least = least.min(texels.max(others) - texels.min(others));
    }
    least.simd_le(((MAX_DEPTH_ERROR * DEPTH_STEPS) as u32) << DEPTH_SHIFT)
}

/// The normals of eight texels, times [`NORMAL_ONE`].
#[inline(always)]
fn normals<S: Simd>(texels: u32x8<S>) -> Vec3x8<S> {
    // Shifting a field to the top and back extends its sign.
    let (texels, top) = (texels.cast_signed(), u32::BITS - NORMAL_BITS);
    Vec3x8 {
        x: ((texels << top) >> top).to_float(),
        y: ((texels << (top - NORMAL_BITS)) >> top).to_float(),
        z: ((texels << (top - 2 * NORMAL_BITS)) >> top).to_float(),
    }
}
