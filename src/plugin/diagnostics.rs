//! Figures for Bevy's diagnostics.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bevy::{
    diagnostic::{Diagnostic, DiagnosticPath, Diagnostics, RegisterDiagnostic},
    platform::time::Instant,
    prelude::*,
};

use super::{
    AutoLodEvent, AutoLodJobs, AutoLodSystems, LodChain,
    census::{Census, Triangles},
};

/// Adds the plugin's figures to Bevy's `DiagnosticsStore`.
///
/// Counting triangles takes a pass over the managed entities in each frame.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AutoLodDiagnosticsPlugin {}

impl AutoLodDiagnosticsPlugin {
    /// Triangles in the levels that entities with a chain show, in view or not.
    pub const TRIANGLES_SHOWN: DiagnosticPath =
        DiagnosticPath::const_new("autolod/triangles_shown");
    /// How many more their sources have.
    pub const TRIANGLES_SAVED: DiagnosticPath =
        DiagnosticPath::const_new("autolod/triangles_saved");
    /// See [`AutoLodJobs::pending`].
    pub const JOBS_PENDING: DiagnosticPath = DiagnosticPath::const_new("autolod/jobs_pending");
    /// See [`AutoLodJobs::running`].
    pub const JOBS_RUNNING: DiagnosticPath = DiagnosticPath::const_new("autolod/jobs_running");
    /// Milliseconds from a job's start to its chain: the longest of each frame in which any ends.
    pub const JOB_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/job_time");
    /// Milliseconds that a frame spends in [`AutoLodSystems::Track`].
    pub const TRACK_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/track_time");
    /// The same for [`AutoLodSystems::Select`].
    pub const SELECT_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/select_time");
    /// The same for [`AutoLodSystems::Generate`].
    pub const GENERATE_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/generate_time");
}

type Paths = AutoLodDiagnosticsPlugin;

impl Plugin for AutoLodDiagnosticsPlugin {
    fn build(&self, app: &mut App) {
        for path in
            [Self::TRIANGLES_SHOWN, Self::TRIANGLES_SAVED, Self::JOBS_PENDING, Self::JOBS_RUNNING]
        {
            app.register_diagnostic(Diagnostic::new(path).with_smoothing_factor(0.0));
        }
        for path in [Self::JOB_TIME, Self::TRACK_TIME, Self::SELECT_TIME, Self::GENERATE_TIME] {
            app.register_diagnostic(Diagnostic::new(path).with_suffix("ms"));
        }
        let has_plugin = resource_exists::<Assets<LodChain>>;
        app.add_systems(PostUpdate, measure.after(AutoLodSystems::Generate).run_if(has_plugin));
    }
}

fn measure(
    mut diagnostics: Diagnostics,
    census: Census,
    jobs: Res<AutoLodJobs>,
    stopwatch: Res<Stopwatch>,
    mut events: MessageReader<AutoLodEvent>,
) {
    let Triangles { shown, full } = census.count(false);
    let (shown, full) = (shown as f64, full as f64);
    let durations = events.read().filter_map(|event| match event {
        AutoLodEvent::Ready { duration, .. } => Some(*duration),
        AutoLodEvent::Failed { .. } => None,
    });
    let figures = [
        (Paths::TRIANGLES_SHOWN, shown),
        (Paths::TRIANGLES_SAVED, full - shown),
        (Paths::JOBS_PENDING, jobs.pending() as f64),
        (Paths::JOBS_RUNNING, jobs.running() as f64),
        (Paths::TRACK_TIME, stopwatch.tracking.take_milliseconds()),
        (Paths::SELECT_TIME, stopwatch.selecting.take_milliseconds()),
        (Paths::GENERATE_TIME, stopwatch.generating.take_milliseconds()),
    ];
    let job_time = durations.max().map(|longest| (Paths::JOB_TIME, longest.as_secs_f64() * 1e3));
    for (path, value) in figures.into_iter().chain(job_time) {
        diagnostics.add_measurement(&path, || value);
    }
}

#[derive(Resource, Default)]
pub(super) struct Stopwatch {
    pub tracking: Total,
    pub selecting: Total,
    pub generating: Total,
}

/// Nanoseconds.
#[derive(Default)]
pub(super) struct Total(Arc<AtomicU64>);

/// Adds its lifetime to a total.
pub(super) struct Lap(Arc<AtomicU64>, Instant);

impl Total {
    pub fn lap(&self) -> Lap {
        Lap(self.0.clone(), Instant::now())
    }

    fn take_milliseconds(&self) -> f64 {
        self.0.swap(0, Relaxed) as f64 / 1e6
    }
}

impl Drop for Lap {
    fn drop(&mut self) {
        self.0.fetch_add(self.1.elapsed().as_nanos() as u64, Relaxed);
    }
}
