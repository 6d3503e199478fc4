//! Runs a batch of meshes on the device, as segments of one set of buffers.
//!
//! The host records a whole [`Trip`] without waiting: the passes that each level is likely to take,
//! its measuring and packing, and one readback at the end. The device takes each segment from goal
//! to goal by itself. Only if some have fallen behind is there another trip.

use std::{
    ops::Range,
    sync::{
        Arc, Mutex, TryLockError,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use bytemuck::Zeroable;

use super::{
    buffers,
    layout::{GpuLevel, GpuPassState, GpuSegment, phase, status},
    order::Order,
    packed::PackedLevel,
    program,
    trip::Trip,
};
use crate::{
    collapse::{history::CollapseHistory, rules::Progress},
    gpu::{Dispatch, FirstError, Gpu, Readback, Runner, Transfers, bytes, lock},
    reducer::{Removal, StepState},
};

const MALFORMED: &str = "the device returned a malformed mesh";

/// Meshes that go through the device together.
pub(super) struct Batch {
    gpu: Gpu,
    orders: Vec<Arc<Order>>,
    /// Whether any of the meshes may drop connected components.
    drops_components: bool,
    failure: FirstError,
    /// The bits of [`Self::progress`].
    progress: AtomicU32,
    stage: Mutex<Stage>,
}

enum Stage {
    Compiling,
    Running(Box<RunningBatch>),
    /// The device's buffers are freed.
    Done(Arc<Results>),
}

struct RunningBatch {
    runner: Runner,
    /// What is left to record of the current trip.
    trip: Trip,
    /// The [`Trip::triangles`] of the first trip.
    planned_triangles: u64,
    /// `Some` once the trip is recorded.
    readback: Option<Readback>,
    results: Results,
}

/// What the device has reported so far.
#[derive(Default)]
struct Results {
    segments: Vec<GpuSegment>,
    states: Vec<GpuPassState>,
    levels: Vec<GpuLevel>,
    /// The start of `archive`, as far as it has been filled and read.
    archive: Vec<u32>,
    removals: Vec<Removal>,
    leaders: Vec<u32>,
}

/// What the device has made of one order.
pub(super) struct Delivery {
    /// A level for each of the first goals. The last may fall short: see [`GpuLevel::is_complete`].
    pub levels: Vec<PackedLevel>,
    /// For each source point, how it was removed, if the collapses are recorded.
    pub removals: Vec<Removal>,
    /// The segment's range of the buffer of this name, if the order wants it. It is unchecked.
    pub leaders: Vec<u32>,
}

impl Batch {
    pub fn new(gpu: &Gpu, orders: Vec<Arc<Order>>) -> Self {
        let drops = |order: &Arc<Order>| order.goals[0].0.drops_components(&order.source);
        Self {
            gpu: gpu.clone(),
            drops_components: orders.iter().any(drops),
            orders,
            failure: FirstError::default(),
            progress: AtomicU32::new(0),
            stage: Mutex::new(Stage::Compiling),
        }
    }

    /// Makes at most one submission, and in the end returns the levels of the order at `index`.
    pub fn step(&self, index: usize) -> Result<StepState<Delivery>, String> {
        self.failure.check()?;
        let mut stage = match self.stage.try_lock() {
            Ok(stage) => stage,
            Err(TryLockError::WouldBlock) => return Ok(StepState::Waiting),
            Err(TryLockError::Poisoned(_)) => return Err("a batch has panicked".to_owned()),
        };
        if let Stage::Done(results) = &*stage {
            let results = results.clone();
            drop(stage);
            let delivery = results.delivery(&self.orders[index], index);
            return Ok(StepState::Ready(delivery.ok_or(MALFORMED)?));
        }
        match self.advance(&mut stage) {
            Ok(true) => Ok(StepState::Working),
            Ok(false) => Ok(StepState::Waiting),
            Err(reason) => {
                self.failure.report(reason.clone());
                Err(reason)
            }
        }
    }

    /// About how much of the work the device had done at the last step, from 0 to 1.
    pub fn progress(&self) -> f32 {
        f32::from_bits(self.progress.load(Relaxed))
    }

    /// Blocks until another order's step has ended, and the device has done what was submitted.
    pub fn wait(&self) {
        if !matches!(*lock(&self.stage), Stage::Done(_)) {
            self.gpu.wait().unwrap_or_else(|reason| self.failure.report(reason));
        }
    }

    /// Returns whether it has got anywhere. It must run no parallel loop, in which its thread could
    /// take up a task that waits for the batch's lock.
    fn advance(&self, stage: &mut Stage) -> Result<bool, String> {
        let running = match stage {
            Stage::Compiling if !self.gpu.has_compiled(&self.kernels())? => return Ok(false),
            Stage::Compiling => {
                *stage = Stage::Running(Box::new(self.start()?));
                return Ok(true);
            }
            Stage::Running(running) => &mut **running,
            Stage::Done(_) => return Ok(true),
        };
        running.runner.poll()?;
        let done = running.runner.finished_triangles() as f32 / running.planned_triangles as f32;
        self.progress.store(done.min(1.0).to_bits(), Relaxed);
        let Some(readback) = &running.readback else {
            return self.record(running).map(|()| true);
        };
        if !readback.has_arrived()? {
            return Ok(false);
        }
        running.results.update(readback)?;
        running.readback = None;
        let results = &mut running.results;
        if results.is_whole() {
            let most = results.states.iter().map(|state| state.most_iterations).max();
            self.gpu.count_iterations(most.unwrap_or(0));
            *stage = Stage::Done(Arc::new(std::mem::take(results)));
        } else {
            running.trip = Trip::plan(&self.orders, &results.states);
        }
        Ok(true)
    }

    fn kernels(&self) -> Vec<Dispatch> {
        let variant = self.orders[0].variant;
        let pass = program::pass(variant, self.drops_components);
        [program::set_up(variant), pass, program::end_level(variant)].concat()
    }

    fn start(&self) -> Result<RunningBatch, String> {
        let orders: Vec<&Order> = self.orders.iter().map(|order| &**order).collect();
        let (runner, segments) = buffers::upload(&self.gpu, &orders)?;
        let state_at_start = |order: &Arc<Order>| {
            let mut state = GpuPassState { status: status::REDUCING, ..GpuPassState::zeroed() };
            state.progress = Progress::at_start(&order.source.surface);
            state.goal.triangles = order.goals[0].0.triangles;
            state
        };
        let states: Vec<_> = self.orders.iter().map(state_at_start).collect();
        let trip = Trip::plan(&self.orders, &states);
        let results = Results { segments, states, archive: vec![0], ..Results::default() };
        Ok(RunningBatch {
            runner,
            planned_triangles: trip.triangles(),
            trip,
            readback: None,
            results,
        })
    }

    /// Submits the next piece of the trip. The last piece takes the readback along.
    fn record(&self, running: &mut RunningBatch) -> Result<(), String> {
        let RunningBatch { runner, trip, readback, results, .. } = running;
        let (program, triangles) = trip.next_piece(self.orders[0].variant, self.drops_components);
        let reads = trip.is_recorded().then(|| self.reads(results, trip.likely_words));
        let transfers = Transfers { copies: &[], reads: reads.as_ref().map_or(&[], |all| all) };
        let recorded = runner.run(&program, &transfers, triangles)?;
        *readback = reads.map(|_| recorded);
        Ok(())
    }

    /// The ranges that [`Results::update`] takes. The archive's size is unknown until it arrives, so
    /// this reads what is known to be missing, and `likely_words` more.
    fn reads(&self, results: &Results, likely_words: usize) -> [(&'static str, Range<u64>); 5] {
        let total = |count: fn(&GpuSegment) -> u32| -> usize {
            results.segments.iter().map(|segment| count(segment) as usize).sum()
        };
        let end = (results.archive_words() + likely_words).min(1 + total(|own| own.archive_room));
        let only_if = |condition: bool, count: usize| if condition { count } else { 0 };
        let points = results.segments[0].all_points as usize;
        let removals = only_if(self.orders[0].variant.method.records(), points);
        let wants_leaders = self.orders.iter().any(|order| order.wants_leaders);
        let leaders = only_if(wants_leaders, total(|own| own.source_vertices));
        [
            ("states", 0..bytes::<GpuPassState>(self.orders.len())),
            ("levels", 0..bytes::<GpuLevel>(total(|own| own.level_count))),
            ("archive", bytes::<u32>(results.archive.len())..bytes::<u32>(end)),
            ("removals", 0..bytes::<Removal>(removals)),
            ("leaders", 0..bytes::<u32>(leaders)),
        ]
    }
}

impl Results {
    /// The words of `archive` that the device has filled.
    fn archive_words(&self) -> usize {
        1 + self.states.iter().map(|state| state.archive_used as usize).sum::<usize>()
    }

    fn is_whole(&self) -> bool {
        self.states.iter().all(|state| state.status == status::ENDED)
            && self.archive.len() == self.archive_words()
    }

    /// Takes in a trip's readback, and checks its counts: a faulty driver must not send the host
    /// out of bounds, or into an endless loop.
    fn update(&mut self, readback: &Readback) -> Result<(), String> {
        let states: Vec<GpuPassState> = readback.read(0)?;
        for ((before, now), segment) in self.states.iter().zip(&states).zip(&self.segments) {
            let has_moved = now.progress != before.progress
                || now.levels_packed != before.levels_packed
                || now.phase != phase::BETWEEN_PASSES;
            let is_plausible = (1..=before.progress.triangles).contains(&now.progress.triangles)
                && (3..=before.progress.points).contains(&now.progress.points)
                && (before.levels_packed..=segment.level_count).contains(&now.levels_packed)
                && (before.archive_used..=segment.archive_room).contains(&now.archive_used)
                && now.phase <= phase::SETTLED
                && (now.status == status::ENDED
                    || has_moved && now.levels_packed < segment.level_count);
            if !is_plausible {
                return Err(format!("the device reported impossible counts: {:?}", now.progress));
            }
        }
        self.states = states;
        self.levels = readback.read(1)?;
        self.archive.extend(readback.read::<u32>(2)?);
        self.archive.truncate(self.archive_words());
        (self.removals, self.leaders) = (readback.read(3)?, readback.read(4)?);
        Ok(())
    }

    /// `None` if anything of it is malformed.
    fn delivery(&self, order: &Order, index: usize) -> Option<Delivery> {
        let (segment, source) = (&self.segments[index], &*order.source);
        let range = |first: u32, count: u32| first as usize..(first + count) as usize;
        let mut levels: Vec<PackedLevel> = Vec::new();
        for level in &self.levels[range(segment.first_level, self.states[index].levels_packed)] {
            levels.push(PackedLevel::read(source, level, levels.last(), &self.archive)?);
        }
        let removals = self.removals.get(range(segment.first_point, segment.source_points));
        let leaders = self.leaders.get(range(segment.first_vertex, segment.source_vertices));
        let removals = removals.unwrap_or_default().to_vec();
        CollapseHistory::is_plausible(&removals, source).then(|| Delivery {
            levels,
            removals,
            leaders: leaders.unwrap_or_default().to_vec(),
        })
    }
}
