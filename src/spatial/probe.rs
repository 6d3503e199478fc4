//! Finds the point of a triangle that is farthest from a surface: its one-sided Hausdorff distance.
//!
//! The search is adaptive, and each stage runs only if the last came near the error that is known:
//! 1. coarse samples, at the centroid and the midpoints of the edges;
//! 2. a regular barycentric grid;
//! 3. hill climbing (a pattern search) from the farthest grid sample.
//!
//! Distances are squared, in working units. The WGSL twin is `shaders/spatial/probe.wgsl`.

use glam::{Vec2, Vec3A};

use super::{NOISE_FLOOR, WarmStartQuery, density::SamplingDensity};
use crate::mesh::sampler::grid_nodes;
use crate::simd::{LANES, padded};

/// Probes whose coarse samples are taken together, so that they fill whole SIMD vectors. Chosen by
/// hand. Fewer leave lanes idle, and more need larger arrays on the stack.
const BATCH: usize = 32;
/// The steps of hill climbing, in barycentrics `(u, v)`: both ways along each edge's direction.
const CLIMB_DIRECTIONS: [Vec2; 6] =
    [Vec2::X, Vec2::NEG_X, Vec2::Y, Vec2::NEG_Y, Vec2::new(-1.0, 1.0), Vec2::new(1.0, -1.0)];

/// A *probe*: a triangle of one surface, with what is needed to sample its distance from the other.
#[derive(Clone, Copy, Default)]
pub(crate) struct TriangleProbe {
    pub corners: [Vec3A; 3],
    /// For each corner, a nearby point of the other surface, from which searches start.
    pub starts: [u32; 3],
    /// Whether this probe samples the midpoint of the edge from corner `i` to corner `i + 1`. An
    /// edge that two probes share needs only one owner.
    pub owned_edges: [bool; 3],
    /// If not zero, the triangle skips the coarse samples and gets a grid of up to this many cells
    /// along an edge. If zero, the coarse samples decide whether it gets a grid.
    pub forced_cells: u32,
}

/// Searches probes for their points farthest from one surface.
pub(crate) struct FarthestPointSearch<'a> {
    pub surface: &'a WarmStartQuery<'a>,
    pub density: &'a SamplingDensity,
    /// The squared distance that matters: the largest so far, or the error limit. Sampling is dense
    /// only where distances come near it.
    pub error: f32,
}

impl FarthestPointSearch<'_> {
    /// The largest distance of any probe, or `error` if that is more.
    pub fn max_over(&self, probes: impl IntoIterator<Item = TriangleProbe>) -> f32 {
        let (mut batch, mut largest) = (Vec::with_capacity(BATCH), self.error);
        let mut flush = |batch: &mut Vec<TriangleProbe>| {
            for (probe, _) in batch
                .iter()
                .zip(self.needs_grid::<BATCH>(batch))
                .filter(|(_, needs_grid)| *needs_grid)
            {
                largest = self
                    .grid_and_climb(probe)
                    .map_or(largest, |(distance, _)| distance.max(largest));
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

    /// The probe's largest distance and the position that has it, or `None` if no sample comes near
    /// `error`.
    pub fn farthest_point(&self, probe: TriangleProbe) -> Option<(f32, Vec3A)> {
        self.needs_grid::<1>(&[probe])[0].then(|| self.grid_and_climb(&probe))?
    }

    /// Takes the coarse samples of up to `CAPACITY` probes, and returns which of them need a grid.
    fn needs_grid<const CAPACITY: usize>(&self, probes: &[TriangleProbe]) -> [bool; CAPACITY] {
        let mut needs_grid = [false; CAPACITY];
        // A sample's owner is the index of its probe, and the point that its search starts from.
        let (mut samples, mut owners) = ([[Vec3A::ZERO; 4]; CAPACITY], [[(0, 0); 4]; CAPACITY]);
        let (samples, owners, mut count) =
            (samples.as_flattened_mut(), owners.as_flattened_mut(), 0);
        for (index, &TriangleProbe { corners: [a, b, c], starts, owned_edges, forced_cells }) in
            probes.iter().enumerate()
        {
            needs_grid[index] = forced_cells > 0;
            let coarse_samples =
                [a.midpoint(b), b.midpoint(c), c.midpoint(a), (a + b + c) * (1.0 / 3.0)];
            for (edge, sample) in coarse_samples.into_iter().enumerate() {
                // A branch-free append: a sample that is not wanted is overwritten by the next.
                (samples[count], owners[count]) = (sample, (index as u32, starts[edge % 3]));
                count += usize::from((forced_cells == 0) & owned_edges.get(edge).unwrap_or(&true));
            }
        }
        let early_out = self.error * self.density.grid_fraction;
        for (samples, owners) in samples[..count].chunks(LANES).zip(owners[..count].chunks(LANES)) {
            let mut starts = padded(owners).map(|(_, start)| start);
            let distances = self.surface.distances_x8(samples, &mut starts, early_out, self.error);
            for (&(index, _), distance) in owners.iter().zip(distances) {
                needs_grid[index as usize] |= distance > early_out;
            }
        }
        needs_grid
    }

    /// Samples a grid, and climbs from its farthest sample. Returns as [`Self::farthest_point`].
    pub fn grid_and_climb(&self, probe: &TriangleProbe) -> Option<(f32, Vec3A)> {
        let [a, b, c] = probe.corners;
        let point_at = |uv: Vec2| a + (b - a) * uv.x + (c - a) * uv.y;
        let mut starts = [probe.starts[0]; LANES];
        let mut peak_distance = self.error * self.density.climb_fraction;
        // Samples up to eight points, and returns the barycentrics and search start of the
        // farthest, if it beats `peak_distance`.
        let mut higher_peak = |uvs: &[Vec2], starts: &mut [u32; LANES]| {
            let (samples, mut peak) = (padded(uvs).map(point_at), None);
            let distances = self.surface.distances_x8(
                &samples[..uvs.len()],
                starts,
                peak_distance,
                peak_distance.max(self.error),
            );
            for ((&uv, distance), &start) in uvs.iter().zip(distances).zip(&*starts) {
                if distance > peak_distance {
                    (peak_distance, peak) = (distance, Some((uv, start)));
                }
            }
            peak
        };

        // Distance is 1-Lipschitz, so cells half as long as the unsquared error hide little.
        let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
        let wanted = 2.0 * (longest / self.error.max(NOISE_FLOOR)).sqrt() + 1.0;
        let cells = wanted.min(probe.forced_cells.max(self.density.grid_cells) as f32) as u32;
        let (mut stride, mut peak) = (1.0 / cells as f32, None);
        let (mut nodes, mut count) = ([Vec2::ZERO; LANES], 0);
        for [column, row] in grid_nodes(cells) {
            nodes[count] = Vec2::new(column as f32, row as f32) * stride;
            count += 1;
            if count == LANES || row == cells {
                peak = higher_peak(&nodes[..std::mem::take(&mut count)], &mut starts).or(peak);
            }
        }

        let mut peak = peak?;
        for _ in 0..self.density.climb_steps {
            stride *= 0.5;
            let around = CLIMB_DIRECTIONS.map(|direction| {
                let uv = (peak.0 + direction * stride).max(Vec2::ZERO);
                uv / uv.element_sum().max(1.0)
            });
            peak = higher_peak(&around, &mut [peak.1; LANES]).unwrap_or(peak);
        }
        Some((peak_distance, point_at(peak.0)))
    }
}
