//! How much a level differs from its source on average, attributes included.
//!
//! A mean, since a maximum would let a few bad triangles hold a whole mesh at full detail.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use crate::{
    mesh::Source,
    spatial::{
        IndexedDraft, Match, SurfacePoint,
        sampler::{self, AreaSample, Sequence},
    },
};

/// Samples in one task.
const RUN: usize = 128;
/// The mean is estimated from a sample for so many triangles, within these bounds.
const TRIANGLES_PER_SAMPLE: usize = 32;
const MIN_SAMPLES: usize = 96;
const MAX_SAMPLES: usize = 2048;
/// No sample counts for more than this many times what is usual.
const OUTLIER_FACTOR: f32 = 4.0;

/// Spots of the source, spread evenly over its area.
pub(crate) struct AttributeSamples {
    positions: Vec<Vec3A>,
    /// Each sample's channels in turn.
    channels: Vec<Vec4>,
    pub area: f32,
}

impl AttributeSamples {
    pub fn usual_count(source: &Source) -> usize {
        (source.surface.triangles.len() / TRIANGLES_PER_SAMPLE).clamp(MIN_SAMPLES, MAX_SAMPLES)
    }

    pub fn new(source: &Source, count: usize) -> Self {
        let (surface, width) = (&source.surface, source.channels.count());
        let (picks, area) = sampler::by_area(surface, count, Sequence::Short);
        let mut samples = Self { positions: Vec::new(), channels: Vec::new(), area: area as f32 };
        for AreaSample { triangle, uv } in picks {
            let triangle = triangle as usize;
            let [a, b, c] = surface.triangles[triangle].map(|point| surface.point(point).xyz());
            samples.positions.push(a + (b - a) * uv.x + (c - a) * uv.y);
            samples.channels.extend((0..width).map(|channel| {
                let [a, b, c] = surface.vertices[triangle]
                    .map(|vertex| source.channels.values[vertex as usize * width + channel]);
                a + (b - a) * uv.x + (c - a) * uv.y
            }));
        }
        samples
    }

    /// The mean squared distance to the level, with each channel's difference times its weight as a
    /// further dimension. `usual` is the area of a triangle, or the squared error if that is more.
    pub fn mean_square(&self, level: &IndexedDraft, weights: &[f32], usual: f32) -> f32 {
        let most = OUTLIER_FACTOR * usual;
        let of_run = |(run, positions): (usize, &[Vec3A])| {
            let mut last = SurfacePoint::default();
            let costs = (run * RUN..).zip(positions).map(|(sample, &at)| {
                let own = &self.channels[sample * weights.len()..];
                let cost = |spot: &SurfacePoint, gap: Vec3A| {
                    let channels = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
                    channels.fold(gap.length_squared(), |cost, (channel, weight)| {
                        cost + weight
                            * own[channel].distance_squared(spot.channel(&level.mesh, channel))
                    })
                };
                let found =
                    level.query().best_match(at, Match { cost: most, point: last }, 0.0, cost);
                last = found.point;
                found.cost
            });
            costs.sum()
        };
        let sums: Vec<f32> = self.positions.par_chunks(RUN).enumerate().map(of_run).collect();
        sums.iter().sum::<f32>() / self.positions.len().max(1) as f32
    }
}
