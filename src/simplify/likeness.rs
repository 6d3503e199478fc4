//! Decides where a halving chain ends: at the first level that no longer looks like the source.

use super::assemble::Assembled;
use crate::spatial::IndexedSource;

/// A level's visible error may be at most `diagonal × triangles × MAX_ERROR_PER_TRIANGLE`: 14% of
/// the source's diagonal at 48 triangles, and 3% at 12. A level that small saves little, so it must
/// be a good one. Chosen on the game models of the corpus: more keeps misshapen levels, and less
/// ends the chains of plain shapes early.
const MAX_ERROR_PER_TRIANGLE: f32 = 1.0 / 350.0;
/// The [shape error](crate::spatial::Unlikeness::shape) may be at most
/// `MAX_SHAPE_ERROR × triangles^(1/4)`: 6% at 64 triangles, and 12% at 1,024. Chosen on the game
/// models of the corpus: more lets a chair lose its legs, and less ends chains that still look
/// right.
const MAX_SHAPE_ERROR: f32 = 0.021;
/// A level within this fraction of the diagonal is within a pixel of the source's thumbnails, so it
/// need not be drawn.
const UNSEEN_FRACTION: f32 = 0.02;
/// The most that thinning may change the coverage of foliage. The manual promises 15%, and the rest
/// is for single views, which differ from the mean, and for lost twigs.
const MAX_COVERAGE_ERROR: f32 = 0.125;

/// Whether a level with half the triangles of this one could look right. Its distance from the
/// source, with lost components counted by their size, will be no less.
pub(super) fn may_halve(assembled: &Assembled, indexed: &IndexedSource) -> bool {
    let error =
        assembled.estimated_error.min(assembled.estimated_visible_error) / indexed.source.diagonal;
    !error.is_finite()
        || error <= (assembled.level.mesh.triangle_count() / 2) as f32 * MAX_ERROR_PER_TRIANGLE
}

/// Whether a level is still worth showing. One that was not measured is.
pub(super) fn looks_right(assembled: &Assembled, indexed: &IndexedSource) -> bool {
    let Assembled { level, coverage_error, estimated_visible_error, .. } = assembled;
    let (error, triangles) =
        (estimated_visible_error / indexed.source.diagonal, level.mesh.triangle_count() as f32);
    if !error.is_finite() {
        true
    } else if error > triangles * MAX_ERROR_PER_TRIANGLE {
        false
    } else if indexed.source.components.is_foliage && *coverage_error > 0.0 {
        // Every leaf has moved, so only the coverage can be compared.
        *coverage_error <= MAX_COVERAGE_ERROR
    } else {
        error <= UNSEEN_FRACTION
            || assembled.unlikeness(indexed).shape <= MAX_SHAPE_ERROR * triangles.sqrt().sqrt()
    }
}
