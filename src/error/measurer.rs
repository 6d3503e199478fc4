//! The measurements that a job can ask for, each of one level against the job's source: the
//! Hausdorff distance at rest and in poses, the mean squared attribute error, and the selection
//! error.
//!
//! All results are squared distances in working units.

use super::{
    AttributeSamples,
    hausdorff::{at_points, hausdorff},
    posed::PosedSampler,
    screening::{self, SAFETY_FACTOR, SEARCH_FACTOR, find_rims},
    selection::{SelectionMeasurer, Thinning},
    slopes::longest_edges,
};
use crate::{
    mesh::{Draft, Point, Surface},
    parallel::Lazy,
    reducer::{Correspondence, MappedSurface, Measurement, SelectionMatches, SelectionSearches},
    spatial::{
        Bvh, IndexedDraft, IndexedSource, NOISE_FLOOR, SamplingMode, SurfacePair, WarmStartQuery,
    },
    stages::stage,
};

/// With this many source triangles for each of the level's, the source is *dense*: it is measured
/// and not screened, and in poses it is sampled only at its corners, and the level on a finer grid.
/// Chosen by hand. A lower ratio misses
/// peaks inside source triangles, and a higher one takes longer.
const DENSE_SOURCE_RATIO: usize = 8;
/// A source has many borders if over `1 / MANY_BORDERS_DIVISOR` of its points are open. It affects
/// only speed. Chosen by hand: scans are far below, and CAD patches and foliage far above.
const MANY_BORDERS_DIVISOR: usize = 32;
/// One in this many samples predicts the attribute error, and the rest are taken only if that comes
/// to [`PILOT_FRACTION`] of the level's other errors. Both are chosen by hand. With fewer samples
/// or a higher fraction, an attribute error that matters may be missed.
const PILOT_STRIDE: usize = 8;
const PILOT_FRACTION: f32 = 0.4;

/// A distance between a level and its source.
#[derive(Clone, Copy)]
pub(crate) struct SampledDistance {
    /// At most the measured distance, and near it. It is the same whether that is measured or not.
    pub estimate: f32,
    /// The measured distance, or an upper bound on it.
    pub reported: f32,
    pub is_bound: bool,
}

impl SampledDistance {
    /// A distance that is its own estimate.
    pub const fn measured(distance: f32) -> Self {
        Self { estimate: distance, reported: distance, is_bound: false }
    }

    /// Applies a function that never falls to both distances.
    pub fn map(self, change: impl Fn(f32) -> f32) -> Self {
        Self { estimate: change(self.estimate), reported: change(self.reported), ..self }
    }

    pub fn max(self, other: Self) -> Self {
        Self {
            estimate: self.estimate.max(other.estimate),
            reported: self.reported.max(other.reported),
            ..self
        }
    }
}

/// Measures the levels of one source, and caches what they have in common.
pub(crate) struct Measurer {
    indexed: IndexedSource,
    /// For each source point, the squared length of its longest edge.
    longest_edges: Lazy<Vec<f32>>,
    has_many_borders: Lazy<bool>,
    rims: Lazy<Vec<[u32; 3]>>,
    samples: Lazy<AttributeSamples>,
    selection: Lazy<SelectionMeasurer>,
}

impl Measurer {
    pub fn new(indexed: IndexedSource) -> Self {
        Self {
            indexed,
            longest_edges: Lazy::new(),
            has_many_borders: Lazy::new(),
            rims: Lazy::new(),
            samples: Lazy::new(),
            selection: Lazy::new(),
        }
    }

    /// Builds what the measurements of a collapsed level would otherwise build on first use.
    pub fn prepare(&self) {
        stage("largest distance", || (self.indexed.query(), self.rims()));
        stage("selection error", || self.selection());
    }

    fn rims(&self) -> &[[u32; 3]] {
        self.rims.get_or_init(|| find_rims(&self.indexed.source.surface))
    }

    fn selection(&self) -> &SelectionMeasurer {
        self.selection.get_or_init(|| SelectionMeasurer::new(&self.indexed))
    }

    /// The symmetric Hausdorff distance at rest, without the components that were dropped.
    pub fn at_rest(&self, level: &Correspondence, measurement: Measurement) -> f32 {
        match level {
            Correspondence::Identity => 0.0,
            Correspondence::OnHost(surface) => {
                self.with_pair(surface, measurement, |pair, at_points, nearest| {
                    hausdorff(pair, self.longest_edges(), (at_points, nearest), measurement)
                })
            }
            Correspondence::OnDevice { hausdorff, .. } => hausdorff.unwrap_or(f32::INFINITY),
        }
    }

    /// [`Self::at_rest`] and its estimate. Unless `is_exact`, a bound stands in for the measurement
    /// after edge collapse on the host, with no error limit.
    pub fn rest_distance(
        &self,
        level: &Correspondence,
        how: Measurement,
        is_exact: bool,
    ) -> SampledDistance {
        let surface = match level {
            Correspondence::OnHost(surface)
                if surface.is_simplicial && how.mode == SamplingMode::Quick =>
            {
                surface
            }
            _ => return SampledDistance::measured(self.at_rest(level, how)),
        };
        let (estimate, reported) = self.with_pair(surface, how, |pair, at_points, nearest| {
            let measure = |floor| hausdorff(pair, self.longest_edges(), (floor, nearest), how);
            if !self.gains_by_screening(pair.level.surface) {
                let measured = measure(at_points);
                return (measured, measured);
            }
            let estimate =
                screening::estimate(pair, self.rims(), nearest, at_points.max(how.noise));
            (estimate, if is_exact { measure(estimate) } else { SEARCH_FACTOR * estimate })
        });
        SampledDistance {
            estimate,
            reported: if is_exact { reported } else { SAFETY_FACTOR * reported },
            is_bound: !is_exact,
        }
    }

    /// Screening scans all of the source's triangles. The measurement is cheaper where they are
    /// small beside the level's, unless many lie at borders, each of which gets a grid.
    fn gains_by_screening(&self, level: &Surface) -> bool {
        let source = &self.indexed.source.surface;
        let is_open = |point: &&Point| point.is(Point::OPEN);
        source.triangles.len() < DENSE_SOURCE_RATIO * level.triangles.len()
            || *self.has_many_borders.get_or_init(|| {
                source.points.iter().filter(is_open).count() * MANY_BORDERS_DIVISOR
                    > source.points.len()
            })
    }

    /// Calls `then` with the level and its source, and with the result of [`at_points`].
    fn with_pair<T>(
        &self,
        level: &MappedSurface,
        how: Measurement,
        then: impl FnOnce(&SurfacePair, f32, &[u32]) -> T,
    ) -> T {
        let surface = &*level.surface;
        let bvh = Bvh::build(&surface.triangles, [&surface.points]);
        let query = WarmStartQuery::new(surface, &bvh);
        let pair = self.indexed.pair_with(query, &level.source_to_level, &level.level_to_source);
        let (at_points, nearest_in_source) = at_points(&pair, how.floor, how.noise);
        then(&pair, at_points, &nearest_in_source)
    }

    fn longest_edges(&self) -> &[f32] {
        self.longest_edges.get_or_init(|| longest_edges(&self.indexed.source.surface))
    }

    /// `distance`, plus the most that `f32` rounding moves a vertex on its way to model units.
    pub fn with_rounding(&self, level: &Draft, distance: SampledDistance) -> SampledDistance {
        let space = self.indexed.source.space;
        let rounding = level.points.iter().map(|point| space.rounding(point.position));
        match rounding.fold(0.0, f32::max) {
            rounding if rounding > NOISE_FLOOR => {
                distance.map(|distance| (distance.sqrt() + rounding.sqrt()).powi(2))
            }
            _ => distance,
        }
    }

    /// `distance`, after no point of the components that `includes` accepts has moved by more than
    /// `shift`. The estimate stays, since such a move is small beside it.
    pub fn after_shift(
        &self,
        level: &IndexedDraft,
        includes: impl Fn(u32) -> bool + Sync + Copy,
        distance: SampledDistance,
        shift: f32,
    ) -> SampledDistance {
        let reported = match distance.is_bound {
            true => (distance.reported.sqrt() + shift.sqrt()).powi(2),
            false => self.sample_components(level, includes, 0, 1.0, distance.reported),
        };
        SampledDistance { reported, ..distance }
    }

    /// The symmetric Hausdorff distance at rest and in the first `poses` poses, or `floor` if that
    /// is more. Only the connected components that `includes` accepts are sampled.
    pub fn over_components(
        &self,
        level: &IndexedDraft,
        includes: impl Fn(u32) -> bool + Sync + Copy,
        poses: usize,
        floor: SampledDistance,
    ) -> SampledDistance {
        let sample = |slack, floor| self.sample_components(level, includes, poses, slack, floor);
        let estimate = sample(SEARCH_FACTOR, floor.estimate);
        let reported = if floor.is_bound {
            SAFETY_FACTOR * SEARCH_FACTOR * estimate
        } else {
            sample(1.0, estimate.max(floor.reported))
        };
        SampledDistance { estimate, reported: reported.max(floor.reported), ..floor }
    }

    /// See [`PosedSampler`].
    fn sample_components(
        &self,
        level: &IndexedDraft,
        includes: impl Fn(u32) -> bool + Sync + Copy,
        poses: usize,
        slack: f32,
        floor: f32,
    ) -> f32 {
        let source = self.indexed.draft();
        let ratio = source.mesh.triangles.len() / level.mesh.triangles.len();
        // Grid cells along an edge of each mesh's triangles.
        let (source_cells, level_cells) = if ratio < DENSE_SOURCE_RATIO { (2, 2) } else { (1, 4) };
        let floor = PosedSampler { mesh: source, includes, cells: source_cells, poses, slack }
            .max_distance_to(level, floor.max(NOISE_FLOOR));
        PosedSampler { mesh: level, includes, cells: level_cells, poses, slack }
            .max_distance_to(source, floor)
    }

    /// See [`SelectionMeasurer::measure`].
    pub fn selection_error(
        &self,
        level: &IndexedDraft,
        thinning: &Thinning,
        largest: f32,
        matches: Option<&SelectionMatches>,
    ) -> f32 {
        self.selection().measure(level, thinning, largest, matches)
    }

    /// See [`SelectionMeasurer::searches`].
    pub fn selection_searches(&self, triangles: impl Iterator<Item = usize>) -> SelectionSearches {
        stage("selection error", || self.selection().searches(triangles))
    }

    /// The higher of `other_errors` and the attribute error: the mean squared error of positions
    /// and weighted attributes together. Motion channels do not count, since the poses measure
    /// them.
    pub fn with_attribute_error(&self, level: &IndexedDraft, other_errors: f32) -> f32 {
        let (source, triangles) = (&self.indexed.source, level.mesh.triangles.len() as f32);
        let mut weights = source.channels.weights_at(triangles);
        weights[..source.channels.motion].fill(0.0);
        if !weights.iter().any(|&weight| weight > 0.0) {
            return other_errors;
        }
        let samples = (self.samples)
            .get_or_init(|| AttributeSamples::new(source, AttributeSamples::default_count(source)));
        let typical = other_errors.max(samples.area / triangles);
        if samples.mean_square(level, &weights, typical, PILOT_STRIDE)
            < PILOT_FRACTION * other_errors
        {
            return other_errors;
        }
        other_errors.max(samples.mean_square(level, &weights, typical, 1))
    }
}
