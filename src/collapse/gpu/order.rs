//! What one mesh asks of the device, and the queue in which such orders gather into batches.
//!
//! Placing an order starts nothing. The next step of any order in the queue makes a batch of it and
//! of the others that fit. So whoever starts many jobs before stepping any again gets one batch.

use std::sync::{Arc, Mutex, OnceLock, Weak};

use bytemuck::Zeroable;

use super::{
    batch::{Batch, Delivery},
    buffers,
    layout::{GpuGoal, GpuLevel, MAX_BATCH_CHANNELS, MAX_SEGMENTS},
    program::Variant,
};
use crate::{
    collapse::{CollapseMethod, rules::Goal},
    gpu::{Gpu, channel_weights, lock},
    mesh::Source,
    reducer::{Measurement, SampleCounts, SelectionSearches, StepState},
};

/// A dispatch gives each mesh of a batch as many threads as the largest needs. This is the most in
/// all, in triangles. Chosen by hand: it is the plugin's usual budget for a frame. More delays each
/// mesh of the batch, and less adds dispatches.
const MAX_PADDED_TRIANGLES: usize = 1 << 20;
/// The most of those threads, over the ones that have a triangle to work on. Chosen by hand: more waste a slow
/// device's time, and fewer split a scene of unlike meshes into more batches.
const MAX_PADDING: usize = 16;

/// One mesh, and the levels that are wanted of it.
pub(super) struct Order {
    pub source: Arc<Source>,
    pub variant: Variant,
    /// Each level is made from the last. Either all are error limits, or none is.
    pub goals: Vec<(Goal, Option<Measurement>)>,
    /// See [`Forecast::min_half`](crate::reducer::Forecast::min_half).
    pub min_half: Option<usize>,
    /// What to search for on each level, for its selection error.
    pub searches: Option<Arc<SelectionSearches>>,
    /// Whether to read back what each vertex has merged into.
    pub wants_leaders: bool,
}

impl Order {
    /// `goals` must not be empty.
    pub fn new(
        source: Arc<Source>,
        method: CollapseMethod,
        goals: Vec<(Goal, Option<Measurement>)>,
    ) -> Self {
        let variant = Variant {
            method,
            has_attributes: source.surface.has_attributes(),
            is_limited: goals[0].0.is_limited(),
            measures: goals.iter().any(|(_, measurement)| measurement.is_some()),
        };
        Self { source, variant, goals, min_half: None, searches: None, wants_leaders: false }
    }

    /// Refuses a mesh that the device cannot take even alone.
    pub fn check(gpu: &Gpu, source: &Source, method: CollapseMethod) -> Result<(), String> {
        channel_weights(&source.channels)?;
        gpu.check_limits(buffers::largest(source, method))
    }

    /// The entries of the `levels` buffer.
    pub fn levels(&self) -> impl Iterator<Item = GpuLevel> {
        self.goals.iter().enumerate().map(|(index, (goal, measurement))| {
            let mut goal = GpuGoal::new(goal, &self.source, self.variant.method, *measurement);
            if index > 0 && self.min_half.is_some() {
                goal.triangles = 0;
            }
            let counts = self.sample_counts(index);
            (goal.sample_stride, goal.source_samples) = (counts.stride, counts.of_source);
            goal.level_samples = counts.of_level;
            GpuLevel { goal, ..GpuLevel::zeroed() }
        })
    }

    /// The samples that are matched for the goal with this index.
    pub fn sample_counts(&self, goal: usize) -> SampleCounts {
        self.searches.as_ref().map_or_else(SampleCounts::default, |searches| searches.counts[goal])
    }

    fn triangles(&self) -> usize {
        self.source.surface.triangles.len()
    }
}

/// The orders on one device that are in no batch yet, oldest first.
#[derive(Default)]
struct OrderQueue(Mutex<Vec<Weak<Ticket>>>);

/// An order that has been placed. Dropping it cancels the order, though not the rest of its batch.
pub(super) struct Ticket {
    gpu: Gpu,
    order: Arc<Order>,
    /// Its batch, and its index there.
    batch: OnceLock<(Arc<Batch>, usize)>,
}

impl Ticket {
    pub fn place(gpu: &Gpu, order: Order) -> Arc<Self> {
        let ticket = Arc::new(Self {
            gpu: gpu.without_threads(),
            order: order.into(),
            batch: OnceLock::new(),
        });
        lock(&gpu.shared::<OrderQueue>().0).push(Arc::downgrade(&ticket));
        ticket
    }

    /// Does a slice of the batch's work, which any of its orders may do for all.
    pub fn step(self: &Arc<Self>) -> Result<StepState<Delivery>, String> {
        if self.batch.get().is_none() {
            self.gather();
        }
        let (batch, index) = self.batch.get().ok_or("an order has found no batch")?;
        batch.step(*index)
    }

    /// A count between the source's and the first goal, by how far the batch has come. `None` if
    /// that goal is an error limit.
    pub fn likely_triangles(&self) -> Option<usize> {
        let (goal, whole) = (self.order.goals[0].0, self.order.triangles());
        let done = self.batch.get().map_or(0.0, |(batch, _)| batch.progress());
        let removed = done * whole.saturating_sub(goal.triangles as usize) as f32;
        (!goal.is_limited()).then(|| whole.saturating_sub(removed as usize))
    }

    /// Blocks until a step is of use.
    pub fn wait(&self) {
        self.batch.get().into_iter().for_each(|(batch, _)| batch.wait());
    }

    /// Makes a batch of this order and as many from the queue as suit it.
    fn gather(self: &Arc<Self>) {
        let queue = self.gpu.shared::<OrderQueue>();
        let mut queue = lock(&queue.0);
        // Another thread may have gathered this order meanwhile.
        if self.batch.get().is_some() {
            return;
        }
        let mut load = BatchLoad::default().with(&self.gpu, &self.order);
        let mut members = vec![self.clone()];
        queue.retain(|waiting| {
            let Some(other) = waiting.upgrade().filter(|other| !Arc::ptr_eq(other, self)) else {
                return false;
            };
            let joined = load.with(&self.gpu, &other.order);
            let joins = other.order.variant == self.order.variant && joined.fits(&self.gpu);
            if joins {
                load = joined;
                members.push(other);
            }
            !joins
        });
        let orders = members.iter().map(|member| member.order.clone()).collect();
        let batch = Arc::new(Batch::new(&self.gpu, orders));
        for (index, member) in members.iter().enumerate() {
            member.batch.get_or_init(|| (batch.clone(), index));
        }
    }
}

/// The totals that limit a batch.
#[derive(Clone, Copy, Default)]
struct BatchLoad {
    segments: usize,
    channels: usize,
    triangles: usize,
    most_triangles: usize,
    /// An upper bound on the largest buffer.
    bytes: u64,
}

impl BatchLoad {
    fn with(self, gpu: &Gpu, order: &Order) -> Self {
        Self {
            segments: self.segments + 1,
            channels: self.channels + order.source.channels.count(),
            triangles: self.triangles + order.triangles(),
            most_triangles: self.most_triangles.max(order.triangles()),
            bytes: self.bytes + buffers::largest_in_batch(gpu, order),
        }
    }

    fn fits(&self, gpu: &Gpu) -> bool {
        let padded = self.segments * self.most_triangles;
        self.segments <= MAX_SEGMENTS
            && self.channels <= MAX_BATCH_CHANNELS
            && padded <= MAX_PADDED_TRIANGLES.min(MAX_PADDING * self.triangles)
            && self.bytes <= gpu.largest_buffer()
    }
}
