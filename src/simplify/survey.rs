//! Finds how a mesh's error grows as it shrinks, so that a model's budget can be shared out.

use super::{Simplifier, SimplifyError, backend};
use crate::{
    TriangleMesh,
    error::AttributeSamples,
    finish::regrow,
    mesh::Source,
    reducer::{Reducer, Stop},
    spatial::{IndexedDraft, NOISE_FLOOR},
};

/// A budget deserves a better estimate than selection needs.
const SAMPLE_FACTOR: usize = 3;

pub(super) struct Reading {
    pub triangles: usize,
    pub vertices: usize,
    /// The squared deviation, attributes included, summed over the surface.
    pub error: f64,
}

/// Halves the mesh for as long as it can.
///
/// Shading is weighed by `triangle_area`, that of a typical triangle of the whole model's result,
/// so that the readings of its meshes can be compared.
pub(super) fn survey(
    settings: &Simplifier,
    mesh: &TriangleMesh,
    triangle_area: f64,
) -> Result<Vec<Reading>, SimplifyError> {
    let (indexed, settings) = (settings.source_of(mesh)?, settings.clone().unmeasured());
    backend::with_reducer(&settings, &indexed, |reducer| {
        readings(reducer, &indexed.source, &settings, triangle_area)
    })
}

fn readings(
    reducer: &mut dyn Reducer,
    source: &Source,
    settings: &Simplifier,
    triangle_area: f64,
) -> Result<Vec<Reading>, SimplifyError> {
    let scale = f64::from(source.space.scale);
    let triangle_area = ((triangle_area * scale * scale) as f32).clamp(NOISE_FLOOR, 1e12);
    let samples =
        AttributeSamples::new(source, SAMPLE_FACTOR * AttributeSamples::usual_count(source));
    let weights = source.channels.weights_at(samples.area / triangle_area);

    let mut goal = (source.surface.triangles.len() / 2).max(1);
    let mut readings = Vec::new();
    while goal > 0 {
        let request = settings.request(source, Stop::Triangles(goal), 0.0);
        let (mut draft, triangles) =
            backend::run_to_end(reducer, &request, |reduced| (reduced.draft, reduced.triangles))?;
        regrow(source, &mut draft);
        let vertices = draft.points.len();
        let usual = triangle_area.max(samples.area / triangles as f32);
        let mean = samples.mean_square(&IndexedDraft::new(draft), &weights, usual);
        let error = f64::from(mean) * f64::from(samples.area) / scale.powi(4);
        readings.push(Reading { triangles, vertices, error });
        goal = if triangles <= goal { triangles / 2 } else { 0 };
    }
    Ok(readings)
}
