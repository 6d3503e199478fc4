//! Reports triangle counts, job counts and timings to Bevy's `DiagnosticsStore`.

use bevy::{
    diagnostic::{Diagnostic, DiagnosticPath, Diagnostics, RegisterDiagnostic},
    prelude::*,
};

use super::{
    AutoLodEvent, AutoLodJobs, AutoLodSystems, LodChain,
    stopwatch::Stopwatch,
    triangle_count::{TriangleCounter, TriangleCounts},
};

/// Adds the plugin's figures to Bevy's `DiagnosticsStore`.
///
/// Counting triangles takes a pass over the managed entities in each frame.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AutoLodDiagnosticsPlugin {}

impl AutoLodDiagnosticsPlugin {
    /// The triangles in the levels and patches that entities with a chain show, in view or not.
    pub const TRIANGLES_SHOWN: DiagnosticPath =
        DiagnosticPath::const_new("autolod/triangles_shown");
    /// The triangles in those entities' sources, less [`TRIANGLES_SHOWN`](Self::TRIANGLES_SHOWN).
    pub const TRIANGLES_SAVED: DiagnosticPath =
        DiagnosticPath::const_new("autolod/triangles_saved");
    /// The number of chains that are still to come. See [`AutoLodJobs::pending`].
    pub const JOBS_PENDING: DiagnosticPath = DiagnosticPath::const_new("autolod/jobs_pending");
    /// The number of jobs that hold threads or memory. See [`AutoLodJobs::running`].
    pub const JOBS_RUNNING: DiagnosticPath = DiagnosticPath::const_new("autolod/jobs_running");
    /// Milliseconds from a job's start to its chain. Each frame in which jobs end records the
    /// longest.
    pub const JOB_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/job_time");
    /// Milliseconds that a frame spends in [`AutoLodSystems::Track`].
    pub const TRACK_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/track_time");
    /// Milliseconds that a frame spends in [`AutoLodSystems::Select`].
    pub const SELECT_TIME: DiagnosticPath = DiagnosticPath::const_new("autolod/select_time");
    /// Milliseconds that a frame spends in [`AutoLodSystems::Generate`].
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
        app.add_systems(
            PostUpdate,
            record_measurements.after(AutoLodSystems::Generate).run_if(has_plugin),
        );
    }
}

fn record_measurements(
    mut diagnostics: Diagnostics,
    counter: TriangleCounter,
    jobs: Res<AutoLodJobs>,
    stopwatch: Res<Stopwatch>,
    mut events: MessageReader<AutoLodEvent>,
) {
    let TriangleCounts { shown, full } = counter.count(false);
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
