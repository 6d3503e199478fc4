//! Edge collapse on all cores. [`CpuCollapse::run_pass`] lists the stages of a pass.
//!
//! Each stage is a function that takes what it reads by `&` and what it writes by `&mut`, with the
//! buffers reused from pass to pass. A stage has the name of its main kernel, and a file is the
//! twin of the shader of the same name in `shaders/collapse`. Vertex decimation has no shader.

pub(super) mod cancel;
mod check;
mod classify;
pub(super) mod compact;
pub(super) mod components;
pub(super) mod cost;
mod decimate;
mod edges;
pub(super) mod grow;
mod independent_set;
pub(super) mod limit_level;
pub(super) mod limit_source;
mod mesh;
mod pair;
mod planned;
mod predict;
pub(super) mod quadrics;
pub(super) mod record;
pub(super) mod regions;
pub(super) mod replay;
pub(super) mod threshold;
pub(super) mod topology;
pub(super) mod transfer;
mod tree_quadric;
pub(super) mod trim;
pub(super) mod validate;

use std::borrow::Cow;

use bytemuck::Zeroable;

use self::{
    mesh::{WorkingMesh, WorkingVertices},
    planned::PlannedCollapses,
    topology::TopologyRules,
};
use super::{
    CollapseMethod,
    rules::{Goal, Plan, Progress},
    state::{ComponentRemnant, ParentEdge},
};
use crate::{
    mesh::{Draft, Snapshot, Surface},
    parallel::Subset,
    quadric::Quadric,
    reducer::{
        Correspondence, MappedSurface, Placement, Reduced, Reducer, Removal, Request, StepState,
    },
    spatial::{Bvh, IndexedSource},
    stages::stage,
};

/// A pass over more points frees the buffers that only selection needs, before it builds the next
/// mesh. That saves a seventh of the peak memory. Chosen by hand: below it, the page faults of the
/// next pass matter more.
const MAX_KEPT_POINTS: usize = 1 << 21;

/// The edge collapse reducer of the CPU back end.
pub(crate) struct CpuCollapse {
    pub pass: PassContext,
    pub mesh: WorkingMesh,
    pub vertices: WorkingVertices,
    pub forest: EdgeForest,
    pub planned: PlannedCollapses,
    /// What is left of each connected component that may be dropped.
    pub remnants: Vec<ComponentRemnant>,
    /// The source points that vertex decimation must keep.
    fixed_points: Subset,
    /// For each source point, how it was removed. Empty unless the collapses are recorded.
    pub removals: Vec<Removal>,
}

/// What steers a pass. No stage changes it. The GPU keeps the same in its two uniforms.
pub(crate) struct PassContext {
    pub method: CollapseMethod,
    pub goal: Goal,
    /// The counts before the pass.
    pub progress: Progress,
    pub plan: Plan,
    /// Whether the vertices have attribute channels.
    has_channels: bool,
}

impl PassContext {
    /// Mixed into each cost key's hash, so that ties fall differently in each pass.
    fn salt(&self) -> u32 {
        self.progress.passes << 24
    }
}

/// The forest of cheapest edges, from which a pass selects. Each buffer has an entry for each
/// point.
#[derive(Default)]
pub(crate) struct EdgeForest {
    pub quadrics: Vec<Quadric>,
    pub parent_edges: Vec<ParentEdge>,
    /// A bit for each neighbour that is the point's child. Only [`grow`] uses it.
    pub children: Vec<u64>,
}

impl CpuCollapse {
    pub fn new(indexed: IndexedSource, method: CollapseMethod) -> Self {
        let source = &indexed.source;
        let surface = &source.surface;
        Self {
            pass: PassContext {
                method,
                goal: Goal::default(),
                progress: Progress::at_start(surface),
                plan: Plan::zeroed(),
                has_channels: !source.channels.values.is_empty(),
            },
            vertices: WorkingVertices::new(source),
            forest: EdgeForest::default(),
            planned: PlannedCollapses::default(),
            remnants: Vec::new(),
            fixed_points: match method {
                CollapseMethod::Vertices(settings) => decimate::fixed_points(surface, settings),
                _ => Subset::new(0, |_| false),
            },
            removals: bytemuck::zeroed_vec(if method.records() { surface.points.len() } else { 0 }),
            mesh: WorkingMesh::new(indexed),
        }
    }

    /// Goes on from a mesh that the GPU has made. `vertices` gives the channels of those in use.
    #[cfg(feature = "gpu")]
    pub fn resume<'a>(
        &mut self,
        mapped: MappedSurface,
        vertices: impl Iterator<Item = (u32, &'a [glam::Vec4])>,
        progress: Progress,
    ) {
        for (vertex, channels) in vertices {
            self.vertices.channels[vertex as usize * channels.len()..][..channels.len()]
                .copy_from_slice(channels);
        }
        self.mesh.current = Some(mapped.surface.into_owned());
        self.mesh.source_to_level = mapped.source_to_level.into_owned();
        self.mesh.level_to_source = mapped.level_to_source.into_owned();
        self.pass.progress = progress;
    }

    /// The current mesh, as a reducer's result.
    pub fn reduced(&self) -> Reduced<'_> {
        let surface @ Surface { points, triangles, vertices, .. } = self.mesh.surface();
        let WorkingMesh { source, source_to_level, level_to_source, .. } = &self.mesh;
        let channels = &self.vertices.channels;
        let snapshot = Snapshot { points, triangles, vertices, channels, level_to_source };
        Reduced {
            draft: stage("emit", || Draft::new(source, &snapshot)),
            correspondence: Correspondence::OnHost(MappedSurface {
                surface: Cow::Borrowed(surface),
                source_to_level: source_to_level.into(),
                level_to_source: level_to_source.into(),
                is_simplicial: true,
            }),
            triangles: triangles.len(),
            passes: self.pass.progress.passes,
            vertex_groups: None,
            removals: self.removals.clone(),
        }
    }

    /// Selects collapses, cancels those that are invalid or too many, and applies the rest.
    pub fn run_pass(&mut self) {
        self.pass.plan = self.pass.progress.plan(&self.pass.goal);
        let threshold = self.select();
        if self.forest.quadrics.len() > MAX_KEPT_POINTS {
            (self.forest.quadrics, self.forest.children) = Default::default();
        }
        stage("validate", || self.settle(threshold));
        self.commit(threshold);
    }

    /// Fills `planned` with unchecked trees, and returns the highest cost bin that they may reach.
    fn select(&mut self) -> u32 {
        let Self { pass, mesh, vertices, forest, planned, remnants, fixed_points, .. } = self;
        let EdgeForest { quadrics, parent_edges, children } = forest;
        if let CollapseMethod::Vertices(settings) = pass.method {
            quadrics::find_raw_quadrics(pass, mesh, vertices, quadrics);
            decimate::rank_vertices(settings, pass, mesh, fixed_points, quadrics, parent_edges);
            let threshold = threshold::find_threshold(pass, parent_edges).bin;
            decimate::select_vertices(
                settings,
                pass,
                mesh,
                quadrics,
                threshold,
                parent_edges,
                planned,
            );
            return threshold;
        }
        stage("quadrics", || quadrics::find_quadrics(pass, mesh, vertices, quadrics));
        stage("cost", || cost::find_costs(pass, mesh, quadrics, parent_edges));
        stage("cost", || components::price_components(pass, mesh, remnants, parent_edges));
        let threshold = stage("cost", || threshold::find_threshold(pass, parent_edges));
        if pass.method == CollapseMethod::Trees {
            stage("grow", || {
                grow::grow(
                    pass,
                    mesh.surface(),
                    quadrics,
                    parent_edges,
                    threshold,
                    children,
                    planned,
                )
            });
        } else {
            regions::select_regions(pass, mesh, quadrics, threshold, parent_edges, planned);
        }
        components::select_components(pass, mesh, remnants, threshold.bin, planned);
        threshold.bin
    }

    /// Checks and cancels trees in rounds, until a round cancels none. Cancelling a tree changes
    /// its neighbours' triangles, so the next round checks those neighbours again.
    fn settle(&mut self, threshold: u32) {
        let Self { pass, mesh, planned, .. } = self;
        let PlannedCollapses { moved, members, marks } = planned;
        let surface = mesh.surface();
        let rules = TopologyRules::new(pass, threshold);
        let limit_and_bvh = (pass.goal.limit)
            .map(|limit| (limit, Bvh::build(&surface.triangles, [&surface.points, moved])));
        for round in 0.. {
            if let Some((limit, bvh)) = &limit_and_bvh {
                limit_level::limit_level(*limit, mesh, bvh, moved, marks);
                limit_source::limit_source_points(*limit, mesh, bvh, moved, marks);
            }
            validate::validate(rules, surface, moved, members, marks);
            if round == 0 {
                trim::trim(pass, mesh, members, marks);
            }
            if cancel::cancel(surface, members, moved, marks) > 0 {
                continue;
            }
            let Some((limit, bvh)) = &limit_and_bvh else { break };
            limit_source::limit_source_triangles(*limit, mesh, bvh, moved, marks);
            if cancel::cancel(surface, members, moved, marks) == 0 {
                break;
            }
        }
    }

    /// Applies the valid trees, and drops the connected components that `threshold` selected.
    pub(super) fn commit(&mut self, threshold: u32) {
        let Self { pass, mesh, vertices, planned, remnants, removals, .. } = self;
        record::record(pass, mesh, planned, removals);
        stage("transfer", || transfer::transfer(pass.method, mesh, planned, vertices));
        let PlannedCollapses { moved, marks, .. } = planned;
        components::drop_components(pass, mesh, remnants, threshold, marks, moved);
        let goal = pass.goal;
        stage("compact", || self.compact(&goal));
    }

    /// Applies the planned merges to the mesh, and ends the pass.
    fn compact(&mut self, goal: &Goal) {
        let Self { pass, mesh, vertices, forest, planned, .. } = self;
        let changes_classes = goal.changes_classes(&mesh.source);
        compact::compact(
            &pass.plan,
            changes_classes,
            planned,
            &forest.parent_edges,
            &vertices.leaders,
            mesh,
        );
        pass.progress.finish_pass(goal, mesh.surface());
    }

    /// Applies merges that the GPU made slab by slab, in `passes` passes. The caller has reset
    /// `planned`, and then written the merges to `planned.moved` and `vertices`.
    #[cfg(feature = "gpu")]
    pub fn commit_merges(&mut self, goal: &Goal, passes: u32) {
        let passes = self.pass.progress.passes + passes;
        self.compact(goal);
        self.pass.progress.passes = passes;
    }
}

impl Reducer for CpuCollapse {
    /// Runs one pass.
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        self.pass.goal = Goal::of(request);
        if self.pass.progress.is_finished(&self.pass.goal) {
            return Ok(StepState::Ready(self.reduced()));
        }
        self.run_pass();
        Ok(StepState::Working)
    }

    fn run_ahead(&mut self, request: &Request) {
        self.pass.goal = Goal::of(request);
        while !self.pass.progress.is_finished(&self.pass.goal) {
            self.run_pass();
        }
    }

    fn placement(&self) -> Placement {
        Placement::Cpu
    }

    fn triangles(&self) -> Option<usize> {
        Some(self.pass.progress.triangles as usize)
    }
}
