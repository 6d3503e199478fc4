//! Keeps a mesh that goes on changing from costing one cancelled job after another.

/// Each job that an edit cancels makes the next wait this many times as long.
const GROWTH: u64 = 4;
const MOST_PATIENCE: u64 = 64;
/// After this many edits with no chain in between, nobody should wait for one.
const RESTLESS_AFTER: u32 = 30;

#[derive(Clone, Copy)]
pub(super) struct Backoff {
    /// Frames without an edit before a job starts.
    patience: u64,
    earliest_start: u64,
    edits: u32,
}

impl Default for Backoff {
    fn default() -> Self {
        Self { patience: 1, earliest_start: 0, edits: 0 }
    }
}

impl Backoff {
    pub fn after_edit(self, frame: u64, has_cancelled_job: bool) -> Self {
        let growth = if has_cancelled_job { GROWTH } else { 1 };
        let patience = (self.patience * growth).min(MOST_PATIENCE);
        Self { patience, earliest_start: frame + patience, edits: self.edits.saturating_add(1) }
    }

    pub fn allows_start(self, frame: u64) -> bool {
        frame >= self.earliest_start
    }

    pub fn is_restless(self, frame: u64) -> bool {
        self.edits > RESTLESS_AFTER && !self.allows_start(frame)
    }
}
