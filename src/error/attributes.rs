//! The attribute error of a level: its mean squared distance from the source, in the joint space of
//! position and weighted attributes.
//!
//! Stratified samples of the source are each matched to their closest point on the level in that
//! space. It is a mean, since a maximum would let a few bad triangles hold a whole mesh at full
//! detail.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use crate::mesh::sampler::{self, AreaSample, Sequence};
use crate::{
    mesh::Source,
    spatial::{IndexedDraft, SurfaceMatch, SurfacePoint},
};

/// Samples in one parallel task, within which each search starts from the last match. Chosen by
/// hand. Fewer mean more cold starts, and more leave threads idle.
const SAMPLES_PER_TASK: usize = 128;
/// Source triangles for each sample, so that measuring keeps in proportion to the rest of a job.
/// Chosen by hand. More make the mean noisier, and fewer take longer.
const TRIANGLES_PER_SAMPLE: usize = 32;
/// The fewest samples. Chosen by hand. Fewer make a small mesh's mean noisy, and more would
/// outweigh the time to simplify it.
const MIN_SAMPLES: usize = 96;
/// The most samples. Chosen by hand. Noise falls only as `1 / √count`, so more gain little; fewer
/// miss small regions.
const MAX_SAMPLES: usize = 2048;
/// A sample's cost is clamped to this multiple of the typical cost, which also bounds its search.
/// Chosen by hand. A higher value lets a few mismatches rule the mean, and a lower one understates
/// real damage.
const OUTLIER_FACTOR: f32 = 4.0;

/// Samples of the source's positions and attributes, spread evenly over its area.
pub(crate) struct AttributeSamples {
    positions: Vec<Vec3A>,
    /// The interpolated attributes, at `sample × channel count + channel`.
    channels: Vec<Vec4>,
    /// The source's area, in working units.
    pub area: f32,
}

impl AttributeSamples {
    /// The number of samples with which a level's error is measured.
    pub fn default_count(source: &Source) -> usize {
        (source.surface.triangles.len() / TRIANGLES_PER_SAMPLE).clamp(MIN_SAMPLES, MAX_SAMPLES)
    }

    pub fn new(source: &Source, count: usize) -> Self {
        let (surface, channel_count) = (&source.surface, source.channels.count());
        let (area_samples, area) = sampler::by_area(surface, count, Sequence::Short);
        let mut samples = Self { positions: Vec::new(), channels: Vec::new(), area: area as f32 };
        for sample @ AreaSample { triangle, uv } in area_samples {
            let triangle = triangle as usize;
            let [a, b, c] = surface.triangles[triangle].map(|point| surface.point(point).xyz());
            samples.positions.push(a + (b - a) * uv.x + (c - a) * uv.y);
            let value = |channel| source.channels.at_sample(surface, &sample, channel);
            samples.channels.extend((0..channel_count).map(value));
        }
        samples
    }

    /// The mean over the samples of `|Δposition|² + Σ weight × |Δchannel|²` to the best match on
    /// the level, in working units. `typical` sets the clamp on outliers: it is a triangle's mean
    /// area, or the level's squared error if that is more. One in `stride` samples is taken.
    pub fn mean_square(
        &self,
        level: &IndexedDraft,
        weights: &[f32],
        typical: f32,
        stride: usize,
    ) -> f32 {
        let max_cost = OUTLIER_FACTOR * typical;
        let of_task = |(task, positions): (usize, &[Vec3A])| {
            let mut last = SurfacePoint::default();
            let costs = (task * SAMPLES_PER_TASK * stride..).zip(positions).step_by(stride).map(
                |(sample, &at)| {
                    let own = &self.channels[sample * weights.len()..];
                    let cost = |point: &SurfacePoint, offset: Vec3A| {
                        let channels =
                            weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
                        channels.fold(offset.length_squared(), |cost, (channel, weight)| {
                            cost + weight
                                * own[channel].distance_squared(point.channel(&level.mesh, channel))
                        })
                    };
                    let found = level.query().best_match(
                        at,
                        SurfaceMatch { cost: max_cost, point: last },
                        0.0,
                        cost,
                    );
                    last = found.point;
                    found.cost
                },
            );
            costs.sum()
        };
        let sums: Vec<f32> =
            self.positions.par_chunks(SAMPLES_PER_TASK * stride).enumerate().map(of_task).collect();
        sums.iter().sum::<f32>() / self.positions.len().div_ceil(stride).max(1) as f32
    }
}
