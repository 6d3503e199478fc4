//! Times the stages of simplification, for the benchmark. Unless [`time_stages`] is running on a
//! thread, marking a stage there reads no clock.

use std::{
    cell::RefCell,
    time::{Duration, Instant},
};

/// The total time of each stage, in the order in which they first ran.
pub type StageTimes = Vec<(&'static str, Duration)>;

thread_local! {
    /// `None` while a stage runs too, so that the stages within it count as part of it.
    static TIMES: RefCell<Option<StageTimes>> = const { RefCell::new(None) };
}

/// Runs `work`, and returns the times of the stages that it ran on this thread. Call it inside a
/// rayon pool of one thread, where no stage waits for another thread or takes on its tasks.
pub fn time_stages(work: impl FnOnce()) -> StageTimes {
    TIMES.set(Some(Vec::new()));
    work();
    TIMES.take().unwrap_or_default()
}

/// Runs `work` as a part of the stage with this name.
#[inline]
pub(crate) fn stage<T>(name: &'static str, work: impl FnOnce() -> T) -> T {
    let running = TIMES.take().map(|times| (times, Instant::now()));
    let result = work();
    if let Some((mut times, start)) = running {
        match times.iter_mut().find(|(known, _)| *known == name) {
            Some((_, total)) => *total += start.elapsed(),
            None => times.push((name, start.elapsed())),
        }
        TIMES.set(Some(times));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_outermost_stage_is_listed_once_and_only_while_timing() {
        stage("before", || {});
        let times = time_stages(|| {
            stage("first", || stage("inner", || {}));
            stage("second", || {});
            stage("first", || {});
        });
        assert_eq!(times.iter().map(|(name, _)| *name).collect::<Vec<_>>(), ["first", "second"]);
        assert!(TIMES.take().is_none());
    }
}
