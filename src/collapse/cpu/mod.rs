//! Collapse on all cores. A file here is the twin of the shader of the same name. Vertex decimation
//! has none.

mod cancel;
mod check;
mod compact;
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
mod parts;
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

use std::sync::Arc;

use bytemuck::Zeroable;
use glam::Vec4;

use super::{
    Advance, Selection,
    rules::{Goal, Plan, Progress},
    state::{Link, Member, Remnant, Removal},
};
use crate::{
    deviation::{Boxes, Comparison, Effort, Searchable},
    mesh::{Draft, NONE, Point, Snapshot, Source, Surface},
    parallel::{Subset, tabulate},
    quadric::Quadric,
};

/// The mesh between passes.
pub(crate) struct Working {
    pub source: Arc<Source>,
    source_boxes: Boxes,
    /// None until the first pass, which reads the source's.
    current: Option<Surface>,
    pub lanes: Vec<Vec4>,
    /// See [`Comparison`].
    pub homes: Vec<u32>,
    pub origins: Vec<u32>,
}

impl Working {
    #[inline]
    pub fn surface(&self) -> &Surface {
        self.current.as_ref().unwrap_or(&self.source.surface)
    }

    fn comparison<'a>(&'a self, level: Searchable<'a>) -> Comparison<'a> {
        let surface = &self.source.surface;
        let source = Searchable { surface, points: &surface.points, boxes: &self.source_boxes };
        Comparison { source, level, homes: &self.homes, origins: &self.origins }
    }
}

pub(crate) struct Collapse {
    pub mesh: Working,
    pub selection: Selection,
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
    remnants: Vec<Remnant>,
    /// For each vertex, itself or one that it has merged with.
    pub leaders: Vec<u32>,
    /// The source's points that vertex decimation leaves alone.
    fixed: Subset,
    /// For each point of the source, if they are recorded.
    pub removals: Vec<Removal>,
    /// The surface before last, kept for its memory.
    spare: Surface,
}

impl Collapse {
    pub fn new(source: Arc<Source>, selection: Selection) -> Self {
        let surface = &source.surface;
        let count = surface.points.len();
        Self {
            progress: Progress::at_start(surface),
            goal: Goal::zeroed(),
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
            selection,
            fixed: match selection {
                Selection::Vertices(settings) => vertices::fixed_points(surface, settings),
                _ => Subset::new(0, |_| false),
            },
            removals: bytemuck::zeroed_vec(if selection.records() { count } else { 0 }),
            spare: Surface::default(),
            mesh: Working {
                source_boxes: Boxes::fit(&surface.triangles, [&surface.points]),
                current: None,
                lanes: tabulate(source.lanes.values.len(), |slot| {
                    source.lanes.values[slot as usize]
                }),
                homes: tabulate(count, |point| point),
                origins: tabulate(count, |point| point),
                source,
            },
        }
    }

    /// Runs one pass, or measures the level if `goal` is reached.
    pub fn advance(&mut self, goal: Goal) -> Advance {
        if self.progress.is_finished(&goal) {
            return self.arrive(goal);
        }
        self.goal = goal;
        self.pass();
        Advance::Working
    }

    /// Takes the mesh as it is for the level of `goal`.
    pub fn arrive(&mut self, goal: Goal) -> Advance {
        self.goal = goal;
        let Surface { points, triangles, vertices, .. } = self.mesh.surface();
        let Working { source, lanes, origins, .. } = &self.mesh;
        let draft = Draft::new(source, &Snapshot { points, triangles, vertices, lanes, origins });
        Advance::Arrived { draft, progress: self.progress, squared_error: self.measure() }
    }

    fn select(&mut self) {
        if let Selection::Vertices(settings) = self.selection {
            self.rank_vertices(settings);
            self.threshold();
            return self.select_vertices(settings);
        }
        self.quadrics();
        self.cost();
        self.price_parts();
        self.threshold();
        match self.selection {
            Selection::Trees => self.grow(),
            _ => self.select_regions(),
        }
        self.doom_parts();
    }

    pub fn pass(&mut self) {
        self.plan = self.progress.plan(&self.goal);
        self.select();
        let surface = self.mesh.surface();
        let boxes = self
            .goal
            .is_limited()
            .then(|| Boxes::fit(&surface.triangles, [&surface.points, &self.moved]));
        for round in 0.. {
            boxes.iter().for_each(|boxes| self.limit(boxes));
            self.validate();
            if round == 0 {
                self.trim();
            }
            if self.cancel() > 0 {
                continue;
            }
            boxes.iter().for_each(|boxes| self.limit_source_triangles(boxes));
            if boxes.is_none() || self.cancel() == 0 {
                break;
            }
        }
        self.record();
        self.transfer();
        self.drop_parts();
        self.compact();
        self.progress.finish_pass(&self.goal, self.mesh.surface());
    }

    /// The largest squared distance between the mesh and its source.
    pub fn measure(&self) -> f32 {
        let surface = self.mesh.surface();
        let boxes = Boxes::fit(&surface.triangles, [&surface.points]);
        self.mesh
            .comparison(Searchable { surface, points: &surface.points, boxes: &boxes })
            .largest(
                &self.mesh.source,
                self.goal.least_error,
                if self.goal.is_limited() { Effort::Thorough } else { Effort::Quick },
            )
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
