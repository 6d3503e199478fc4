//! The interface between a job and the algorithms that remove triangles, called *reducers*.
//!
//! A job sends a [`Request`] and steps the reducer until it hands back a mesh and that mesh's
//! correspondence to the source. A reducer does not measure its result: the job decides what is
//! measured. Distances here are squared, in working units.

use std::{borrow::Cow, sync::Arc};

use bytemuck::{Pod, Zeroable};

use crate::{
    mesh::{Draft, Point, Surface, VertexGroups, sampler::AreaSample},
    spatial::{NOISE_FLOOR, SamplingMode},
};

/// Edge collapse or vertex clustering, on one back end, at work on one source.
pub(crate) trait Reducer: Send + Sync {
    /// Does a bounded slice of the work, and never blocks. `request` may change only after a
    /// result, and the next result is then made from the last. An error says why the GPU failed.
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String>;

    /// Does a slice of the work of several requests at once, which saves a GPU its round trips.
    /// It may be called only before [`Self::step`], until it is ready. It then has the results of
    /// some of the first requests, perhaps of none, and `step` goes on from the last of those.
    fn step_ahead(&mut self, _forecast: &Forecast) -> Result<StepState<Vec<Answer>>, String> {
        Ok(StepState::Ready(Vec::new()))
    }

    /// Does the work of `request` and keeps the result for [`Self::step`], so that the last result
    /// can be finished meanwhile. Only edge collapse does, on the host.
    fn run_ahead(&mut self, _request: &Request) {}

    /// Blocks until the GPU has done what was submitted.
    fn wait(&self) {}

    fn placement(&self) -> Placement;

    /// The triangle count so far, or an estimate, if the host has one between results.
    fn triangles(&self) -> Option<usize> {
        None
    }
}

/// What one step of some resumable work brought.
pub(crate) enum StepState<T> {
    /// Step again.
    Working,
    /// The GPU has yet to answer: step again later.
    Waiting,
    Ready(T),
}

/// Where a reducer runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Placement {
    Cpu,
    Gpu,
    /// On the GPU one slab at a time, since the mesh is past the device's limits.
    GpuInSlabs,
}

/// What a job asks of a reducer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Request {
    pub stop: Stop,
    /// The largest mean distance of a collapsed point from its planes. `None` is automatic.
    pub threshold: Option<f32>,
    /// Whether edge collapse must keep holes, handles and thin parts. Clustering never does.
    pub keeps_topology: bool,
    pub pace: Pace,
    /// How the job will measure the result, if at all. Only a reducer on the GPU reads this, since
    /// it measures there.
    pub measurement: Option<Measurement>,
}

/// The requests that a job expects to make, in order.
#[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a GPU works ahead"))]
pub(crate) struct Forecast {
    pub requests: Vec<Request>,
    /// `Some` for a halving chain: the lowest count that it asks for. Each request after the first
    /// then stops at half of the last result, and its own `stop` is only an estimate. The requests
    /// end after a stall, or before a stop under that count.
    pub min_half: Option<usize>,
    /// `None` if the selection error is not wanted.
    pub searches: Option<Arc<SelectionSearches>>,
}

/// The selection error's samples of a source, for a GPU to match on each level.
#[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a GPU reads them"))]
pub(crate) struct SelectionSearches {
    /// The bits of these vectors. First come three factors of the matching cost, for a level of one
    /// triangle: the weight of shading, its cap, and the cap on a texture's slide. Each sample
    /// then has `(position, a source point beside it)`, `(face normal, texture contrast)`,
    /// `(the channel of that texture's UVs, their weight)`, and its channels.
    pub vectors: Vec<[u32; 4]>,
    /// One for each request.
    pub counts: Vec<SampleCounts>,
}

/// How many samples the selection error of one level takes.
#[derive(Clone, Copy, Default)]
#[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a GPU reads all of it"))]
pub(crate) struct SampleCounts {
    /// The level takes one in this many of the source's samples, which makes `of_source`.
    pub stride: u32,
    pub of_source: u32,
    pub of_level: u32,
}

/// What a GPU has found for [`SelectionSearches`]. A match is a triangle, or
/// [`NONE`](crate::mesh::NONE) where the host must search.
#[derive(Clone)]
pub(crate) struct SelectionMatches {
    /// See [`SampleCounts::stride`].
    pub stride: usize,
    /// The match on the level of each sample of the source.
    pub of_source: Vec<u32>,
    /// Each sample of the level, with its match on the source.
    pub of_level: Vec<(AreaSample, u32)>,
}

/// A request of a [`Forecast`], with the stop that it came to have, and its result.
pub(crate) type Answer = (Request, Reduced<'static>);

/// How edge collapse trades error for time near its goal.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Pace {
    /// For a target that the user has named, and for the coarse levels of a chain.
    #[default]
    Careful,
    /// For the first levels of the default chain, which take most of its time.
    Brisk,
    /// For a result that only predicts the error of another.
    Rough,
}

/// When a reducer stops.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stop {
    /// At this many triangles or fewer: from one to the source's count.
    Triangles(usize),
    /// At the fewest triangles that keep every sample within this distance of the other surface.
    ErrorLimit(f32),
    /// After clustering once, on a grid with this many cells along its longest side.
    Resolution(u32),
}

/// The settings of one measurement of the Hausdorff distance.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Measurement {
    /// No lower distance is reported. Searches end as soon as they are within it.
    pub floor: f32,
    /// Distances up to this count as rounding noise.
    pub noise: f32,
    pub mode: SamplingMode,
}

impl Stop {
    /// The squared distance up to which a result's error counts as rounding noise. An error limit
    /// is a promise, so it holds below the usual noise too, down to half an `f32` step of a
    /// coordinate.
    pub fn noise(self) -> f32 {
        const HALF_STEP: f32 = 256.0 * f32::EPSILON;
        self.limit().clamp(HALF_STEP * HALF_STEP, NOISE_FLOOR)
    }

    /// The squared error to report for a measured one. What lies under the noise is unknown, and an
    /// error of zero would show at any distance.
    pub fn reported(self, measured: f32) -> f32 {
        if measured > self.noise() { measured } else { self.noise().min(self.limit()) }
    }

    fn limit(self) -> f32 {
        if let Self::ErrorLimit(limit) = self { limit } else { f32::INFINITY }
    }
}

/// A reducer's result.
pub(crate) struct Reduced<'a> {
    pub draft: Draft,
    pub correspondence: Correspondence<'a>,
    /// The triangle count, without any lines in `draft`.
    pub triangles: usize,
    /// Collapse passes or clustering trials since the source.
    pub passes: u32,
    /// Which source vertices each vertex stands for, if clustering was asked to keep a map.
    pub vertex_groups: Option<VertexGroups>,
    /// For each source point, how it was removed, if the collapses are being recorded.
    pub removals: Vec<Removal>,
}

impl Reduced<'_> {
    /// Copies what it borrows from its reducer.
    pub fn into_owned(self) -> Reduced<'static> {
        let correspondence = match self.correspondence {
            Correspondence::Identity => Correspondence::Identity,
            Correspondence::OnDevice { hausdorff, matches } => {
                Correspondence::OnDevice { hausdorff, matches }
            }
            Correspondence::OnHost(mapped) => Correspondence::OnHost(MappedSurface {
                surface: Cow::Owned(mapped.surface.into_owned()),
                source_to_level: mapped.source_to_level.into_owned().into(),
                level_to_source: mapped.level_to_source.into_owned().into(),
                is_simplicial: mapped.is_simplicial,
            }),
        };
        let Self { draft, triangles, passes, vertex_groups, removals, .. } = self;
        Reduced { draft, correspondence, triangles, passes, vertex_groups, removals }
    }
}

/// How a result's points relate to the source's.
pub(crate) enum Correspondence<'a> {
    /// The result is the source itself.
    Identity,
    OnHost(MappedSurface<'a>),
    /// No maps are needed: the GPU has run [`Request::measurement`], or there was none.
    #[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "it needs a GPU"))]
    OnDevice {
        hausdorff: Option<f32>,
        matches: Option<SelectionMatches>,
    },
}

/// A reduced surface with its maps to and from the source. They tell a closest-point search on one
/// surface where to start for a sample of the other.
pub(crate) struct MappedSurface<'a> {
    pub surface: Cow<'a, Surface>,
    /// For each source point, the point that it merged into, or
    /// [`DROPPED`](crate::mesh::DROPPED) if its connected component is gone.
    pub source_to_level: Cow<'a, [u32]>,
    /// For each point, one of the source points that merged into it.
    pub level_to_source: Cow<'a, [u32]>,
    /// Whether `source_to_level` is a simplicial map on to the whole surface, as edge collapse
    /// gives: each source triangle becomes a triangle, an edge or a point.
    pub is_simplicial: bool,
}

/// The collapse that removed a source point. It is all zeros for a point that is still there.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Removal {
    /// The merged position, tagged with the source point that stands for both from then on.
    pub merged: Point,
    /// The pass of the collapse, counted from one.
    pub pass_number: u32,
    /// `cost key << 8 | triangles removed`.
    pub summary: u32,
    pub padding: [u32; 2],
}
