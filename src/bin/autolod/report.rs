//! What the command tells its user.

use std::{
    io::Write,
    sync::{Arc, mpsc},
    time::Duration,
};

use bevy_autolod::{Backend, Level, internal::ProgressMeter};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

/// Work that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);
const BAR_STEPS: u64 = 1000;

/// Shows a bar on standard error while `work` runs, if that is a terminal.
pub fn with_progress<T>(label: &'static str, work: impl FnOnce(&Arc<ProgressMeter>) -> T) -> T {
    let (meter, (running, ended)) = (Arc::<ProgressMeter>::default(), mpsc::channel::<()>());
    let watched = meter.clone();
    let watch = move || {
        let goes_on = |time| ended.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout);
        if goes_on(PATIENCE) {
            let bar = ProgressBar::new(BAR_STEPS).with_message(label);
            while goes_on(TICK) {
                // Work that cannot tell how far it has come shows that it is alive.
                let (share, spinner) = (watched.fraction(), "{spinner} {msg} {elapsed}");
                let layout =
                    if share > 0.0 { "{msg} {bar:40} {percent:>3}% {elapsed}" } else { spinner };
                ProgressStyle::with_template(layout)
                    .into_iter()
                    .for_each(|style| bar.set_style(style));
                bar.set_position((share * BAR_STEPS as f32) as u64);
                bar.tick();
            }
            bar.finish_and_clear();
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(watch);
        let _running = running;
        work(&meter)
    })
}

pub fn print(summary: &str) -> Result<(), String> {
    match writeln!(std::io::stdout(), "{summary}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot print the summary: {error}"))
        }
        _ => Ok(()),
    }
}

pub fn warn_of(left_out: &[String]) {
    left_out.iter().for_each(|part| eprintln!("warning: the result leaves out {part}"));
}

/// With commas between the thousands.
pub fn count(count: usize) -> String {
    HumanCount(count as u64).to_string()
}

/// What really ran.
pub fn backend_of<'a>(mut levels: impl Iterator<Item = &'a Level>) -> &'static str {
    if levels.any(|level| level.backend == Backend::Gpu) { "gpu" } else { "cpu" }
}
