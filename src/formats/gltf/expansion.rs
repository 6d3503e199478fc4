//! Limits how far a file's data may expand, so that time and memory follow its size. Accessors may
//! be shared, overlap, or have no data at all, and compressed data may claim any size.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::invalid;
use crate::formats::FormatError;

/// A file's data may expand to this, plus a multiple of its own size. Chosen by hand: ordinary files
/// expand once or twice, compression seldom gains over 30 times, and one mesh may come in 200 colours.
const ALLOWED_MEBIBYTES: usize = 128;
const ALLOWED_FACTOR: usize = 256;

/// The bytes that may still be produced.
#[derive(Default)]
pub(super) struct ExpansionBudget {
    left: AtomicUsize,
}

impl ExpansionBudget {
    pub fn new(stored_bytes: usize) -> Self {
        let in_proportion = stored_bytes.saturating_mul(ALLOWED_FACTOR);
        Self { left: in_proportion.saturating_add(ALLOWED_MEBIBYTES << 20).into() }
    }

    pub fn left(&self) -> usize {
        self.left.load(Relaxed)
    }

    /// Spends `count` elements of `size` bytes. Call it before allocating them.
    pub fn spend(&self, count: usize, size: usize) -> Result<(), FormatError> {
        let after = |left: usize| left.checked_sub(count.checked_mul(size)?);
        self.left.fetch_update(Relaxed, Relaxed, after).map(drop).map_err(|_| {
            invalid(format!(
                "its data expands past the limit of {ALLOWED_MEBIBYTES} MiB plus {ALLOWED_FACTOR} \
                 times its size"
            ))
        })
    }
}
