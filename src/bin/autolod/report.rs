//! The command's terminal output: the summary on standard output, and warnings and a progress bar
//! on standard error.

use std::{
    io::Write,
    sync::{Arc, mpsc},
    time::Duration,
};

use bevy_autolod::{Backend, Level, internal::ProgressMeter};
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

/// How long work runs before a bar appears. Chosen by hand: a shorter delay flashes a bar for quick
/// work, and a longer one looks like a hang.
const BAR_DELAY: Duration = Duration::from_millis(400);
/// The time between redraws of the bar. Chosen by hand: shorter takes time from the work, and
/// longer looks jerky.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
/// The bar's resolution. Any value finer than the percentage shown would do.
const BAR_STEPS: u64 = 1000;

/// Shows a bar on standard error while `work` runs, if that is a terminal.
pub fn with_progress<T>(label: &'static str, work: impl FnOnce(&Arc<ProgressMeter>) -> T) -> T {
    let (meter, (running, ended)) = (Arc::<ProgressMeter>::default(), mpsc::channel::<()>());
    let watched = meter.clone();
    let watch = move || {
        let still_runs_after =
            |time| ended.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout);
        if still_runs_after(BAR_DELAY) {
            let bar = ProgressBar::new(BAR_STEPS).with_message(label);
            while still_runs_after(REDRAW_INTERVAL) {
                // Work that reports no progress gets a spinner instead.
                let (fraction, spinner) = (watched.fraction(), "{spinner} {msg} {elapsed}");
                let template =
                    if fraction > 0.0 { "{msg} {bar:40} {percent:>3}% {elapsed}" } else { spinner };
                ProgressStyle::with_template(template)
                    .into_iter()
                    .for_each(|style| bar.set_style(style));
                bar.set_position((fraction * BAR_STEPS as f32) as u64);
                bar.tick();
            }
            bar.finish_and_clear();
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(watch);
        // Dropping the sender, on return or on a panic, ends the bar's thread.
        let _running = running;
        work(&meter)
    })
}

/// Prints the summary. A closed pipe, as with `| head`, is not an error.
pub fn print(summary: &str) -> Result<(), String> {
    match writeln!(std::io::stdout(), "{summary}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot print the summary: {error}"))
        }
        _ => Ok(()),
    }
}

/// Warns of each thing that the output leaves out.
pub fn warn_of(left_out: &[String]) {
    left_out.iter().for_each(|item| eprintln!("warning: the result leaves out {item}"));
}

/// Formats a count with commas between the thousands.
pub fn count(count: usize) -> String {
    HumanCount(count as u64).to_string()
}

/// `"gpu"` if any level was made on the GPU, and otherwise `"cpu"`.
pub fn backend_of<'a>(mut levels: impl Iterator<Item = &'a Level>) -> &'static str {
    if levels.any(|level| level.backend == Backend::Gpu) { "gpu" } else { "cpu" }
}
