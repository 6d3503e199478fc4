//! Small depth and normal images of a mesh from eight sides, which tell whether a level still looks
//! like its source. A distance cannot: a wall of flattened bricks is as near to the source as a
//! slab.

use glam::{Vec3, Vec3A};

use super::raster::Views;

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

/// What one pixel shows from one side. A higher depth is nearer.
#[derive(Clone, Copy)]
struct Texel {
    depth: f32,
    /// Zero where nothing shows.
    normal: Vec3,
}

/// The views from the front and from behind.
pub(crate) struct Thumbnails {
    views: Views,
    texels: Vec<[Texel; 2]>,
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
}

impl Thumbnails {
    /// Draws the triangles in views that frame them.
    pub fn framing(triangles: impl Iterator<Item = [Vec3A; 3]> + Clone) -> Self {
        let (low, high) = (triangles.clone().flatten())
            .fold((Vec3A::MAX, Vec3A::MIN), |(low, high), at| (low.min(at), high.max(at)));
        Self { views: Views::new(low, high, SIDE), texels: Vec::new() }.redrawn(triangles)
    }

    fn redrawn(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Self {
        let empty = Texel { depth: f32::MIN, normal: Vec3::ZERO };
        let mut texels = vec![[empty; 2]; self.views.pixel_count()];
        self.views.draw(triangles, |fragment| {
            let sides = texels[fragment.pixel].iter_mut().zip([fragment.depth, -fragment.depth]);
            for (texel, depth) in sides.filter(|(texel, depth)| *depth > texel.depth) {
                *texel = Texel { depth, normal: fragment.normal };
            }
        });
        Self { views: self.views, texels }
    }

    /// Draws other triangles in the same views, and compares.
    pub fn compare(&self, triangles: impl Iterator<Item = [Vec3A; 3]>) -> Unlikeness {
        let (source, level) = (&self.texels, &self.redrawn(triangles).texels);
        let shows = |texel: &Texel| texel.depth > f32::MIN;
        let (mut covered, mut wrong, mut shading) = (0, 0, 0.0);
        for side in 0..2 {
            // Whether `among` has this texel's surface at the pixel or beside it.
            let is_found = |texel: Texel, among: &[[Texel; 2]], pixel: usize| {
                [0, -1, 1, -(SIDE as isize), SIDE as isize].into_iter().any(|step| {
                    let other = among.get(pixel.wrapping_add_signed(step));
                    other.is_some_and(|other| {
                        (other[side].depth - texel.depth).abs() <= MAX_DEPTH_ERROR
                    })
                })
            };
            for (pixel, (before, after)) in source.iter().zip(level).enumerate() {
                let (before, after) = (before[side], after[side]);
                covered += usize::from(shows(&before));
                // Of two different surfaces, the nearer is the one that was lost or gained.
                wrong += usize::from(match before.depth > after.depth {
                    true => !is_found(before, level, pixel),
                    false => !is_found(after, source, pixel),
                });
            }
            for block in 0..source.len() / 4 {
                let first = block / (SIDE / 2) * 2 * SIDE + block % (SIDE / 2) * 2;
                let changes = [0, 1, SIDE, SIDE + 1].map(|step| {
                    source[first + step][side].normal - level[first + step][side].normal
                });
                shading += 0.25 * changes.into_iter().sum::<Vec3>().length_squared();
            }
        }
        let area = (covered as f32).max(MIN_COVERAGE * 2.0 * source.len() as f32);
        Unlikeness { shape: wrong as f32 / area, shading: shading / area }
    }
}
