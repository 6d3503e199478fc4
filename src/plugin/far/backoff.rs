//! Exponential backoff, so that a model which keeps changing is not merged and baked again and again.

/// The frames to wait after a first change. Each further one doubles the wait, up to [`MAX_WAIT`].
const FIRST_WAIT: u64 = 8;
/// After this many frames with no change, the wait starts afresh. It is about 15 seconds.
const MAX_WAIT: u64 = 1024;
/// After this many changes in a row, a loading screen is no longer to wait for the stand-ins.
const MAX_PENDING_CHANGES: u32 = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Backoff {
    last_change: u64,
    wait: u64,
    /// Since the wait last started afresh.
    changes: u32,
}

impl Backoff {
    pub fn note_change(&mut self, frame: u64) {
        let is_first = frame > self.last_change + self.wait + MAX_WAIT || self.wait == 0;
        // Changes that follow each other within the wait are one long change.
        let growth = if self.is_over(frame) { 2 } else { 1 };
        self.wait = if is_first { FIRST_WAIT } else { (self.wait * growth).min(MAX_WAIT) };
        self.changes = if is_first { 1 } else { self.changes.saturating_add(1) };
        self.last_change = frame;
    }

    pub fn counts_as_pending(self) -> bool {
        self.changes < MAX_PENDING_CHANGES
    }

    pub fn is_over(self, frame: u64) -> bool {
        frame >= self.last_change + self.wait
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_grows_with_each_change_after_a_rest_and_then_starts_afresh() {
        let mut backoff = Backoff::default();
        assert!(backoff.is_over(0));
        let waits = [1, 2, 3, 20, 50, 5000].map(|frame| {
            backoff.note_change(frame);
            (0..).find(|&wait| backoff.is_over(frame + wait)).unwrap()
        });
        assert_eq!(waits, [8, 8, 8, 16, 32, 8]);
    }
}
