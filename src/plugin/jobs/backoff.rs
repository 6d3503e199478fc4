//! Exponential backoff, which keeps a mesh that goes on changing from costing one cancelled job
//! after another.

/// The factor by which the delay grows when an edit cancels a job. Chosen by hand, not tuned: a
/// smaller one wastes more jobs, and a larger one holds up a mesh that was edited only twice.
const DELAY_GROWTH: u64 = 4;

/// The longest delay in frames, about a second. Chosen by hand, not tuned: with a shorter one,
/// periodic edits go on cancelling jobs, and with a longer one levels come late once they stop.
const MAX_DELAY: u64 = 64;

/// After more edits than this with no chain in between, the chain no longer counts as pending.
/// Chosen by hand, not tuned: with fewer, a loading screen misses a mesh that is built in steps,
/// and with more it waits longer for one that is animated.
const VOLATILE_AFTER_EDITS: u32 = 30;

#[derive(Clone, Copy)]
pub(in crate::plugin) struct Backoff {
    /// The frames that must pass without an edit before a job starts.
    delay: u64,
    /// The first frame in which a job may start.
    earliest_start: u64,
    /// The number of edits since a job last ended.
    edits: u32,
}

impl Default for Backoff {
    fn default() -> Self {
        Self { delay: 1, earliest_start: 0, edits: 0 }
    }
}

impl Backoff {
    pub fn after_edit(self, frame: u64, has_cancelled_job: bool) -> Self {
        let growth = if has_cancelled_job { DELAY_GROWTH } else { 1 };
        let delay = (self.delay * growth).min(MAX_DELAY);
        Self { delay, earliest_start: frame + delay, edits: self.edits.saturating_add(1) }
    }

    pub fn allows_start(self, frame: u64) -> bool {
        frame >= self.earliest_start
    }

    /// Whether the mesh is volatile, and has changed again in this frame.
    pub fn is_animated(self, frame: u64) -> bool {
        self.is_volatile(frame) && self.earliest_start >= frame + self.delay
    }

    /// Whether the mesh changes so often that nobody should wait for its chain.
    pub fn is_volatile(self, frame: u64) -> bool {
        self.edits > VOLATILE_AFTER_EDITS && !self.allows_start(frame)
    }
}
