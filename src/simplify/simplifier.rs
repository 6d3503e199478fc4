//! The entry point of the library: [`Simplifier`], and its choices of method and back end.

use super::{
    Job, Level, ProgressiveMesh, SimplifyError, Target, hierarchy_job::HierarchyJob,
    schedule::WantedLevels, settings::with_shared_settings,
};
use crate::{
    MeshError, PatchHierarchy, TriangleMesh,
    collapse::CollapseMethod,
    hierarchy::PATCH_TRIANGLES,
    mesh::{Scope, Source, SourceOptions},
    parallel::in_pool,
    reducer::{Measurement, Pace, Request, Stop},
    spatial::{IndexedSource, SamplingMode},
    stages::stage,
};

/// Where a mesh is simplified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::simplify::simplifier")]
#[non_exhaustive]
pub enum Backend {
    /// Whichever is faster on this machine, and both when jobs queue up. It measures them in the
    /// background when it first has enough work, and uses the CPU meanwhile. So the back end of a
    /// mesh, and with it the exact result, may differ from run to run.
    /// Work that fails on the GPU is done again on the CPU.
    #[default]
    Auto,
    /// Compute shaders, even on a software adapter.
    Gpu,
    /// All the cores of the CPU.
    Cpu,
}

/// How a mesh is simplified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::simplify::simplifier")]
#[non_exhaustive]
pub enum Method {
    /// Collapses whole trees of edges at once, after Lee and Kyung.
    #[default]
    Tree,
    /// Collapses the best edge of each of many regions that do not touch, after Papageorgiou and
    /// Platis. It takes many more passes, and can be recorded as a [`ProgressiveMesh`].
    Regions,
    /// Removes the least important vertices, after Franc and Skala. It never moves or invents a
    /// vertex, and runs only on the CPU.
    Vertices,
    /// Merges the points in each cell of a uniform grid, after Pasenau. It is coarse, and takes any
    /// triangle soup down to any count, but may close holes and join separate pieces.
    Grid,
    /// Merges the points in each cell of an octree, whose cells are as large as their error allows.
    /// One octree serves a whole chain.
    Octree,
}

impl Method {
    pub(crate) fn clusters(self) -> bool {
        matches!(self, Self::Grid | Self::Octree)
    }
}

with_shared_settings! {
    /// Simplifies meshes, with no need of Bevy.
    ///
    /// The same mesh and settings give the same result on one back end, with any number of threads.
    /// CPU work runs on the caller's [rayon](https://docs.rs/rayon) pool.
    #[derive(Clone, Debug, Default)]
    pub struct Simplifier {
        /// Whether the collapses are recorded for a progressive mesh.
        pub(crate) records: bool,
        pub(crate) metric: ErrorMetric,
        pub(crate) scope: Scope,
        /// Whether the CPU takes over even from [`Backend::Gpu`].
        pub(crate) always_falls_back: bool,
        /// The triangles of the jobs that will start after this one. [`Backend::Auto`] weighs them.
        pub(crate) backlog: usize,
        #[cfg(feature = "gpu")]
        pub(crate) gpu: Option<crate::Gpu>,
    }
}

/// What a job measures of each level.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum ErrorMetric {
    /// The sampled Hausdorff distance from the source, and the errors of poses and attributes.
    #[default]
    Exact,
    /// The same, with a cheap upper bound for the Hausdorff distance at rest.
    Bounded,
    /// Nothing, unless an error limit has to be checked.
    None,
}

impl Simplifier {
    /// Provides the device for the GPU back end. Without one, [`Backend::Auto`] means the CPU.
    #[cfg(feature = "gpu")]
    #[must_use]
    pub fn with_gpu(mut self, gpu: crate::Gpu) -> Self {
        self.gpu = Some(gpu);
        self
    }

    /// Chooses whether each level's largest distance from the source is measured. By default it is.
    ///
    /// If not, [`Level::error`] and [`Level::visible_error`] are cheaper bounds on what would be
    /// measured, typically under twice that. The plugin works that way. The meshes and their
    /// [selection errors](Level::selection_error) are the same either way. Clustering and a
    /// [`Target::MaxError`] always measure, and so does the GPU for the levels that it makes.
    #[must_use]
    pub fn with_exact_error(mut self, is_exact: bool) -> Self {
        self.metric = if is_exact { ErrorMetric::Exact } else { ErrorMetric::Bounded };
        self
    }

    /// Measures no errors.
    pub(super) fn unmeasured(self) -> Self {
        Self { metric: ErrorMetric::None, ..self }
    }

    /// Lets the CPU take over even from [`Backend::Gpu`].
    #[cfg(all(test, feature = "gpu"))]
    pub(crate) fn with_fallback(mut self) -> Self {
        self.always_falls_back = true;
        self
    }

    pub(super) fn check(&self) -> Result<(), SimplifyError> {
        self.levels.iter().flatten().try_for_each(|target| target.check(self.method))?;
        self.sets.check().map_err(SimplifyError::Setting)?;
        if !(10..=100).contains(&self.clustering.load_percent) {
            let load = self.clustering.load_percent;
            let problem = format!("the table's load must be from 10 to 100 percent, not {load}");
            return Err(SimplifyError::Setting(problem));
        }
        match self.threshold {
            Some(threshold) if threshold.is_nan() || threshold < 0.0 => {
                Err(SimplifyError::Setting(format!(
                    "the threshold must not be negative, but is {threshold}"
                )))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn source_options(&self) -> SourceOptions {
        // Clustering ignores connected components. Vertex decimation and a progressive mesh keep
        // them all, since dropping some makes the rest of an aggregate grow, which moves vertices.
        // Nor do they stitch, which invents vertices.
        let moves_vertices = matches!(self.method, Method::Tree | Method::Regions) && !self.records;
        SourceOptions {
            lock_border: self.lock_border,
            finds_components: moves_vertices,
            stitches: moves_vertices && self.scope == Scope::WholeMesh,
            scope: self.scope,
        }
    }

    pub(super) fn source_of(&self, mesh: &TriangleMesh) -> Result<IndexedSource, MeshError> {
        stage("prepare", || Source::new(mesh, self.source_options())).map(IndexedSource::new)
    }

    /// How a collapse pass chooses its edges. Clustering methods do not ask.
    pub(super) fn collapse_method(&self) -> CollapseMethod {
        let fraction = f32::from(self.sets.region_percent) / 100.0;
        match self.method {
            Method::Regions => CollapseMethod::Regions { fraction, records: self.records },
            Method::Vertices => CollapseMethod::Vertices(self.sets),
            Method::Tree | Method::Grid | Method::Octree => CollapseMethod::Trees,
        }
    }

    /// What to ask of a reducer, and what is measured of its result. No squared error below
    /// `error_floor` is reported.
    pub(super) fn request(&self, source: &Source, stop: Stop, error_floor: f32) -> Request {
        let mode = match (stop, self.metric) {
            (Stop::ErrorLimit(_), _) => Some(SamplingMode::Thorough),
            (_, ErrorMetric::Exact | ErrorMetric::Bounded) => Some(SamplingMode::Quick),
            (_, ErrorMetric::None) => None,
        };
        Request {
            stop,
            threshold: self.threshold.map(|distance| source.space.squared(distance)),
            keeps_topology: true,
            pace: Pace::Careful,
            measurement: mode.map(|mode| Measurement {
                floor: error_floor,
                noise: stop.noise(),
                mode,
            }),
        }
    }

    /// Whether edge collapse may ever close holes and remove thin parts. Vertex decimation keeps
    /// every corner, and a threshold set by hand is meant to stop short.
    pub(super) fn may_change_topology(&self) -> bool {
        matches!(self.method, Method::Tree | Method::Regions)
            && self.clustering.finishes_chains
            && self.threshold.is_none()
    }

    /// Whether a job might collapse edges on a GPU.
    pub(super) fn may_collapse_on_gpu(&self) -> bool {
        #[cfg(feature = "gpu")]
        let has_gpu = self.gpu.is_some();
        #[cfg(not(feature = "gpu"))]
        let has_gpu = false;
        has_gpu
            && self.backend != Backend::Cpu
            && matches!(self.method, Method::Tree | Method::Regions)
    }

    pub(super) fn may_fall_back(&self) -> bool {
        self.backend == Backend::Auto || self.always_falls_back
    }

    /// Makes one level, and blocks until it is done.
    ///
    /// # Errors
    /// If the mesh or a setting is invalid, or the GPU was demanded and cannot do the work.
    pub fn simplify(&self, mesh: &TriangleMesh, target: Target) -> Result<Level, SimplifyError> {
        let mut levels = self.start(mesh, target)?.finish()?;
        Ok(levels.swap_remove(0))
    }

    /// Makes a chain of levels, and blocks until they are done. By default each has half the
    /// triangles of the last, for as long as it still looks like the source. With clustering or
    /// vertex decimation they go down to about 64. The source is not among them, so a very small
    /// mesh has none.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn chain(&self, mesh: &TriangleMesh) -> Result<Vec<Level>, SimplifyError> {
        self.start_chain(mesh)?.finish()
    }

    /// Runs [`Method::Regions`] to its end, whatever the method is set to, and keeps every
    /// collapse. It blocks until that is done. Small connected components are never dropped.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn progressive(&self, mesh: &TriangleMesh) -> Result<ProgressiveMesh, SimplifyError> {
        ProgressiveMesh::record(self.clone(), mesh)
    }

    /// Makes levels of detail that vary within the mesh, as a terrain or a building needs, and
    /// blocks until they are done. The list and the count of levels do not apply.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify). Also if the method clusters, or the mesh has a skin or
    /// morph targets.
    pub fn hierarchy(&self, mesh: &TriangleMesh) -> Result<PatchHierarchy, SimplifyError> {
        in_pool(|| HierarchyJob::new(self, mesh, PATCH_TRIANGLES))?.finish()
    }

    /// Checks and welds the mesh, and returns the rest of [`simplify`](Self::simplify) as a job.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn start(&self, mesh: &TriangleMesh, target: Target) -> Result<Job, SimplifyError> {
        target.check(self.method)?;
        in_pool(|| Job::new(self, mesh, None, WantedLevels::Single(target)))
    }

    /// Checks and welds the mesh, and returns the rest of [`chain`](Self::chain) as a job.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn start_chain(&self, mesh: &TriangleMesh) -> Result<Job, SimplifyError> {
        in_pool(|| Job::new(self, mesh, None, WantedLevels::chain(self)))
    }
}
