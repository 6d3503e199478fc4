//! How much a level differs from its source on average, attributes included.
//!
//! A mean, since a maximum would let a few bad triangles hold a whole mesh at full detail.

use glam::{Vec2, Vec3A, Vec4};
use rayon::prelude::*;

use super::{Match, Matcher, Spot};
use crate::{mesh::Source, parallel::CHUNK};

/// Samples in one task.
const RUN: usize = 128;
/// The mean is estimated from a sample for so many triangles, within these bounds.
const TRIANGLES_PER_SAMPLE: usize = 32;
const LEAST_SAMPLES: usize = 96;
const MOST_SAMPLES: usize = 2048;
/// No sample counts for more than this many times what is usual.
const OUTLIER_FACTOR: f32 = 4.0;

/// Spots of the source, spread evenly over its area.
pub(crate) struct Samples {
    positions: Vec<Vec3A>,
    /// Each sample's lanes in turn.
    lanes: Vec<Vec4>,
    pub area: f32,
}

impl Samples {
    pub fn usual_count(source: &Source) -> usize {
        (source.surface.triangles.len() / TRIANGLES_PER_SAMPLE).clamp(LEAST_SAMPLES, MOST_SAMPLES)
    }

    pub fn new(source: &Source, count: usize) -> Self {
        let (surface, width) = (&source.surface, source.lanes.width());
        let area_of = |corners| f64::from(surface.area_of(corners));
        let chunk_areas: Vec<f64> = surface
            .triangles
            .par_chunks(CHUNK)
            .map(|chunk| chunk.iter().map(area_of).sum())
            .collect();
        let mut area = 0.0;
        let starts: Vec<f64> = chunk_areas
            .iter()
            .map(|own| {
                area += own;
                area - own
            })
            .collect();
        let rank_at = |covered: f64| (covered / area * count as f64 + 0.5) as u32;
        let chunks = surface.triangles.par_chunks(CHUNK).zip(starts).enumerate();
        let picks: Vec<(usize, u32)> = chunks
            .flat_map_iter(|(chunk, (triangles, mut covered))| {
                (chunk * CHUNK..).zip(triangles).flat_map(move |(triangle, corners)| {
                    let first = rank_at(covered);
                    covered += area_of(corners);
                    (first..rank_at(covered)).map(move |rank| (triangle, rank))
                })
            })
            .collect();

        let mut samples = Self { positions: Vec::new(), lanes: Vec::new(), area: area as f32 };
        for (triangle, rank) in picks {
            // Steps of the plastic number cover a square evenly, and half of it folds over.
            let spot = (Vec2::new(0.754_877_7, 0.569_840_3) * rank as f32 + 0.25).fract();
            let spot = if spot.element_sum() > 1.0 { 1.0 - spot } else { spot };
            let [a, b, c] = surface.triangles[triangle].map(|point| surface.point(point).at());
            samples.positions.push(a + (b - a) * spot.x + (c - a) * spot.y);
            samples.lanes.extend((0..width).map(|lane| {
                let [a, b, c] = surface.vertices[triangle]
                    .map(|vertex| source.lanes.values[vertex as usize * width + lane]);
                a + (b - a) * spot.x + (c - a) * spot.y
            }));
        }
        samples
    }

    /// The mean squared distance to the level, with each lane's difference times its weight as a
    /// further dimension. `usual` is the area of a triangle, or the squared error if that is more.
    pub fn mean_square(&self, level: &Matcher, weights: &[f32], usual: f32) -> f32 {
        let most = OUTLIER_FACTOR * usual;
        let of_run = |(run, positions): (usize, &[Vec3A])| {
            let mut last = Spot::default();
            let costs = (run * RUN..).zip(positions).map(|(sample, &at)| {
                let own = &self.lanes[sample * weights.len()..];
                let cost = |spot: &Spot, gap: Vec3A| {
                    let lanes = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
                    lanes.fold(gap.length_squared(), |cost, (lane, weight)| {
                        cost + weight * own[lane].distance_squared(spot.lane(&level.mesh, lane))
                    })
                };
                let found = level.best(at, Match { cost: most, spot: last }, 0.0, cost);
                last = found.spot;
                found.cost
            });
            costs.sum()
        };
        let sums: Vec<f32> = self.positions.par_chunks(RUN).enumerate().map(of_run).collect();
        sums.iter().sum::<f32>() / self.positions.len().max(1) as f32
    }
}
