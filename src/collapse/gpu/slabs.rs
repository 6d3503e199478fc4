//! Out-of-core edge collapse, for a mesh that is past the device's limits.
//!
//! The host keeps the mesh. A *round* cuts it into *slabs* (subsets of its triangles), has the
//! device reduce each with its *rim* (where it was cut) locked, and commits them all as one pass.
//! The next round cuts elsewhere, or not at all once the mesh fits, and so reduces the old rims.
//! The host measures, since the source never fits.

use std::{ops::Range, sync::Arc};

use glam::Vec3A;
use rayon::prelude::*;

use super::{
    batch::Delivery,
    buffers,
    order::{Order, Ticket},
};
use crate::{
    collapse::{CollapseMethod, cpu, rules::Goal},
    gpu::Gpu,
    mesh::{DROPPED, Point, Slab, Source, Surface, WholeMesh},
    parallel::{radix_sort, tabulate},
    reducer::{Placement, Reduced, Reducer, Request, StepState},
    spatial::IndexedSource,
};

/// The fraction of the device's largest buffer that a slab is planned to fill, since rims add
/// points. Chosen by hand, not tuned: more has slabs overflow and be halved, and less makes more
/// rims.
const FILL: f64 = 0.9;
/// A round keeps at least `triangles / MAX_SHRINKING`, so that its rims stay near the rest in
/// density. Chosen by hand, not tuned: more leaves dense bands, and less adds rounds.
const MAX_SHRINKING: u32 = 8;
/// A mesh that will never fit first stops at `goal + goal / LAST_ROUND_DIVISOR`, and the last
/// round's rims are left that dense. Chosen by hand, not tuned: a lower divisor leaves denser rims,
/// and a higher one leaves the last round too little to thin the earlier rims.
const LAST_ROUND_DIVISOR: u32 = 4;
/// Stalled rounds in a row after which the CPU's passes take over. Chosen by hand, not tuned: one
/// would not try a second direction, and more wastes rounds.
const MAX_STALLED_ROUNDS: u32 = 2;
/// No slab of this many triangles or fewer is halved: if it does not fit, none will.
const MIN_TRIANGLES: usize = 256;
/// A round that makes the mesh fit aims `capacity / HEADROOM_DIVISOR` under a slab's capacity,
/// since its locked rims keep it above its aim. Chosen by hand: more headroom does more of the work
/// in slabs, and less risks another cut.
const HEADROOM_DIVISOR: u32 = 4;
/// A round that would remove under `triangles / MIN_ROUND_DIVISOR` aims straight at the goal.
/// Chosen by hand: a higher divisor adds rounds that do little, and a lower one leaves denser rims.
const MIN_ROUND_DIVISOR: u32 = 10;
/// The bits of a triangle's depth along the cutting direction. Chosen by hand, not tuned: fewer
/// makes the cuts ragged, and more slows the radix sort.
const DEPTH_BITS: u32 = 20;

/// The edge collapse reducer that sends a mesh through the GPU one slab at a time.
pub(crate) struct SlabCollapse {
    gpu: Gpu,
    /// Holds the whole mesh, and runs the passes that slabs cannot.
    host: cpu::CpuCollapse,
    /// The most triangles in a slab.
    capacity: u32,
    rounds: u32,
    round: Option<SlabRound>,
    /// The last round had no rims, so nothing more can be done for the goal.
    is_settled: bool,
}

/// One round of cutting and reducing.
struct SlabRound {
    /// All triangles, sorted along the round's direction.
    order: Vec<u32>,
    /// The runs of `order` that are still to do.
    slabs: Vec<Range<usize>>,
    /// The triangle count that the whole mesh should reach in this round.
    triangles: u32,
    /// The most passes that any slab has taken.
    passes: u32,
    /// Whether one slab held the whole mesh.
    is_whole: bool,
    running: Option<RunningSlab>,
}

/// The slab that is on the device.
struct RunningSlab {
    ticket: Arc<Ticket>,
    source: Arc<Source>,
    /// For each point of the slab, its index in the whole mesh.
    points: Vec<u32>,
}

impl SlabCollapse {
    /// Returns `None` for a mesh that fits whole, or whose collapses are recorded.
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

    fn plan_round(&self, goal: &Goal) -> SlabRound {
        let (count, capacity) = (self.host.pass.progress.triangles, self.capacity);
        // Slabs cannot compare their costs, so they do only as much as lets the rest fit whole.
        let waypoint = (goal.triangles + goal.triangles / LAST_ROUND_DIVISOR)
            .max(capacity - capacity / HEADROOM_DIVISOR)
            .max(count / MAX_SHRINKING);
        let stops_short =
            count > capacity && !goal.is_limited() && waypoint < count - count / MIN_ROUND_DIVISOR;
        // Every other round is shifted, or a long thin mesh would be cut at the same positions.
        let width = count.div_ceil(count.div_ceil(capacity)) as usize;
        let shift = if count > capacity && self.rounds % 2 == 1 { width / 2 } else { 0 };
        let ends = (width - shift..count as usize).step_by(width).chain([count as usize]);
        let slabs = ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end));
        SlabRound {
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
        let progress = self.host.pass.progress;
        let Some(round) = &mut self.round else {
            if std::mem::take(&mut self.is_settled) {
                return Ok(StepState::Ready(self.host.reduced()));
            }
            // Only in the first round is a slab's source the one that a limit refers to.
            let is_for_host =
                progress.stalls >= MAX_STALLED_ROUNDS || goal.is_limited() && self.rounds > 0;
            if is_for_host || progress.is_finished(&goal) {
                return self.host.step(request);
            }
            self.round = Some(self.plan_round(&goal));
            self.host.planned.reset(self.host.mesh.surface());
            return Ok(StepState::Working);
        };
        if let Some(running) = &mut round.running {
            let delivery = match running.ticket.step()? {
                StepState::Working => return Ok(StepState::Working),
                StepState::Waiting => return Ok(StepState::Waiting),
                StepState::Ready(delivery) => delivery,
            };
            let passes = running.hand_over(&delivery, &mut self.host);
            round.passes = round.passes.max(passes.ok_or("the device returned a malformed slab")?);
            round.running = None;
        } else if let Some(slab) = round.slabs.pop() {
            round.start(slab, &self.gpu, &self.host, goal)?;
        } else {
            self.host.commit_merges(&goal, round.passes);
            (self.is_settled, self.rounds, self.round) = (round.is_whole, self.rounds + 1, None);
        }
        Ok(StepState::Working)
    }

    /// The count after the last round.
    fn triangles(&self) -> Option<usize> {
        self.host.triangles()
    }

    fn wait(&self) {
        let running = self.round.iter().flat_map(|round| &round.running);
        running.for_each(|running| running.ticket.wait());
    }

    fn placement(&self) -> Placement {
        Placement::GpuInSlabs
    }
}

impl SlabRound {
    /// Uploads a slab, or halves it if it turns out too large, as where triangles share few points.
    fn start(
        &mut self,
        slab: Range<usize>,
        gpu: &Gpu,
        host: &cpu::CpuCollapse,
        goal: Goal,
    ) -> Result<(), String> {
        let mut triangles = self.order[slab.clone()].to_vec();
        triangles.par_sort_unstable();
        let whole = WholeMesh {
            source: &host.mesh.source,
            surface: host.mesh.surface(),
            channels: &host.vertices.channels,
            level_to_source: &host.mesh.level_to_source,
        };
        let Slab { source, points, locked_triangles } = whole.slab(&triangles);
        if buffers::largest(&source, host.pass.method) > gpu.largest_buffer()
            && slab.len() > MIN_TRIANGLES
        {
            let middle = slab.start.midpoint(slab.end);
            self.slabs.extend([slab.start..middle, middle..slab.end]);
            return Ok(());
        }
        // The rim's triangles come on top of the slab's quota, or its interior would be reduced too
        // far to pay for them. A later round makes up the difference.
        let free = (slab.len() - locked_triangles) as u64;
        let slab_goal =
            locked_triangles as u64 + u64::from(self.triangles) * free / self.order.len() as u64;
        self.is_whole = slab.len() == self.order.len();
        let (source, method) = (Arc::new(source), host.pass.method);
        Order::check(gpu, &source, method)?;
        let goal = Goal { triangles: slab_goal.max(1) as u32, ..goal };
        let order = Order::new(source.clone(), method, vec![(goal, None)]);
        let ticket = Ticket::place(gpu, Order { wants_leaders: true, ..order });
        self.running = Some(RunningSlab { ticket, source, points });
        Ok(())
    }
}

impl RunningSlab {
    /// Writes the slab's merges to `host`, in the indices of the whole mesh, and returns the number
    /// of its passes. `None` if the merges are malformed.
    fn hand_over(&self, delivery: &Delivery, host: &mut cpu::CpuCollapse) -> Option<u32> {
        let level = delivery.levels.first()?;
        let maps_back =
            |(point, &source_point): (u32, &u32)| level.parents[source_point as usize] == point;
        (0..).zip(&level.level_to_source).all(maps_back).then_some(())?;
        for (&point, &parent) in self.points.iter().zip(&level.parents) {
            host.planned.moved[point as usize] = match level.points.get(parent as usize) {
                Some(survivor) => Point {
                    tag: self.points[level.level_to_source[parent as usize] as usize],
                    ..*survivor
                },
                None => Point { tag: DROPPED, ..host.planned.moved[point as usize] },
            };
        }
        let (vertices, steps) = (&self.source.input_vertices, &delivery.leaders);
        // As `leader_of` in transfer.wgsl, but bounded: no path is longer than the vertex count.
        let step = |vertex: &u32| steps.get(*vertex as usize).copied();
        for (own, &vertex) in (0_u32..).zip(vertices) {
            let path = std::iter::successors(Some(own), |at| Some(at.wrapping_sub(step(at)?)));
            let leader = path.take(steps.len()).find(|at| step(at) == Some(0))?;
            host.vertices.leaders[vertex as usize] = vertices[leader as usize];
        }
        for (own, channels) in level.vertices(&self.source) {
            let first = vertices[own as usize] as usize * channels.len();
            host.vertices.channels[first..][..channels.len()].copy_from_slice(channels);
        }
        Some(level.report.progress.passes)
    }
}

/// The triangles, sorted along a direction that differs from round to round.
fn in_order_along(surface: &Surface, round: u32) -> Vec<u32> {
    let mut direction = [0.0; 3];
    // Slanted, so that no axis-aligned plane lies at a single depth.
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
