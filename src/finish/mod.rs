//! Makes a mesh of what a simplifier leaves, and says how different it looks from the source.
//!
//! This runs on the host for every back end.

mod crowds;
mod emit;
mod facets;
mod order;
mod skin;

use std::sync::{Arc, OnceLock};

use crate::{
    TriangleMesh,
    deviation::{Matcher, NOISE, Samples, Sweep},
    mesh::{Draft, NONE, Source},
};

/// The mean deviation is estimated from a sample for so many triangles, within these bounds.
const TRIANGLES_PER_SAMPLE: usize = 32;
const LEAST_SAMPLES: usize = 96;
const MOST_SAMPLES: usize = 2048;
/// A budget that is shared out by the mean deviation deserves a better estimate.
const SURVEY_FACTOR: usize = 8;
/// One sample's squared deviation counts up to this many triangle areas, or squared errors.
const OUTLIER_FACTOR: f32 = 4.0;

/// Squared distances from the source, in working units.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    /// The largest, at rest.
    pub largest: f32,
    /// The largest in any pose, of the parts that remain.
    pub posed: f32,
    /// What selection goes by.
    pub visible: f32,
    /// The mean, attributes included, times the source's area. Zero unless it was needed.
    pub total: f32,
}

pub(crate) struct Finisher {
    source: Arc<Source>,
    /// In a survey, the area of a typical triangle of the whole model's result. Shading is weighed
    /// by it, so that the meshes of a model can be compared.
    survey_area: Option<f32>,
    searchable_source: OnceLock<Matcher>,
    samples: OnceLock<Samples>,
}

impl Finisher {
    pub fn new(source: Arc<Source>, survey_area: Option<f32>) -> Self {
        Self { source, survey_area, searchable_source: OnceLock::new(), samples: OnceLock::new() }
    }

    /// `measured` is the simplifier's own squared error, which leaves out the parts that went.
    pub fn finish(&self, mut draft: Draft, measured: f32) -> (TriangleMesh, Errors) {
        let source = &*self.source;
        emit::tidy(source, &mut draft);
        let skin = skin::resample(source, || self.searchable_source(), &mut draft);
        let rounding = draft.points.iter().map(|point| source.frame.rounding(point.position));
        let rounding = Some(rounding.fold(0.0, f32::max)).filter(|&rounding| rounding > NOISE);
        let measured = rounding.map_or(measured, |more| (measured.sqrt() + more.sqrt()).powi(2));
        let mut errors =
            Errors { largest: measured, posed: measured, visible: measured, total: 0.0 };

        let remains = crowds::remains(source, &draft);
        if source.lanes.motion > 0 {
            let level = Matcher::new(draft);
            let is_left = |part: u32| part == NONE || remains[part as usize].area > 0.0;
            errors.posed = self.both_ways(&level, is_left, source.lanes.motion, measured);
            errors.visible = errors.posed;
            draft = level.mesh;
        }
        let change = crowds::regrow(source, &remains, &mut draft);
        let weights = self.lane_weights(&draft);
        let needs_mean = self.survey_area.is_some() || weights.iter().any(|&weight| weight > 0.0);
        if change > 0.0 || needs_mean {
            let level = Matcher::new(draft);
            if change > 0.0 {
                errors.largest = self.both_ways(&level, |part| part != NONE, 0, measured);
                // A part far from all others is no easier to see for that.
                errors.visible = errors.visible.max(errors.largest.min(change));
            }
            if needs_mean {
                let samples = self.samples();
                let triangle_area = samples.area / level.mesh.triangles.len() as f32;
                let usual = triangle_area.max(errors.visible).max(self.survey_area.unwrap_or(0.0));
                let mean = samples.mean_square(&level, &weights, OUTLIER_FACTOR * usual);
                (errors.visible, errors.total) = (errors.visible.max(mean), mean * samples.area);
            }
            draft = level.mesh;
        }
        (emit::mesh(source, &draft, skin.as_ref()), errors)
    }

    fn searchable_source(&self) -> &Matcher {
        self.searchable_source.get_or_init(|| Matcher::new(Draft::of_source(&self.source)))
    }

    fn samples(&self) -> &Samples {
        self.samples.get_or_init(|| {
            let usual = self.source.surface.triangles.len() / TRIANGLES_PER_SAMPLE;
            let factor = if self.survey_area.is_some() { SURVEY_FACTOR } else { 1 };
            Samples::new(&self.source, usual.clamp(LEAST_SAMPLES, MOST_SAMPLES) * factor)
        })
    }

    /// The cost's weights. Motion has a measure of its own, which only a survey lacks.
    fn lane_weights(&self, level: &Draft) -> Vec<f32> {
        let lanes = &self.source.lanes;
        let (triangles, skipped) = match self.survey_area {
            Some(area) => (self.samples().area / area, 0),
            None => (level.triangles.len() as f32, lanes.motion),
        };
        let weights = lanes.weights.iter().enumerate();
        weights
            .map(|(lane, weight)| if lane < skipped { 0.0 } else { weight.at(triangles) })
            .collect()
    }

    /// The largest squared distance between the level and the source, on the included parts.
    fn both_ways(
        &self,
        level: &Matcher,
        includes: impl Fn(u32) -> bool + Sync + Copy,
        poses: usize,
        floor: f32,
    ) -> f32 {
        let source = self.searchable_source();
        let ratio = source.mesh.triangles.len() / level.mesh.triangles.len();
        // The corners of the source's triangles speak for them once they are much the smaller.
        let (source_cells, level_cells) = if ratio < 8 { (2, 2) } else { (1, 4) };
        let floor = Sweep { mesh: &source.mesh, includes, cells: source_cells, poses }
            .farthest(level, floor.max(NOISE));
        Sweep { mesh: &level.mesh, includes, cells: level_cells, poses }.farthest(source, floor)
    }
}
