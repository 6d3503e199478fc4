//! Collapse on all cores. A file here is the twin of the shader of the same name. Vertex decimation
//! has none.

mod cancel;
mod check;
mod compact;
mod components;
mod cost;
mod edges;
mod elect;
mod fan;
mod grow;
mod junction;
mod limit;
#[cfg(feature = "gpu")]
mod merging;
mod pair;
mod plant;
mod predict;
mod quadrics;
mod record;
mod regions;
mod replay;
mod sum;
mod threshold;
mod transfer;
mod trim;
mod validate;
mod vertices;

use std::{borrow::Cow, sync::Arc};

use bytemuck::Zeroable;
use glam::Vec4;

use super::{
    CollapseMethod,
    rules::{Goal, Plan, Progress},
    state::{ComponentRemnant, Link, Member},
};
use crate::{
    mesh::{Draft, NONE, Point, Snapshot, Source, Surface},
    parallel::{Subset, tabulate},
    quadric::Quadric,
    reducer::{
        Correspondence, MappedSurface, Placement, Reduced, Reducer, Removal, Request, StepState,
    },
    spatial::{Bvh, IndexedSource, SurfacePair, WarmStartQuery},
};

/// The mesh between passes.
pub(crate) struct Working {
    pub source: Arc<Source>,
    indexed: IndexedSource,
    /// None until the first pass, which reads the source's.
    current: Option<Surface>,
    pub channels: Vec<Vec4>,
    /// See [`SurfacePair`].
    pub source_to_level: Vec<u32>,
    pub level_to_source: Vec<u32>,
}

impl Working {
    #[inline]
    pub fn surface(&self) -> &Surface {
        self.current.as_ref().unwrap_or(&self.source.surface)
    }

    fn pair<'a>(&'a self, level: WarmStartQuery<'a>) -> SurfacePair<'a> {
        self.indexed.pair_with(level, &self.source_to_level, &self.level_to_source)
    }
}

pub(crate) struct CpuCollapse {
    pub mesh: Working,
    pub method: CollapseMethod,
    pub progress: Progress,
    pub goal: Goal,
    pub plan: Plan,
    /// The highest bin of costs that a tree may reach.
    pub threshold: u32,
    pub quadrics: Vec<Quadric>,
    pub links: Vec<Link>,
    /// See [`grow`].
    children: Vec<u64>,
    /// Where each point goes, tagged with the root of its tree if it has one.
    pub moved: Vec<Point>,
    pub members: Vec<Member>,
    pub marks: Vec<u32>,
    remnants: Vec<ComponentRemnant>,
    /// For each vertex, itself or one that it has merged with.
    pub leaders: Vec<u32>,
    /// The source's points that vertex decimation leaves alone.
    fixed: Subset,
    /// For each point of the source, if they are recorded.
    pub removals: Vec<Removal>,
    /// The surface before last, kept for its memory.
    spare: Surface,
}

impl CpuCollapse {
    pub fn new(indexed: IndexedSource, method: CollapseMethod) -> Self {
        let source = indexed.source.clone();
        let surface = &source.surface;
        let count = surface.points.len();
        Self {
            progress: Progress::at_start(surface),
            goal: Goal::default(),
            plan: Plan::zeroed(),
            threshold: 0,
            quadrics: Vec::new(),
            links: Vec::new(),
            children: Vec::new(),
            moved: Vec::new(),
            members: Vec::new(),
            marks: Vec::new(),
            remnants: Vec::new(),
            leaders: tabulate(source.vertex_count(), |vertex| vertex),
            method,
            fixed: match method {
                CollapseMethod::Vertices(settings) => vertices::fixed_points(surface, settings),
                _ => Subset::new(0, |_| false),
            },
            removals: bytemuck::zeroed_vec(if method.records() { count } else { 0 }),
            spare: Surface::default(),
            mesh: Working {
                indexed,
                current: None,
                channels: tabulate(source.channels.values.len(), |slot| {
                    source.channels.values[slot as usize]
                }),
                source_to_level: tabulate(count, |point| point),
                level_to_source: tabulate(count, |point| point),
                source,
            },
        }
    }

    /// The mesh as it is now.
    pub fn reduced(&self) -> Reduced<'_> {
        let surface @ Surface { points, triangles, vertices, .. } = self.mesh.surface();
        let Working { source, channels, source_to_level, level_to_source, .. } = &self.mesh;
        let snapshot = Snapshot { points, triangles, vertices, channels, level_to_source };
        Reduced {
            draft: Draft::new(source, &snapshot),
            correspondence: Correspondence::OnHost(MappedSurface {
                surface: Cow::Borrowed(surface),
                source_to_level: source_to_level.into(),
                level_to_source: level_to_source.into(),
            }),
            triangles: triangles.len(),
            passes: self.progress.passes,
            memberships: None,
            removals: self.removals.clone(),
        }
    }

    fn select(&mut self) {
        if let CollapseMethod::Vertices(settings) = self.method {
            self.rank_vertices(settings);
            self.threshold();
            return self.select_vertices(settings);
        }
        self.quadrics();
        self.cost();
        self.price_components();
        self.threshold();
        match self.method {
            CollapseMethod::Trees => self.grow(),
            _ => self.select_regions(),
        }
        self.doom_components();
    }

    pub fn pass(&mut self) {
        self.plan = self.progress.plan(&self.goal);
        self.select();
        let surface = self.mesh.surface();
        let bvh = self
            .goal
            .is_limited()
            .then(|| Bvh::build(&surface.triangles, [&surface.points, &self.moved]));
        for round in 0.. {
            bvh.iter().for_each(|bvh| self.limit(bvh));
            self.validate();
            if round == 0 {
                self.trim();
            }
            if self.cancel() > 0 {
                continue;
            }
            bvh.iter().for_each(|bvh| self.limit_source_triangles(bvh));
            if bvh.is_none() || self.cancel() == 0 {
                break;
            }
        }
        self.record();
        self.transfer();
        self.drop_components();
        self.compact();
        self.progress.finish_pass(&self.goal, self.mesh.surface());
    }
}

impl Reducer for CpuCollapse {
    /// Runs one pass.
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        self.goal = Goal::of(request);
        if self.progress.is_finished(&self.goal) {
            return Ok(StepState::Ready(self.reduced()));
        }
        self.pass();
        Ok(StepState::Working)
    }

    fn placement(&self) -> Placement {
        Placement::Cpu
    }

    fn triangles(&self) -> Option<usize> {
        Some(self.progress.triangles as usize)
    }
}

/// The point that `point` becomes: the root of its tree, or itself, unless it is dropped.
#[inline]
fn target_of(moved: &[Point], point: u32) -> u32 {
    let root = moved[point as usize].tag;
    std::hint::select_unpredictable(root == NONE, point, root)
}

#[inline]
fn members_of(members: &[Member], root: u32) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(root), |&member| {
        Some(members[member as usize].next).filter(|&next| next != NONE)
    })
}
