//! Makes a mesh of what a simplifier leaves, and says how different it looks from the source.
//!
//! This runs on the host for every back end.

mod crowds;
mod emit;
mod facets;
mod fit;
mod order;
mod skin;

use std::sync::Arc;

pub(crate) use self::crowds::regrow;
use crate::{
    TriangleMesh,
    deviation::{ChartWalker, Matcher, NOISE, Samples, Sweep},
    mesh::{Draft, Source},
    parallel::Memo,
};

/// Squared distances from the source, in working units.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    /// The largest, at rest.
    pub largest: f32,
    /// The largest in any pose, of the parts that remain.
    pub posed: f32,
    /// What selection goes by.
    pub visible: f32,
}

pub(crate) struct Finished {
    pub mesh: TriangleMesh,
    /// The draft's vertex that each of the mesh's comes from.
    pub stems: Vec<u32>,
    pub errors: Errors,
}

pub(crate) struct Finisher {
    source: Arc<Source>,
    searchable_source: Memo<Matcher>,
    walker: Memo<ChartWalker>,
    samples: Memo<Samples>,
}

impl Finisher {
    pub fn new(source: Arc<Source>) -> Self {
        Self { source, searchable_source: Memo::new(), walker: Memo::new(), samples: Memo::new() }
    }

    /// `measured` is the simplifier's own squared error, which leaves out the parts that went.
    pub fn finish(&self, mut draft: Draft, measured: f32) -> Finished {
        let source = &*self.source;
        let walker = || self.walker.get_or_make(|| ChartWalker::new(&self.source));
        fit::fit(source, walker, &mut draft, measured.max(NOISE));
        emit::tidy(source, &mut draft);
        let skin = skin::resample(source, || self.searchable_source(), &mut draft);
        let rounding = draft.points.iter().map(|point| source.frame.rounding(point.position));
        let rounding = Some(rounding.fold(0.0, f32::max)).filter(|&rounding| rounding > NOISE);
        let measured = rounding.map_or(measured, |more| (measured.sqrt() + more.sqrt()).powi(2));
        let mut errors = Errors { largest: measured, posed: measured, visible: measured };

        if source.lanes.motion > 0 {
            let (remains, level) = (crowds::remains(&draft), Matcher::new(draft));
            let is_left =
                |part: u32| remains.get(part as usize).is_none_or(|left| !left.is_empty());
            errors.posed = self.both_ways(&level, is_left, source.lanes.motion, measured);
            errors.visible = errors.posed;
            draft = level.mesh;
        }
        let (thinning, weights) = (regrow(source, &mut draft), self.lane_weights(&draft));
        let needs_mean = weights.iter().any(|&weight| weight > 0.0);
        if thinning.change > 0.0 || needs_mean {
            let level = Matcher::new(draft);
            if thinning.change > 0.0 {
                let has_changed = |part| thinning.has_changed(part);
                errors.largest = self.both_ways(&level, has_changed, 0, measured);
                // A part far from all others is no easier to see for that.
                errors.visible = errors.visible.max(errors.largest.min(thinning.change));
            }
            if needs_mean {
                let samples =
                    self.samples.get_or_make(|| Samples::new(source, Samples::usual_count(source)));
                let usual = errors.visible.max(samples.area / level.mesh.triangles.len() as f32);
                errors.visible = errors.visible.max(samples.mean_square(&level, &weights, usual));
            }
            draft = level.mesh;
        }
        let (mesh, stems) = emit::mesh(source, &draft, skin.as_ref());
        Finished { mesh, stems, errors }
    }

    fn searchable_source(&self) -> &Matcher {
        self.searchable_source.get_or_make(|| Matcher::new(Draft::of_source(&self.source)))
    }

    /// The cost's weights, but for motion, which has a measure of its own.
    fn lane_weights(&self, level: &Draft) -> Vec<f32> {
        let lanes = &self.source.lanes;
        let mut weights = lanes.weights_at(level.triangles.len() as f32);
        weights[..lanes.motion].fill(0.0);
        weights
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
