//! Samples a mesh's rate-distortion curve, so that a model's budget can be divided: it reduces the
//! mesh to a third again and again, in few and rough passes, and estimates each result's mean
//! squared error.

use super::{Simplifier, SimplifyError, backend};
use crate::{
    error::AttributeSamples,
    finish::regrow,
    reducer::{Pace, Reducer, Request, Stop},
    spatial::{IndexedDraft, IndexedSource, NOISE_FLOOR},
};

/// How many times more samples the survey takes than a level's attribute error does. Chosen by
/// hand: fewer make the division of a budget noisy, and more take longer.
const SAMPLE_FACTOR: usize = 3;

/// The survey clamps outliers at this fraction of where a level's attribute error does. A sample on
/// something that is gone shows as one wrong pixel, however far away it was. Chosen on the 16 game
/// models: more spends the budget on hidden parts, and less starves the parts that lose limbs.
const CLAMP_FRACTION: f32 = 0.25;

/// Each size is the last over this. Chosen on the 16 game models. Less takes longer, and more
/// misses the bends of a curve.
const SIZE_RATIO: usize = 3;

/// One size of the mesh, and its error.
pub(super) struct CurvePoint {
    pub triangles: usize,
    pub vertices: usize,
    /// The squared error of positions and attributes, integrated over the surface, in model units.
    pub error: f64,
}

/// Reduces the mesh until the reducer stalls.
///
/// `triangle_area` is the area of a typical triangle of the whole model's result. It sets the
/// weight of shading, so that the errors of the model's meshes can be compared.
pub(super) fn survey(
    settings: &Simplifier,
    indexed: &IndexedSource,
    triangle_area: f64,
) -> Result<Vec<CurvePoint>, SimplifyError> {
    let settings = settings.clone().unmeasured();
    backend::with_reducer(&settings, indexed, |reducer| {
        curve_points(reducer, indexed, &settings, triangle_area)
    })
}

fn curve_points(
    reducer: &mut dyn Reducer,
    indexed: &IndexedSource,
    settings: &Simplifier,
    triangle_area: f64,
) -> Result<Vec<CurvePoint>, SimplifyError> {
    let source = &*indexed.source;
    let scale = f64::from(source.space.scale);
    // In working units, and clamped so that the weights stay finite in `f32`.
    let triangle_area = ((triangle_area * scale * scale) as f32).clamp(NOISE_FLOOR, 1e12);
    let samples =
        AttributeSamples::new(source, SAMPLE_FACTOR * AttributeSamples::default_count(source));
    let weights = source.channels.weights_at(samples.area / triangle_area);

    let mut goal = (source.surface.triangles.len() / SIZE_RATIO).max(1);
    let mut curve_points = Vec::new();
    while goal > 0 {
        let request = Request {
            keeps_topology: !settings.may_change_topology(),
            pace: Pace::Rough,
            ..settings.request(source, Stop::Triangles(goal), 0.0)
        };
        let (mut draft, triangles) =
            backend::run_to_end(reducer, &request, |reduced| (reduced.draft, reduced.triangles))?;
        regrow(indexed, &mut draft);
        let vertices = draft.points.len();
        let typical_area = CLAMP_FRACTION * triangle_area.max(samples.area / triangles as f32);
        let mean = samples.mean_square(&IndexedDraft::new(draft), &weights, typical_area, 1);
        let error = f64::from(mean) * f64::from(samples.area) / scale.powi(4);
        curve_points.push(CurvePoint { triangles, vertices, error });
        goal = if triangles <= goal { triangles / SIZE_RATIO } else { 0 };
    }
    Ok(curve_points)
}
