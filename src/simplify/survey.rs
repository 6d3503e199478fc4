//! Finds how a mesh's error grows as it shrinks, so that a model's budget can be shared out.

use std::sync::Arc;

use super::{Simplifier, SimplifyError, engine::Engine};
use crate::{
    TriangleMesh,
    deviation::{Matcher, NOISE, Samples},
    finish::regrow,
    mesh::Source,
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
    let source = Arc::new(settings.source_of(mesh)?);
    Engine::run(settings, &source, |engine| readings(engine, &source, settings, triangle_area))
}

fn readings(
    mut engine: Engine,
    source: &Source,
    settings: &Simplifier,
    triangle_area: f64,
) -> Result<Vec<Reading>, SimplifyError> {
    let scale = f64::from(source.frame.scale);
    let triangle_area = ((triangle_area * scale * scale) as f32).clamp(NOISE, 1e12);
    let samples = Samples::new(source, SAMPLE_FACTOR * Samples::usual_count(source));
    let weights = source.lanes.weights_at(samples.area / triangle_area);

    let mut goal = settings.unmeasured_goal(source, source.surface.triangles.len() / 2);
    let mut readings = Vec::new();
    while goal.triangles > 0 {
        let reached = engine.reach(goal)?;
        let (mut draft, triangles) = (reached.draft, reached.triangles as u32);
        regrow(source, &mut draft);
        let vertices = draft.points.len();
        let usual = triangle_area.max(samples.area / triangles as f32);
        let mean = samples.mean_square(&Matcher::new(draft), &weights, usual);
        let error = f64::from(mean) * f64::from(samples.area) / scale.powi(4);
        readings.push(Reading { triangles: triangles as usize, vertices, error });
        goal.triangles = if triangles <= goal.triangles { triangles / 2 } else { 0 };
    }
    Ok(readings)
}
