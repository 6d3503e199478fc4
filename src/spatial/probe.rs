//! Finds the spot of a triangle that is farthest from a surface, sampling densely only where it
//! could matter.

use glam::{Vec2, Vec3A};

use super::{NOISE_FLOOR, WarmStartQuery, density::SamplingDensity, sampler::grid_nodes};
use crate::simd::{LANES, padded};

/// Probes that are glanced at together.
const BATCH: usize = 32;
const CLIMB_DIRECTIONS: [Vec2; 6] =
    [Vec2::X, Vec2::NEG_X, Vec2::Y, Vec2::NEG_Y, Vec2::new(-1.0, 1.0), Vec2::new(1.0, -1.0)];

/// A triangle of one surface, to be held against the other.
#[derive(Clone, Copy, Default)]
pub(crate) struct Probe {
    pub corners: [Vec3A; 3],
    /// A point of the other surface near each.
    pub starts: [u32; 3],
    /// Which sides, each from a corner to the next, no neighbouring probe samples.
    pub own_sides: [bool; 3],
    /// The most cells along a side of its grid, or zero to use a grid only if it stands out.
    pub cells: u32,
}

/// Holds probes against one surface.
pub(crate) struct Prober<'a> {
    pub other: &'a WarmStartQuery<'a>,
    pub density: &'a SamplingDensity,
    /// Squared, as all distances here are.
    pub error: f32,
}

impl Prober<'_> {
    /// The largest distance of any probe, or `error` if that is more.
    pub fn largest(&self, probes: impl IntoIterator<Item = Probe>) -> f32 {
        let (mut batch, mut largest) = (Vec::with_capacity(BATCH), self.error);
        let mut flush = |batch: &mut Vec<Probe>| {
            for (probe, _) in
                batch.iter().zip(self.glance::<BATCH>(batch)).filter(|(_, stands_out)| *stands_out)
            {
                largest = self.refine(probe).map_or(largest, |(distance, _)| distance.max(largest));
            }
            batch.clear();
        };
        for probe in probes {
            batch.push(probe);
            if batch.len() == BATCH {
                flush(&mut batch);
            }
        }
        flush(&mut batch);
        largest
    }

    /// The farthest spot and its distance, if that comes near `error` or exceeds it.
    pub fn farthest(&self, probe: Probe) -> Option<(f32, Vec3A)> {
        self.glance::<1>(&[probe])[0].then(|| self.refine(&probe))?
    }

    /// Which probes need a grid, by their centres and the middles of their own sides.
    fn glance<const MOST: usize>(&self, probes: &[Probe]) -> [bool; MOST] {
        let mut stands_out = [false; MOST];
        let (mut samples, mut sources) = ([[Vec3A::ZERO; 4]; MOST], [[(0, 0); 4]; MOST]);
        let (samples, sources, mut count) =
            (samples.as_flattened_mut(), sources.as_flattened_mut(), 0);
        for (index, &Probe { corners: [a, b, c], starts, own_sides, cells }) in
            probes.iter().enumerate()
        {
            stands_out[index] = cells > 0;
            let spots = [a.midpoint(b), b.midpoint(c), c.midpoint(a), (a + b + c) * (1.0 / 3.0)];
            for (side, spot) in spots.into_iter().enumerate() {
                (samples[count], sources[count]) = (spot, (index as u32, starts[side % 3]));
                count += usize::from((cells == 0) & own_sides.get(side).unwrap_or(&true));
            }
        }
        let enough = self.error * self.density.grid_fraction;
        for (samples, sources) in samples[..count].chunks(LANES).zip(sources[..count].chunks(LANES))
        {
            let mut starts = padded(sources).map(|(_, start)| start);
            let distances = self.other.estimates(samples, &mut starts, enough, self.error);
            for (&(index, _), distance) in sources.iter().zip(distances) {
                stands_out[index as usize] |= distance > enough;
            }
        }
        stands_out
    }

    /// Samples a grid, and follows its worst sample uphill.
    pub fn refine(&self, probe: &Probe) -> Option<(f32, Vec3A)> {
        let [a, b, c] = probe.corners;
        let spot = |weights: Vec2| a + (b - a) * weights.x + (c - a) * weights.y;
        let mut starts = [probe.starts[0]; LANES];
        let mut worst = self.error * self.density.climb_fraction;
        let mut peak_of = |all: &[Vec2], starts: &mut [u32; LANES]| {
            let (samples, mut peak) = (padded(all).map(spot), None);
            let distances =
                self.other.estimates(&samples[..all.len()], starts, worst, worst.max(self.error));
            for ((&weights, distance), &start) in all.iter().zip(distances).zip(&*starts) {
                if distance > worst {
                    (worst, peak) = (distance, Some((weights, start)));
                }
            }
            peak
        };

        // Distance changes no faster than position, so cells of half the error hide little.
        let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
        let wanted = 2.0 * (longest / self.error.max(NOISE_FLOOR)).sqrt() + 1.0;
        let cells = wanted.min(probe.cells.max(self.density.grid_cells) as f32) as u32;
        let (mut stride, mut peak) = (1.0 / cells as f32, None);
        let (mut nodes, mut count) = ([Vec2::ZERO; LANES], 0);
        for [column, row] in grid_nodes(cells) {
            nodes[count] = Vec2::new(column as f32, row as f32) * stride;
            count += 1;
            if count == LANES || row == cells {
                peak = peak_of(&nodes[..std::mem::take(&mut count)], &mut starts).or(peak);
            }
        }

        let mut peak = peak?;
        for _ in 0..self.density.climb_steps {
            stride *= 0.5;
            let around = CLIMB_DIRECTIONS.map(|direction| {
                let weights = (peak.0 + direction * stride).max(Vec2::ZERO);
                weights / weights.element_sum().max(1.0)
            });
            peak = peak_of(&around, &mut [peak.1; LANES]).unwrap_or(peak);
        }
        Some((worst, spot(peak.0)))
    }
}
