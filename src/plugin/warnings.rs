//! Warnings about the game as a whole, which each app logs once. Bevy's `warn_once!` would count
//! for the whole process.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use bevy::prelude::*;

/// What a warning is about.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    UnoptimisedBuild,
    EditedLevel,
    DefaultHandle,
    AmbiguousLodNames,
    DiskCache,
}

/// One bit for each [`Topic`] that has had its warning.
#[derive(Default)]
pub(super) struct Warnings(AtomicU8);

impl Warnings {
    pub fn once(&self, topic: Topic, message: impl FnOnce() -> String) {
        let bit = 1 << topic as u8;
        if self.0.fetch_or(bit, Relaxed) & bit == 0 {
            warn!("{}", message());
        }
    }
}
