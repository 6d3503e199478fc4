use super::{Job, Level, ProgressiveMesh, SimplifyError, Target, job::Request};
use crate::{
    Clustering, IndependentSets, MeshError, TriangleMesh,
    collapse::{Selection, rules::Goal},
    mesh::Source,
    parallel::in_pool,
};

/// Where a mesh is simplified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "bevy", derive(bevy::reflect::Reflect))]
#[cfg_attr(feature = "bevy", type_path = "bevy_autolod::simplify::simplifier")]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if there is one and the mesh is worth the trip, and otherwise the CPU.
    /// Work that fails on the GPU is done again on the CPU.
    #[default]
    Auto,
    /// Compute shaders, even on a software adapter.
    Gpu,
    /// All cores.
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
    /// heap of triangles down to any count, but may close holes and join parts.
    Grid,
    /// The same, with cells that are as large as their error allows. One tree serves a whole
    /// chain.
    Octree,
}

impl Method {
    pub(crate) fn clusters(self) -> bool {
        matches!(self, Self::Grid | Self::Octree)
    }
}

/// Simplifies meshes, with no need of Bevy.
///
/// The same mesh and settings give the same result on one back end, with any number of threads.
/// CPU work runs on the caller's [rayon](https://docs.rs/rayon) pool.
#[derive(Clone, Debug, Default)]
pub struct Simplifier {
    pub(super) backend: Backend,
    pub(super) method: Method,
    pub(super) clustering: Clustering,
    pub(super) sets: IndependentSets,
    /// Whether the collapses are for a progressive mesh.
    pub(super) records: bool,
    pub(super) levels: Option<Vec<Target>>,
    pub(super) level_count: Option<usize>,
    pub(super) lock_border: bool,
    pub(super) threshold: Option<f32>,
    pub(super) always_falls_back: bool,
    #[cfg(feature = "gpu")]
    pub(super) gpu: Option<crate::Gpu>,
}

impl Simplifier {
    /// Chooses the back end. [`Backend::Gpu`] fails rather than fall back.
    #[must_use]
    pub fn with_backend(mut self, backend: Backend) -> Self {
        self.backend = backend;
        self
    }

    /// Provides the device for the GPU back end. Without one, [`Backend::Auto`] means the CPU.
    #[cfg(feature = "gpu")]
    #[must_use]
    pub fn with_gpu(mut self, gpu: crate::Gpu) -> Self {
        self.gpu = Some(gpu);
        self
    }

    /// Chooses the method.
    #[must_use]
    pub fn with_method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Sets how [`Method::Grid`] and [`Method::Octree`] cluster.
    #[must_use]
    pub fn with_clustering(mut self, clustering: Clustering) -> Self {
        self.clustering = clustering;
        self
    }

    /// Sets how [`Method::Regions`] and [`Method::Vertices`] select.
    #[must_use]
    pub fn with_independent_sets(mut self, sets: IndependentSets) -> Self {
        self.sets = sets;
        self
    }

    /// Gives each level of a [`chain`](Self::chain) its target, finest first, in place of halving.
    ///
    /// A level with no fewer triangles than the one before is left out. Each
    /// [`Target::MaxError`] starts from the source again, and takes far longer than a count.
    #[must_use]
    pub fn with_levels(mut self, targets: impl IntoIterator<Item = Target>) -> Self {
        self.levels = Some(targets.into_iter().collect());
        self
    }

    /// Ends a [`chain`](Self::chain) after at most this many levels, not counting the source.
    #[must_use]
    pub fn with_level_count(mut self, count: usize) -> Self {
        self.level_count = Some(count);
        self
    }

    /// Keeps every open edge exactly as it is, so that neighbouring meshes still meet.
    #[must_use]
    pub fn with_locked_border(mut self, locked: bool) -> Self {
        self.lock_border = locked;
        self
    }

    /// Replaces the automatic threshold on the cost of a collapse.
    ///
    /// Points then merge wherever the new point lies within `distance` of their triangles'
    /// planes, as a root mean square in the mesh's units. A high value takes fewer passes and
    /// gives a worse mesh; a low one stops short of the target.
    #[must_use]
    pub fn with_threshold(mut self, distance: f32) -> Self {
        self.threshold = Some(distance);
        self
    }

    /// Lets the CPU take over even from [`Backend::Gpu`].
    #[cfg(any(feature = "bevy", all(test, feature = "gpu")))]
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

    pub(super) fn source_of(&self, mesh: &TriangleMesh) -> Result<Source, MeshError> {
        // A cell takes no notice of parts, and what is left of a crowd grows, which moves vertices.
        let drops_parts = matches!(self.method, Method::Tree | Method::Regions) && !self.records;
        Source::new(mesh, self.lock_border, drops_parts)
    }

    /// For a method that collapses.
    pub(super) fn selection(&self) -> Selection {
        let share = f32::from(self.sets.region_percent) / 100.0;
        match self.method {
            Method::Regions => Selection::Regions { share, records: self.records },
            Method::Vertices => Selection::Vertices(self.sets),
            _ => Selection::Trees,
        }
    }

    pub(super) fn goal(&self, source: &Source, triangles: usize) -> Goal {
        Goal {
            triangles: triangles.clamp(1, source.surface.triangles.len()) as u32,
            limit: -1.0,
            threshold: self.threshold.map_or(-1.0, |distance| source.frame.squared(distance)),
            least_error: 0.0,
        }
    }

    /// The same, but each search for the largest error ends at once.
    pub(super) fn unmeasured_goal(&self, source: &Source, triangles: usize) -> Goal {
        /// Beyond any squared distance in working units.
        const FAR: f32 = 1e30;
        Goal { least_error: FAR, ..self.goal(source, triangles) }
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
    /// triangles of the last, down to about 64. The source is not among them, so a very small mesh
    /// has none.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn chain(&self, mesh: &TriangleMesh) -> Result<Vec<Level>, SimplifyError> {
        self.start_chain(mesh)?.finish()
    }

    /// Runs [`Method::Regions`] to its end, whatever the method is set to, and keeps every collapse.
    /// It blocks until that is done. Small parts never go.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn progressive(&self, mesh: &TriangleMesh) -> Result<ProgressiveMesh, SimplifyError> {
        ProgressiveMesh::record(self.clone(), mesh)
    }

    /// Checks and welds the mesh, and returns the rest of [`simplify`](Self::simplify) as a job.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn start(&self, mesh: &TriangleMesh, target: Target) -> Result<Job, SimplifyError> {
        target.check(self.method)?;
        in_pool(|| Job::new(self, mesh, Request::One(target)))
    }

    /// Checks and welds the mesh, and returns the rest of [`chain`](Self::chain) as a job.
    ///
    /// # Errors
    /// As for [`simplify`](Self::simplify).
    pub fn start_chain(&self, mesh: &TriangleMesh) -> Result<Job, SimplifyError> {
        in_pool(|| Job::new(self, mesh, Request::Chain))
    }
}
