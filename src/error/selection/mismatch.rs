//! Predicts how much the mismatch at one sample changes a picture, and solves for the pixel size at
//! which all of them together are tolerable.
//!
//! Each term is a squared length: `pixel² × squared image error / tolerable squared image error`.
//! A change that is smaller than a pixel is averaged away, so its term does not depend on the pixel
//! size. A larger one can do no more than change the pixels that it covers, which caps its term.
//!
//! The weights were chosen together on the 16 game models, by the triangles that are drawn for a
//! given image error. That optimum is flat: a factor of three on any one weight changes the
//! triangles by under 5%. Their common scale sets how visible a switch is.

/// The weight of the squared distance. Less lets outlines jump, and more keeps triangles for smooth
/// shapes.
const DISTANCE_WEIGHT: f32 = 20.0;
/// A surface that is lost or gained outright may cover `√area / pixel / OUTLIER_WEIGHT` pixels.
/// That grows like the outline, as the pixels do that a small shift would change. Less lets parts
/// pop, and more lets one part hold back the whole mesh.
const OUTLIER_WEIGHT: f32 = 3.5;
/// The weight of `Δnormal² × triangle area`, and of colours alike. Less lets shading pop, and more
/// keeps bevels that are thinner than a pixel.
const SHADING_WEIGHT: f32 = 7.0;
/// The weight of a texture's squared slide. Less lets textures swim, and more keeps triangles for
/// their UVs alone.
const SLIDE_WEIGHT: f32 = 24.0;
/// The cap on that term, in squared pixels: a texture that has slid by a pixel is simply another.
const MAX_SLIDE: f32 = 3.5;
/// No texture counts with more than this relative contrast, so that a few sharp edges in it do not
/// rule the mean.
pub(super) const MAX_CONTRAST: f32 = 2.0;
/// In choosing a match, the weight of `Δnormal² × mean triangle area` beside the squared distance.
/// Chosen by hand. Less matches the wrong side of a thin sheet, and more prefers far matches.
const MATCH_SHADING_WEIGHT: f32 = 0.06;
/// `Δnormal²` between perpendicular normals, at which that term is capped.
const RIGHT_ANGLE: f32 = 2.0;
/// In choosing a match, the cap on the squared slide, over the mean triangle area. Chosen by hand.
/// Less matches across seams, and more searches far for a chart that is gone.
const MAX_MATCH_SLIDE: f32 = 0.1;
/// The steps of the fixed-point iteration. It falls towards the answer, so with too few steps the
/// error is a little high.
const SOLVER_STEPS: usize = 8;

/// How one sample differs from its match on the other surface. Lengths are in working units.
#[derive(Clone, Copy)]
pub(super) struct Mismatch {
    /// The fraction of the source's area that the sample stands for.
    pub weight: f32,
    /// In the worst pose.
    pub squared_distance: f32,
    /// The narrow and the long extent of the thing that the sample lies on, such as a twig.
    pub extents: [f32; 2],
    /// The squared change of the normal, and of colours and other weighted attributes.
    pub shading: f32,
    /// The area over which that change is taken to extend: a triangle of the level.
    pub shading_area: f32,
    /// The squared distance by which the texture has slid, times the weight of its UVs.
    pub slide: f32,
    /// The texture's contrast at the sample, over that of a usual texture.
    pub contrast: f32,
}

impl Mismatch {
    /// No difference, on something wide.
    pub const NONE: Self = Self {
        weight: 0.0,
        squared_distance: 0.0,
        extents: [f32::INFINITY; 2],
        shading: 0.0,
        shading_area: 0.0,
        slide: 0.0,
        contrast: 0.0,
    };

    /// The cost by which a sample picks its match, in a level whose triangles have this mean area.
    /// It is at least the squared distance. Shading and slide are capped, so that a sample whose
    /// own chart is gone stays near.
    pub fn matching_cost(&self, mean_area: f32) -> f32 {
        self.squared_distance
            + MATCH_SHADING_WEIGHT * mean_area * self.shading.min(RIGHT_ANGLE)
            + self.contrast.min(MAX_CONTRAST) * self.slide.min(MAX_MATCH_SLIDE * mean_area)
    }

    /// The sum of the terms at a pixel size. `size` is the root of the source's area.
    fn cost(&self, pixel: f32, size: f32) -> f32 {
        // What is thinner than a pixel changes it only by the fraction that it covers.
        let [narrow, long] = self.extents.map(|extent| (extent / pixel).min(1.0));
        let outlier = OUTLIER_WEIGHT * pixel * size * narrow * long;
        let slide = (SLIDE_WEIGHT * self.slide).min(MAX_SLIDE * pixel * pixel);
        (DISTANCE_WEIGHT * self.squared_distance).min(outlier)
            + SHADING_WEIGHT * self.shading * self.shading_area
            + self.contrast.min(MAX_CONTRAST) * slide
    }
}

/// The factors of [`Mismatch::matching_cost`] for a GPU, where the source has this area: see
/// [`SelectionSearches`](crate::reducer::SelectionSearches).
pub(super) fn matching_factors(area: f32) -> [f32; 4] {
    [MATCH_SHADING_WEIGHT * area, RIGHT_ANGLE, MAX_MATCH_SLIDE * area, 0.0]
}

/// The square of the largest `pixel` for which `pixel² = base + Σ weight × cost(pixel)`. At any
/// larger size the picture's error is tolerable. `area` is the source's.
pub(super) fn squared_tolerable_pixel(mismatches: &[Mismatch], area: f32, base: f32) -> f32 {
    let size = area.sqrt();
    let step = |squared: f32, _| {
        let pixel = squared.sqrt().max(f32::MIN_POSITIVE);
        base + mismatches.iter().map(|one| one.weight * one.cost(pixel, size)).sum::<f32>()
    };
    (0..SOLVER_STEPS).fold(area, step)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pixel size for a mesh of unit area that has lost a tenth of it, `distance` away.
    fn after_loss(distance: f32, width: f32) -> f32 {
        let extents = [width, f32::INFINITY];
        let lost = Mismatch {
            weight: 0.1,
            squared_distance: distance * distance,
            extents,
            ..Mismatch::NONE
        };
        squared_tolerable_pixel(&[lost], 1.0, 0.0).sqrt()
    }

    #[test]
    fn an_outlier_counts_by_its_area_and_not_by_its_distance() {
        assert_eq!(after_loss(10.0, 1.0), after_loss(1000.0, 1.0));
        assert!(after_loss(0.01, 1.0) < 0.1 * after_loss(10.0, 1.0));
    }

    #[test]
    fn losing_something_thin_costs_little() {
        assert!(after_loss(10.0, 0.001) < 0.1 * after_loss(10.0, 1.0));
    }
}
