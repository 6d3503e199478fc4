//! The *selection error* of a level: the smallest pixel, as a length on the mesh, at which its
//! picture passes for the source's.
//!
//! Area-weighted samples of each surface are matched on the other. Each [`Mismatch`] predicts how
//! much it changes the picture at a given pixel size, and the error is the size at which their mean
//! is just tolerable. Thinned foliage and salient charts are judged apart, since no mean of matched
//! samples describes them. The source is sampled once, so a level's cost does not depend on the
//! source's size.

mod foliage;
mod mismatch;
mod salient;
mod samples;

use std::{borrow::Cow, iter::repeat};

use glam::Vec3A;
use rayon::prelude::*;

use self::{
    mismatch::{Mismatch, matching_factors, squared_tolerable_pixel},
    salient::ChartProbes,
    samples::{Sample, samples_of},
};
use crate::{
    mesh::{ComponentStats, NONE, Scope, area_normal, sampler::AreaSample},
    reducer::{SampleCounts, SelectionMatches, SelectionSearches},
    spatial::{IndexedDraft, IndexedSource, SurfaceMatch, SurfacePoint},
};

/// The fewest and the most samples of the source for one level. Between those, there is one for
/// every eight of the level's triangles. Chosen on the 16 game models. Fewer make the error noisy,
/// and more take longer.
const SAMPLE_COUNTS: [usize; 2] = [128, 1024];
/// The samples of a source that is mostly foliage, if it has colours. Chosen on the two trees of
/// the corpus. With fewer, noise in the mean colour holds levels back.
const FOLIAGE_SAMPLES: usize = 2048;
/// The samples of one group of a patch hierarchy, which is a small part of a picture. Chosen by hand.
/// Fewer make the cuts uneven, and twice as many take 5% more of the build's time.
const GROUP_SAMPLES: usize = 512;
/// The level gets this many times fewer samples than the source. They find only what it has gained,
/// such as a closed hole.
const LEVEL_SAMPLE_DIVISOR: usize = 4;
/// Samples in one parallel task, within which each search starts from the last match. Chosen by
/// hand. Fewer mean more cold starts, and more leave threads idle.
const SAMPLES_PER_TASK: usize = 128;

/// What the selection errors of one source's levels have in common.
pub(crate) struct SelectionMeasurer {
    indexed: IndexedSource,
    samples: Vec<Sample>,
    /// The source's area, with each triangle in the pose where it is largest.
    area: f32,
    probes: ChartProbes,
}

/// What finishing has made of a level's removable components.
pub(crate) struct Thinning<'a> {
    /// What was left of each before any grew.
    pub remaining: &'a [ComponentStats],
    /// The fraction of the coverage that is missing or extra.
    pub coverage_error: f32,
}

impl SelectionMeasurer {
    pub fn new(indexed: &IndexedSource) -> Self {
        let source = &*indexed.source;
        // The colour of foliage is a mean over all the samples, none of which needs a search.
        let count = if source.components.is_foliage && source.coloring.has_colors() {
            FOLIAGE_SAMPLES
        } else if source.scope == Scope::WholeMesh {
            sample_count(source.surface.triangles.len() / 2)
        } else {
            GROUP_SAMPLES
        };
        let (samples, area) = samples_of(source, count);
        Self { indexed: indexed.clone(), samples, area, probes: ChartProbes::new(indexed) }
    }

    /// The samples for a level of this many triangles.
    fn counts_for(&self, triangles: usize) -> SampleCounts {
        let count = sample_count(triangles);
        let stride = (self.samples.len() / count).max(1);
        let of_source = self.samples.len().div_ceil(stride);
        let of_level = (count / LEVEL_SAMPLE_DIVISOR).min(of_source);
        SampleCounts {
            stride: stride as u32,
            of_source: of_source as u32,
            of_level: of_level as u32,
        }
    }

    /// The searches that a GPU can do for levels of about these numbers of triangles.
    pub fn searches(&self, triangles: impl Iterator<Item = usize>) -> SelectionSearches {
        let mut vectors = vec![matching_factors(self.area).map(f32::to_bits)];
        for sample in &self.samples {
            sample.append_vectors(&self.indexed.source, &mut vectors);
        }
        SelectionSearches { vectors, counts: triangles.map(|own| self.counts_for(own)).collect() }
    }

    /// The squared selection error, in working units. `largest` is the level's largest squared
    /// distance from the source, or an estimate of that. `matches` spare the searches. They were
    /// found before the level was finished, so each is weighed where its triangle is now.
    pub fn measure(
        &self,
        level: &IndexedDraft,
        thinning: &Thinning,
        largest: f32,
        matches: Option<&SelectionMatches>,
    ) -> f32 {
        let source = &*self.indexed.source;
        let foliage = foliage::Thinned::new(source, thinning);
        let counts = self.counts_for(level.mesh.triangles.len());
        let stride = matches.map_or(counts.stride as usize, |matches| matches.stride.max(1));
        let found = matches.map_or(&[][..], |matches| &matches.of_source).iter().copied();
        let samples: Vec<(&Sample, u32)> =
            self.samples.iter().step_by(stride).zip(found.chain(repeat(NONE))).collect();
        if samples.is_empty() {
            // A source with no area has no picture to go by.
            return largest;
        }
        let lost = self.source_to_level(&samples, level, &foliage);
        let (points, area) = match matches {
            Some(matches) => (Cow::Borrowed(&matches.of_level), samples::area_of(&level.mesh)),
            None => {
                let (points, area) = samples::points_on(&level.mesh, counts.of_level as usize);
                (Cow::Owned(points.into_iter().zip(repeat(NONE)).collect()), area)
            }
        };
        let gained = self.level_to_source(level, &points, area, &foliage);
        let grain = foliage.squared_error(&self.samples, level);
        let mean = squared_tolerable_pixel(&[lost, gained].concat(), self.area, grain);
        if !mean.is_finite() {
            // An attribute is so large that its square has overflowed.
            return largest;
        }
        // The largest change may lie between the samples, on about half the area of one.
        let missed = Mismatch {
            weight: 0.5 / samples.len() as f32,
            squared_distance: largest,
            ..Mismatch::NONE
        };
        mean.max(squared_tolerable_pixel(&[missed], self.area, 0.0))
            .max(self.probes.squared_error(source, level))
    }

    /// Matches samples of the source on the level, by position and appearance together, so that a
    /// sample beside a seam or on a thin sheet finds its own side. Each comes with its matching
    /// triangle, or [`NONE`] if that is yet to be found.
    fn source_to_level(
        &self,
        samples: &[(&Sample, u32)],
        level: &IndexedDraft,
        foliage: &foliage::Thinned,
    ) -> Vec<Mismatch> {
        let source = &*self.indexed.source;
        let mean_area = self.area / level.mesh.triangles.len() as f32;
        let weight = 1.0 / samples.len() as f32;
        let query = level.query();
        let mismatch_at = |sample: &Sample, point: &SurfacePoint, offset: Vec3A| {
            let normal = area_normal(query.corners(point.triangle));
            let value_of = |channel: usize| point.channel(&level.mesh, channel);
            Mismatch {
                weight,
                shading_area: 0.5 * normal.length(),
                ..sample.mismatch(source, offset, normal, value_of)
            }
        };
        let of_task = |samples: &[(&Sample, u32)]| {
            let mut known = SurfaceMatch::NONE;
            let own = samples.iter().filter(|(sample, _)| !foliage.holds(sample.component));
            let matched = own.map(|&(sample, found)| {
                let cost = |point: &SurfacePoint, offset: Vec3A| {
                    mismatch_at(sample, point, offset).matching_cost(mean_area)
                };
                known.point = match found {
                    NONE => query.best_match(sample.position, known, 0.0, cost).point,
                    triangle => query.closest_on(triangle, sample.position),
                };
                let offset = sample.position - query.position(&known.point);
                let mut mismatch = mismatch_at(sample, &known.point, offset);
                mismatch.shading += source.coloring.squared_color_jump(
                    |channel| sample.channels[channel],
                    |channel| known.point.channel(&level.mesh, channel),
                    mismatch.contrast,
                );
                mismatch
            });
            matched.collect::<Vec<_>>()
        };
        samples.par_chunks(SAMPLES_PER_TASK).flat_map_iter(of_task).collect()
    }

    /// Matches samples of the level on the source, by position at rest. They cover `area`, and
    /// come with their triangles as above.
    fn level_to_source(
        &self,
        level: &IndexedDraft,
        points: &[(AreaSample, u32)],
        area: f32,
        foliage: &foliage::Thinned,
    ) -> Vec<Mismatch> {
        let weight = area / self.area / points.len() as f32;
        let query = self.indexed.query();
        let query = query.bvh_query();
        let of_task = |points: &[(AreaSample, u32)]| {
            let mut known = SurfaceMatch::NONE;
            let own = points
                .iter()
                .filter(|(at, _)| !foliage.holds(level.mesh.corners(at.triangle)[0].tag));
            let matched = own.map(|&(sample, found)| {
                let point = SurfacePoint::from(sample);
                let position = level.query().position(&point);
                let found = match found {
                    NONE => query.best_match(position, known, 0.0, |_, to| to.length_squared()),
                    triangle => {
                        let point = query.closest_on(triangle, position);
                        SurfaceMatch {
                            cost: position.distance_squared(query.position(&point)),
                            point,
                        }
                    }
                };
                known.point = found.point;
                let extents =
                    [samples::width_of(level.query().corners(point.triangle)), f32::INFINITY];
                Mismatch { weight, squared_distance: found.cost, extents, ..Mismatch::NONE }
            });
            matched.collect::<Vec<_>>()
        };
        points.par_chunks(SAMPLES_PER_TASK).flat_map_iter(of_task).collect()
    }
}

/// The samples of the source for a level of this many triangles. It is a power of two, so that a
/// smaller count is a regular subset of a larger.
fn sample_count(triangles: usize) -> usize {
    (triangles / 8).next_power_of_two().clamp(SAMPLE_COUNTS[0], SAMPLE_COUNTS[1])
}
