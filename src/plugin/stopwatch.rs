//! Scoped timers that add up the time which each of the plugin's system sets takes, for
//! [`AutoLodDiagnosticsPlugin`](crate::AutoLodDiagnosticsPlugin) to report.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bevy::{platform::time::Instant, prelude::*};

#[derive(Resource, Default)]
pub(super) struct Stopwatch {
    pub tracking: TimeTotal,
    pub selecting: TimeTotal,
    pub generating: TimeTotal,
}

/// The nanoseconds that have been spent since the total was last taken.
#[derive(Default)]
pub(super) struct TimeTotal(Arc<AtomicU64>);

/// Adds its own lifetime to a [`TimeTotal`].
pub(super) struct ScopedTimer(Arc<AtomicU64>, Instant);

impl TimeTotal {
    pub fn start(&self) -> ScopedTimer {
        ScopedTimer(self.0.clone(), Instant::now())
    }

    pub fn take_milliseconds(&self) -> f64 {
        self.0.swap(0, Relaxed) as f64 / 1e6
    }
}

impl Drop for ScopedTimer {
    fn drop(&mut self) {
        self.0.fetch_add(self.1.elapsed().as_nanos() as u64, Relaxed);
    }
}
