//! Drives vertex clustering: a state machine that sends requests to the CPU or GPU back end until
//! it has each level of detail.
//!
//! A *trial* clusters the mesh with one cell size and counts the triangles. To reach a triangle
//! count, [`CellSizeSearch`] brackets the size by trials, and only the best trial is merged into a
//! level. Under an error limit every trial is merged and measured. A fixed resolution needs no
//! search. An octree first has its nodes' errors computed, once for all the levels.

use std::sync::Arc;

use super::{
    Clustering, Representative,
    backend::{CellAssignment, ClusterBackend, ClusterReply, ClusterRequest, MergedClusters},
    cluster_mesh::ClusterMesh,
    cpu::CpuClustering,
    grid::{BoundingCube, MAX_CELLS},
    octree::{MortonOrder, Octree},
    output::ClusterOutput,
    search::{ACCEPTABLE_COUNT_FRACTION, CellSizeSearch, Trial},
};
use crate::{
    mesh::VertexGroups,
    reducer::{Correspondence, Placement, Reduced, Reducer, Request, StepState, Stop},
    spatial::IndexedSource,
};

/// A level is made from an earlier one only if that has this many times its triangles. Chosen by
/// hand, below the 2 of a halving chain. Lower leaves too few points in a cell to choose from, and
/// higher goes back to larger meshes, which takes longer.
const MIN_INPUT_RATIO: f64 = 1.6;
/// Attribute weights depend on a triangle count, but quadrics are summed once for a whole chain.
/// The count used is the first level's, or this fraction of the source's if that is smaller. Chosen
/// by hand: higher suits the fine levels of a chain, and lower the coarse ones.
const WEIGHTING_FRACTION: f32 = 0.1;
/// The first guess at the triangles for each cell. By Euler's formula, a closed mesh has about two
/// triangles for each point.
const INITIAL_TRIANGLES_PER_CELL: f64 = 2.0;
/// Under an error limit, the first trial aims at the input's triangles divided by this. Chosen by
/// hand: a poor guess either way costs further trials.
const FIRST_GUESS_DIVISOR: usize = 8;
/// A trial that leaves no triangle cannot be measured, and counts as this many times the squared
/// error limit. Chosen by hand: any value above 1 rejects it, and a higher one refines faster.
const EMPTY_ERROR_FRACTION: f64 = 4.0;
/// The factor on the cells of a final trial that leaves no triangle. Chosen by hand: higher strays
/// further from the resolution that was asked for, and lower takes more trials.
const EMPTY_REFINEMENT: f64 = 1.25;
/// The most searches that are repeated to make up for removed fins. Chosen by hand: each costs a
/// search and a merge, and fewer leave more levels short of their goal.
const MAX_FIN_RETRIES: u32 = 4;
/// A search may try `GRID_SHIFT_BUDGET / points` shifted grids, so that small meshes, whose counts
/// jump most and whose trials are cheap, get more. Chosen by hand: more takes longer on a goal that
/// no grid meets, and less misses more goals.
const GRID_SHIFT_BUDGET: usize = 1 << 20;
/// The shifted grids that even the largest mesh may try. Chosen by hand, with the same trade-off.
const MIN_GRID_SHIFTS: usize = 3;
/// The shifted grids that the smallest mesh may try. Chosen by hand, with the same trade-off.
const MAX_GRID_SHIFTS: usize = 48;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CellStructure {
    Grid,
    Octree,
}

/// Returns the squared Hausdorff distance of a trial level. Clustering cannot predict its error, so
/// under an error limit it searches by trial, and the job supplies the measurement. Its second
/// argument is [`Stop::noise`].
pub(crate) type MeasureTrial = Box<dyn Fn(&Correspondence, f32) -> f32 + Send + Sync>;

/// The outcome of one step. A result owns its surface.
type ClusterStep = StepState<Reduced<'static>>;

/// The source or a level, with what is needed to cluster it further.
struct ClusterInput {
    mesh: Arc<ClusterMesh>,
    /// The mesh's triangle count, without lines.
    triangles: usize,
    /// `None` for a grid, and until the source's node errors have arrived.
    octree: Option<Octree>,
    /// Created by the first request.
    backend: Option<Box<dyn ClusterBackend>>,
}

pub(crate) struct ClusterReducer {
    settings: Clustering,
    structure: CellStructure,
    #[cfg(feature = "gpu")]
    gpu: Option<crate::Gpu>,
    cube: BoundingCube,
    indexed: IndexedSource,
    measure_trial: MeasureTrial,
    /// The source's vertices and their areas, if levels are to have a `ClusterMap`.
    vertex_groups: Option<VertexGroups>,
    /// From fine to coarse: the source, the last level's input if that is not the source, and the
    /// last level. While a level is being made, its input comes last.
    inputs: Vec<ClusterInput>,
    /// `triangles / nominal cells` in the last level, from which a search takes its first guess.
    triangles_per_cell: f64,
    /// The number of trials since the source.
    trials: u32,
    phase: ClusterPhase,
    fin_retry: Option<FinRetry>,
}

/// The search is being repeated, since a level fell short of its goal once its *fins* (pairs of
/// back-to-back triangles) were removed. A trial's count includes them.
struct FinRetry {
    /// The level that has come closest.
    best: Box<ClusterInput>,
    /// The count, with fins, that the search aims at in place of the goal.
    raised_goal: usize,
    retries: u32,
}

/// What the back end's next reply is for.
enum ClusterPhase {
    /// No request is under way.
    Idle,
    BuildingOctree(Arc<MortonOrder>),
    /// The search's current trial is being counted, or under an error limit merged.
    Searching {
        search: CellSizeSearch,
        /// Under an error limit, the smallest level within it so far.
        best: Option<Box<ClusterInput>>,
    },
    /// The chosen trial is being counted, and then merged.
    Finalising(Trial),
}

impl ClusterReducer {
    pub fn new(
        indexed: IndexedSource,
        structure: CellStructure,
        settings: Clustering,
        measure_trial: MeasureTrial,
    ) -> Self {
        let source = indexed.source.clone();
        let mesh = Arc::new(ClusterMesh::of_source(source.clone(), settings.keeps_map));
        let (surface, vertices) = (&source.surface, mesh.vertices.as_ref());
        Self {
            settings,
            structure,
            #[cfg(feature = "gpu")]
            gpu: None,
            cube: BoundingCube::around(&surface.points, mesh.source_area),
            indexed,
            measure_trial,
            vertex_groups: (vertices.filter(|_| settings.keeps_map)).map(|vertices| {
                let areas = vertices.centroids.iter().map(|centroid| centroid.w);
                VertexGroups::of_source(&source, areas)
            }),
            inputs: vec![ClusterInput {
                triangles: surface.triangles.len(),
                mesh,
                octree: None,
                backend: None,
            }],
            triangles_per_cell: INITIAL_TRIANGLES_PER_CELL,
            trials: 0,
            phase: ClusterPhase::Idle,
            fin_retry: None,
        }
    }

    #[cfg(feature = "gpu")]
    pub fn on_gpu(self, gpu: &crate::Gpu) -> Self {
        Self { gpu: Some(gpu.clone()), ..self }
    }

    /// Handles the back end's reply, if it has one, and submits at most one request.
    fn advance(&mut self, stop: Stop) -> Result<ClusterStep, String> {
        use ClusterPhase::{BuildingOctree, Finalising, Idle, Searching};
        use ClusterReply::{Count, Merged, NodeErrors};

        if matches!(self.phase, Idle) {
            return self.begin_level(stop);
        }
        let Some(reply) = self.backend(stop)?.poll()? else { return Ok(StepState::Waiting) };
        match (std::mem::replace(&mut self.phase, Idle), reply) {
            (BuildingOctree(morton), NodeErrors(errors)) => {
                self.input().octree = Some(Octree::new(&morton, &errors));
                Ok(StepState::Working)
            }
            (Searching { search, best }, Count(count)) => {
                self.judge_trial_count(stop, search, best, count)
            }
            (Searching { search, best }, Merged(clusters)) => {
                self.judge_trial_error(stop, search, best, clusters)
            }
            (Finalising(trial), Count(0)) => self.refine_empty_trial(stop, trial),
            (phase @ Finalising(_), Count(_)) => self.submit(stop, ClusterRequest::Merge, phase),
            (Finalising(trial), Merged(clusters)) => self.accept_or_retry(stop, trial, clusters),
            _ => Err("a reply did not match its request".to_owned()),
        }
    }

    /// Chooses the input, and submits the first request for a level.
    fn begin_level(&mut self, stop: Stop) -> Result<ClusterStep, String> {
        self.choose_input(stop);
        let (input_triangles, mesh) = (self.input().triangles, self.input().mesh.clone());
        let phase = match stop {
            Stop::Triangles(goal) if goal >= input_triangles => return Ok(self.finish_level(None)),
            Stop::Triangles(goal) => self.new_search(goal),
            Stop::ErrorLimit(_) => self.new_search(input_triangles.div_ceil(FIRST_GUESS_DIVISOR)),
            Stop::Resolution(cells) => {
                ClusterPhase::Finalising(Trial::unshifted(cells.into(), self.settings.normal_split))
            }
        };
        if self.structure == CellStructure::Octree && self.input().octree.is_none() {
            let morton = Arc::new(MortonOrder::new(&mesh.points, &self.cube));
            let request = ClusterRequest::NodeErrors(morton.clone());
            return self.submit(stop, request, ClusterPhase::BuildingOctree(morton));
        }
        self.submit_trial(stop, phase)
    }

    /// Keeps only the source and the coarsest mesh that is fine enough to make the level from.
    fn choose_input(&mut self, stop: Stop) {
        let is_fine_enough = |input: &ClusterInput| match stop {
            Stop::Triangles(goal) => goal as f64 * MIN_INPUT_RATIO <= input.triangles as f64,
            Stop::ErrorLimit(_) | Stop::Resolution(_) => false,
        };
        let chosen = self.inputs.iter().rposition(is_fine_enough).unwrap_or(0);
        self.inputs.truncate(chosen + 1);
        self.inputs.drain(chosen.min(1)..chosen);
    }

    /// A search whose first trial should leave about `goal` triangles.
    fn new_search(&mut self, goal: usize) -> ClusterPhase {
        let max_shifts = match self.structure {
            CellStructure::Grid => (GRID_SHIFT_BUDGET / self.input().mesh.points.len())
                .clamp(MIN_GRID_SHIFTS, MAX_GRID_SHIFTS),
            CellStructure::Octree => 0,
        };
        let first =
            Trial::unshifted(goal as f64 / self.triangles_per_cell, self.settings.normal_split);
        let search = CellSizeSearch::new(first, max_shifts as u32);
        ClusterPhase::Searching { search, best: None }
    }

    /// Gives the search a trial's count. Under an error limit, has the trial merged instead.
    fn judge_trial_count(
        &mut self,
        stop: Stop,
        mut search: CellSizeSearch,
        best: Option<Box<ClusterInput>>,
        count: usize,
    ) -> Result<ClusterStep, String> {
        let (counted_trial, input_triangles) = (search.trial(), self.input().triangles);
        let result = match stop {
            Stop::Triangles(goal) => {
                let goal = self.fin_retry.as_ref().map_or(goal, |retry| retry.raised_goal);
                search.judge_count(count, goal)
            }
            _ if count == 0 => search.judge_error(count, input_triangles, EMPTY_ERROR_FRACTION),
            _ => {
                let phase = ClusterPhase::Searching { search, best };
                return self.submit(stop, ClusterRequest::Merge, phase);
            }
        };
        if !result.ends_search {
            return self.submit_trial(stop, ClusterPhase::Searching { search, best });
        }
        match search.best {
            Some((trial, count)) if count < input_triangles && best.is_none() => {
                // A back end can merge only the clusters that it counted last.
                let phase = ClusterPhase::Finalising(trial);
                match trial == counted_trial {
                    true => self.submit(stop, ClusterRequest::Merge, phase),
                    false => self.submit_trial(stop, phase),
                }
            }
            _ => Ok(self.finish_level(best)),
        }
    }

    /// Under an error limit, measures a merged trial and gives the search its error.
    fn judge_trial_error(
        &mut self,
        stop: Stop,
        mut search: CellSizeSearch,
        mut best: Option<Box<ClusterInput>>,
        clusters: MergedClusters,
    ) -> Result<ClusterStep, String> {
        let level = self.build_level(clusters, search.trial());
        let Stop::ErrorLimit(limit) = stop else {
            return Err("the stop has changed".to_owned());
        };
        let error =
            (self.measure_trial)(&self.output_of(&level.mesh).into_correspondence(), stop.noise());
        let fraction = f64::from(error) / f64::from(limit).max(f64::MIN_POSITIVE);
        let result = search.judge_error(level.triangles, self.input().triangles, fraction);
        if result.is_best {
            best = Some(level);
        }
        match result.ends_search {
            true => Ok(self.finish_level(best)),
            false => self.submit_trial(stop, ClusterPhase::Searching { search, best }),
        }
    }

    /// Repeats a final trial that left no triangle with smaller cells, if there are any.
    fn refine_empty_trial(&mut self, stop: Stop, trial: Trial) -> Result<ClusterStep, String> {
        if trial.nominal_cells < MAX_CELLS.into() {
            let nominal_cells = (EMPTY_REFINEMENT * trial.nominal_cells).ceil();
            self.submit_trial(stop, ClusterPhase::Finalising(Trial { nominal_cells, ..trial }))
        } else {
            Ok(self.finish_level(None))
        }
    }

    /// Builds the final trial's level. If removing its fins leaves it well short of a triangle
    /// goal, searches again with the goal raised.
    fn accept_or_retry(
        &mut self,
        stop: Stop,
        trial: Trial,
        clusters: MergedClusters,
    ) -> Result<ClusterStep, String> {
        let (counted, level) = (clusters.remaining.len(), self.build_level(clusters, trial));
        let Stop::Triangles(goal) = stop else {
            return Ok(self.finish_level(Some(level)));
        };
        self.triangles_per_cell = counted as f64 / trial.nominal_cells;
        let fin_triangles = counted - level.triangles;
        let (best, retries) = match self.fin_retry.take() {
            Some(FinRetry { best, retries, .. }) => {
                let is_closer = (best.triangles..=goal).contains(&level.triangles);
                (if is_closer { level } else { best }, retries)
            }
            None => (level, 0),
        };
        let is_acceptable = best.triangles as f64 >= ACCEPTABLE_COUNT_FRACTION * goal as f64;
        if is_acceptable || fin_triangles == 0 || retries == MAX_FIN_RETRIES {
            return Ok(self.finish_level(Some(best)));
        }
        // Fins come and go by chance, so each retry allows for fewer.
        let raised_goal =
            goal + fin_triangles * (MAX_FIN_RETRIES - retries) as usize / MAX_FIN_RETRIES as usize;
        self.fin_retry = Some(FinRetry { best, raised_goal, retries: retries + 1 });
        let search = self.new_search(raised_goal);
        self.submit_trial(stop, search)
    }

    /// Hands back `level`, or else the best level before a retry, or else the input unchanged.
    fn finish_level(&mut self, level: Option<Box<ClusterInput>>) -> ClusterStep {
        let input_triangles = self.input().triangles;
        let level = level.or(self.fin_retry.take().map(|retry| retry.best));
        let level = level.filter(|level| level.triangles < input_triangles);
        self.inputs.extend(level.map(|level| *level));
        let mesh = self.input().mesh.clone();
        let output = self.output_of(&mesh);
        let (draft, vertex_groups) = output.to_draft(self.vertex_groups.clone());
        StepState::Ready(Reduced {
            draft,
            correspondence: output.into_correspondence(),
            triangles: mesh.triangle_count(),
            passes: self.trials,
            vertex_groups,
            removals: Vec::new(),
        })
    }

    /// The mesh that is being clustered.
    fn input(&mut self) -> &mut ClusterInput {
        let last = self.inputs.len() - 1;
        &mut self.inputs[last]
    }

    /// The input's back end, which is created on first use.
    fn backend(&mut self, stop: Stop) -> Result<&mut Box<dyn ClusterBackend>, String> {
        let backend = match self.input().backend.take() {
            Some(backend) => backend,
            None => self.new_backend(stop)?,
        };
        Ok(self.input().backend.insert(backend))
    }

    fn new_backend(&mut self, stop: Stop) -> Result<Box<dyn ClusterBackend>, String> {
        let mesh = self.input().mesh.clone();
        let goal = if let Stop::Triangles(goal) = stop { goal as f32 } else { f32::MAX };
        let typical_triangles =
            goal.min(WEIGHTING_FRACTION * mesh.triangles().len() as f32).max(1.0);
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            let backend =
                super::gpu::GpuClustering::new(gpu, &mesh, self.settings, typical_triangles)?;
            return Ok(Box::new(backend));
        }
        Ok(Box::new(CpuClustering::new(mesh, self.settings, typical_triangles)))
    }

    /// Submits a request, whose reply is handled in `phase`.
    fn submit(
        &mut self,
        stop: Stop,
        request: ClusterRequest,
        phase: ClusterPhase,
    ) -> Result<ClusterStep, String> {
        self.backend(stop)?.submit(request)?;
        self.phase = phase;
        Ok(StepState::Working)
    }

    /// Asks for the triangle count of the trial that `phase` holds.
    fn submit_trial(&mut self, stop: Stop, phase: ClusterPhase) -> Result<ClusterStep, String> {
        let trial = match &phase {
            ClusterPhase::Searching { search, .. } => search.trial(),
            &ClusterPhase::Finalising(trial) => trial,
            _ => return Err("there is nothing to try".to_owned()),
        };
        let cells = match (&mut self.input().octree, stop) {
            (Some(octree), _) => {
                let threshold = octree.threshold_for(trial.nominal_cells);
                CellAssignment::Listed(octree.cut(threshold))
            }
            (None, Stop::Resolution(_)) => {
                CellAssignment::Grid(self.cube.grid_with_resolution(trial.nominal_cells as f32))
            }
            (None, _) => CellAssignment::Grid(
                self.cube.grid_with_occupied_cells(trial.nominal_cells, trial.shift),
            ),
        };
        self.trials += 1;
        self.submit(stop, ClusterRequest::Count(cells, trial.normal_split), phase)
    }

    /// The level that a trial's clusters make, with the octree pruned to match.
    fn build_level(&mut self, clusters: MergedClusters, trial: Trial) -> Box<ClusterInput> {
        let (keeps_lines, input) = (self.settings.keeps_lines, self.input());
        let (mesh, first_points) = input.mesh.merge(clusters, keeps_lines);
        let octree = input.octree.as_mut().map(|octree| {
            let threshold = octree.threshold_for(trial.nominal_cells);
            octree.pruned(threshold, &first_points)
        });
        Box::new(ClusterInput {
            triangles: mesh.triangle_count(),
            mesh: Arc::new(mesh),
            octree,
            backend: None,
        })
    }

    fn output_of<'a>(&self, mesh: &'a ClusterMesh) -> ClusterOutput<'a> {
        let fits = self.settings.representative == Representative::Optimal;
        ClusterOutput::new(mesh, fits.then_some(&self.indexed))
    }
}

impl Reducer for ClusterReducer {
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        self.advance(request.stop)
    }

    fn wait(&self) {
        let backends = self.inputs.iter().filter_map(|input| input.backend.as_ref());
        backends.for_each(|backend| backend.wait());
    }

    fn placement(&self) -> Placement {
        #[cfg(feature = "gpu")]
        if self.gpu.is_some() {
            return Placement::Gpu;
        }
        Placement::Cpu
    }
}
