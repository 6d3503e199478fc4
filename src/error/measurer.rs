//! The measurements that a job can ask for, each of one level against the job's source: the
//! Hausdorff distance at rest and in poses, the mean squared attribute error, and the selection
//! error.
//!
//! All results are squared distances in working units.

use super::{
    AttributeSamples,
    hausdorff::hausdorff,
    posed::PosedSampler,
    selection::{SelectionMeasurer, Thinning},
    slopes::longest_edges,
};
use crate::{
    mesh::Draft,
    parallel::Lazy,
    reducer::{Correspondence, MappedSurface, Measurement},
    spatial::{Bvh, IndexedDraft, IndexedSource, NOISE_FLOOR, WarmStartQuery},
};

/// With this many source triangles for each of the level's, [`Measurer::over_components`] samples
/// the source only at its corners, and the level on a finer grid. Chosen by hand. A lower ratio
/// misses peaks inside source triangles, and a higher one takes longer.
const DENSE_SOURCE_RATIO: usize = 8;

/// Measures the levels of one source, and caches what they have in common.
pub(crate) struct Measurer {
    indexed: IndexedSource,
    /// For each source point, the squared length of its longest edge.
    longest_edges: Lazy<Vec<f32>>,
    samples: Lazy<AttributeSamples>,
    selection: Lazy<SelectionMeasurer>,
}

impl Measurer {
    pub fn new(indexed: IndexedSource) -> Self {
        Self { indexed, longest_edges: Lazy::new(), samples: Lazy::new(), selection: Lazy::new() }
    }

    /// The symmetric Hausdorff distance at rest, without the components that were dropped.
    pub fn at_rest(&self, level: &Correspondence, measurement: Measurement) -> f32 {
        match level {
            Correspondence::Identity => 0.0,
            Correspondence::OnHost(surface) => self.hausdorff(surface, measurement),
            Correspondence::OnDevice { hausdorff } => hausdorff.unwrap_or(f32::INFINITY),
        }
    }

    /// As [`Self::at_rest`], for a level that the host holds.
    pub fn hausdorff(&self, level: &MappedSurface, measurement: Measurement) -> f32 {
        let surface = &*level.surface;
        let bvh = Bvh::build(&surface.triangles, [&surface.points]);
        let query = WarmStartQuery::new(surface, &bvh);
        let pair = self.indexed.pair_with(query, &level.source_to_level, &level.level_to_source);
        let longest_edges =
            self.longest_edges.get_or_init(|| longest_edges(&self.indexed.source.surface));
        hausdorff(&pair, longest_edges, measurement)
    }

    /// `distance`, plus the most that `f32` rounding moves a vertex on its way to model units.
    pub fn with_rounding(&self, level: &Draft, distance: f32) -> f32 {
        let space = self.indexed.source.space;
        let rounding = level.points.iter().map(|point| space.rounding(point.position));
        match rounding.fold(0.0, f32::max) {
            rounding if rounding > NOISE_FLOOR => (distance.sqrt() + rounding.sqrt()).powi(2),
            _ => distance,
        }
    }

    /// The symmetric Hausdorff distance at rest and in the first `poses` poses, or `floor` if that
    /// is more. Only the connected components that `includes` accepts are sampled.
    pub fn over_components(
        &self,
        level: &IndexedDraft,
        includes: impl Fn(u32) -> bool + Sync + Copy,
        poses: usize,
        floor: f32,
    ) -> f32 {
        let source = self.indexed.draft();
        let ratio = source.mesh.triangles.len() / level.mesh.triangles.len();
        // Grid cells along an edge of each mesh's triangles.
        let (source_cells, level_cells) = if ratio < DENSE_SOURCE_RATIO { (2, 2) } else { (1, 4) };
        let floor = PosedSampler { mesh: source, includes, cells: source_cells, poses }
            .max_distance_to(level, floor.max(NOISE_FLOOR));
        PosedSampler { mesh: level, includes, cells: level_cells, poses }
            .max_distance_to(source, floor)
    }

    /// See [`SelectionMeasurer::measure`].
    pub fn selection_error(&self, level: &IndexedDraft, thinning: &Thinning, largest: f32) -> f32 {
        let measurer = self.selection.get_or_init(|| SelectionMeasurer::new(&self.indexed));
        measurer.measure(level, thinning, largest)
    }

    /// The weight of each channel in the attribute error, or `None` if no channel counts.
    /// Motion channels never do, since the poses measure them.
    pub fn attribute_weights(&self, level: &Draft) -> Option<Vec<f32>> {
        let channels = &self.indexed.source.channels;
        let mut weights = channels.weights_at(level.triangles.len() as f32);
        weights[..channels.motion].fill(0.0);
        weights.iter().any(|&weight| weight > 0.0).then_some(weights)
    }

    /// The mean squared error of positions and weighted attributes together. `error_so_far` is
    /// the level's largest other error, and sets the scale at which outliers are clamped.
    pub fn attribute_error(&self, level: &IndexedDraft, weights: &[f32], error_so_far: f32) -> f32 {
        let source = &self.indexed.source;
        let samples = (self.samples)
            .get_or_init(|| AttributeSamples::new(source, AttributeSamples::default_count(source)));
        let typical = error_so_far.max(samples.area / level.mesh.triangles.len() as f32);
        samples.mean_square(level, weights, typical)
    }
}
