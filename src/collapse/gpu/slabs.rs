//! Collapse of a mesh that is past the device's limits.
//!
//! The host keeps the mesh. A *round* cuts it into slabs, has the device reduce each with its rim
//! locked, and commits them all as one pass. The next round cuts elsewhere, or not at all once the
//! mesh fits, and so reduces the old rims. The host measures, since the source never fits.

use std::{ops::Range, sync::Arc};

use glam::Vec3A;
use rayon::prelude::*;

use super::{
    GpuCollapse, buffers,
    fetch::{Merges, Wanted},
};
use crate::{
    collapse::{CollapseMethod, cpu, rules::Goal},
    gpu::Gpu,
    mesh::{DROPPED, Point, Slab, Surface},
    parallel::{radix_sort, tabulate},
    reducer::{Placement, Reduced, Reducer, Request, StepState},
    spatial::IndexedSource,
};

/// The share of the largest buffer that a slab is planned to fill. Rims add points.
const FILL: f64 = 0.9;
/// A round keeps at least one triangle in so many, so that its rims stay near the rest in density.
const MAX_SHRINKING: u32 = 8;
/// A mesh that will never fit first stops above its goal by the goal over this. The last round's
/// rims are left that dense.
const LAST_ROUND_DIVISOR: u32 = 4;
/// Idle rounds after which the host's own passes take over.
const PATIENCE: u32 = 2;
/// If a slab this small does not fit, none will.
const MIN_TRIANGLES: usize = 256;
const DEPTH_BITS: u32 = 20;

pub(crate) struct SlabCollapse {
    gpu: Gpu,
    host: cpu::CpuCollapse,
    /// Triangles in a slab.
    capacity: u32,
    rounds: u32,
    round: Option<Round>,
    /// The last round had no rims, so nothing more can be done for the goal.
    is_settled: bool,
}

struct Round {
    /// All triangles, along the round's direction.
    order: Vec<u32>,
    /// The runs of `order` that are still to do.
    slabs: Vec<Range<usize>>,
    /// What the whole is to come to.
    triangles: u32,
    passes: u32,
    is_whole: bool,
    running: Option<Running>,
}

struct Running {
    collapse: GpuCollapse,
    points: Vec<u32>,
    goal: Goal,
}

impl SlabCollapse {
    /// None for a mesh that fits whole, or whose collapses are recorded.
    pub fn new(gpu: &Gpu, indexed: &IndexedSource, method: CollapseMethod) -> Option<Self> {
        let source = &indexed.source;
        let fits = gpu.largest_buffer() as f64 / buffers::largest(source, method) as f64;
        (fits < 1.0 && !method.records() && gpu.check_limits(0).is_ok()).then(|| Self {
            gpu: gpu.clone(),
            host: cpu::CpuCollapse::new(indexed.clone(), method),
            capacity: ((source.surface.triangles.len() as f64 * fits * FILL) as u32)
                .max(MIN_TRIANGLES as u32),
            rounds: 0,
            round: None,
            is_settled: false,
        })
    }

    fn plan_round(&self, goal: &Goal) -> Round {
        let (count, capacity) = (self.host.progress.triangles, self.capacity);
        // No slab knows how the others fare, so the least is done in slabs that lets the rest fit.
        let waypoint = (goal.triangles + goal.triangles / LAST_ROUND_DIVISOR)
            .max(capacity - capacity / 4)
            .max(count / MAX_SHRINKING);
        let stops_short = count > capacity && !goal.is_limited() && waypoint < count - count / 10;
        // Every other round is shifted, or a long thin mesh would be cut at the same places.
        let width = count.div_ceil(count.div_ceil(capacity)) as usize;
        let shift = if count > capacity && self.rounds % 2 == 1 { width / 2 } else { 0 };
        let ends = (width - shift..count as usize).step_by(width).chain([count as usize]);
        let slabs = ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end));
        Round {
            order: in_order_along(self.host.mesh.surface(), self.rounds),
            slabs: slabs.collect(),
            triangles: if stops_short { waypoint } else { goal.triangles },
            passes: 0,
            is_whole: false,
            running: None,
        }
    }
}

impl Reducer for SlabCollapse {
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        let goal = Goal::of(request);
        let progress = self.host.progress;
        let Some(round) = &mut self.round else {
            if std::mem::take(&mut self.is_settled) {
                return Ok(StepState::Ready(self.host.reduced()));
            }
            // Only in the first round is a slab's source the one that a limit refers to.
            let is_for_host = progress.idle >= PATIENCE || goal.is_limited() && self.rounds > 0;
            if is_for_host || progress.is_finished(&goal) {
                return self.host.step(request);
            }
            self.round = Some(self.plan_round(&goal));
            self.host.begin_merging();
            return Ok(StepState::Working);
        };
        if let Some(running) = &mut round.running {
            let readback = match running.collapse.advance(running.goal, Wanted::Merges)? {
                StepState::Working => return Ok(StepState::Working),
                StepState::Waiting => return Ok(StepState::Waiting),
                StepState::Ready(readback) => readback,
            };
            running.hand_over(&running.collapse.read_merges(&readback)?, &mut self.host);
            round.passes = round.passes.max(running.collapse.progress.passes);
            round.running = None;
        } else if let Some(slab) = round.slabs.pop() {
            round.start(slab, &self.gpu, &self.host, goal)?;
        } else {
            self.host.commit_merges(&goal, round.passes);
            (self.is_settled, self.rounds, self.round) = (round.is_whole, self.rounds + 1, None);
        }
        Ok(StepState::Working)
    }

    /// As of the last round.
    fn triangles(&self) -> Option<usize> {
        self.host.triangles()
    }

    fn wait(&self) {
        let running = self.round.iter().flat_map(|round| &round.running);
        running.for_each(|running| running.collapse.wait());
    }

    fn placement(&self) -> Placement {
        Placement::GpuInSlabs
    }
}

impl Round {
    /// Halves a slab that turns out too large, as where triangles share few points.
    fn start(
        &mut self,
        slab: Range<usize>,
        gpu: &Gpu,
        host: &cpu::CpuCollapse,
        goal: Goal,
    ) -> Result<(), String> {
        let mut triangles = self.order[slab.clone()].to_vec();
        triangles.par_sort_unstable();
        let Slab { source, points, frozen } = host.mesh.whole().slab(&triangles);
        if buffers::largest(&source, host.method) > gpu.largest_buffer()
            && slab.len() > MIN_TRIANGLES
        {
            let middle = slab.start.midpoint(slab.end);
            self.slabs.extend([slab.start..middle, middle..slab.end]);
            return Ok(());
        }
        // The inside must not pay for the rim. A later round makes up for it.
        let free = (slab.len() - frozen) as u64;
        let fraction = frozen as u64 + u64::from(self.triangles) * free / self.order.len() as u64;
        self.is_whole = slab.len() == self.order.len();
        self.running = Some(Running {
            collapse: GpuCollapse::new(gpu, Arc::new(source), host.method)?,
            points,
            goal: Goal { triangles: fraction.max(1) as u32, ..goal },
        });
        Ok(())
    }
}

impl Running {
    /// Writes what became of the slab in the whole's own numbers.
    fn hand_over(&self, merges: &Merges, host: &mut cpu::CpuCollapse) {
        for (&point, &home) in self.points.iter().zip(&merges.source_to_level) {
            host.moved[point as usize] = match merges.points.get(home as usize) {
                Some(survivor) => Point {
                    tag: self.points[merges.level_to_source[home as usize] as usize],
                    ..*survivor
                },
                None => Point { tag: DROPPED, ..host.moved[point as usize] },
            };
        }
        let source = &self.collapse.source;
        let (vertices, width) = (&source.input_vertices, source.channels.count());
        for (own, (&vertex, &leader)) in vertices.iter().zip(&merges.leaders).enumerate() {
            host.leaders[vertex as usize] = vertices[leader as usize];
            host.mesh.channels[vertex as usize * width..][..width]
                .copy_from_slice(&merges.channels[own * width..][..width]);
        }
    }
}

/// The triangles, sorted along a direction that differs from round to round.
fn in_order_along(surface: &Surface, round: u32) -> Vec<u32> {
    let mut direction = [0.0; 3];
    // Slanted, so that no plane of the axes has one depth.
    for (axis, weight) in [0.9, 0.3, 0.15].into_iter().enumerate() {
        direction[(axis + round as usize) % 3] = weight;
    }
    let depth = |point: &Point| point.xyz().dot(Vec3A::from(direction));
    let range = surface.points.par_iter().map(|point| (depth(point), depth(point)));
    let (low, high) = range.reduce(|| (f32::MAX, f32::MIN), |a, b| (a.0.min(b.0), a.1.max(b.1)));
    let scale = ((1 << DEPTH_BITS) - 1) as f32 / (high - low).max(f32::EPSILON);
    let keyed = tabulate(surface.triangles.len(), |triangle| {
        let first = surface.point(surface.triangles[triangle as usize][0]);
        [(((depth(first) - low) * scale) as u32).min((1 << DEPTH_BITS) - 1), triangle]
    });
    let sorted = radix_sort(&keyed, DEPTH_BITS, |[depth, _]| *depth);
    tabulate(sorted.len(), |slot| sorted[slot as usize][1])
}
