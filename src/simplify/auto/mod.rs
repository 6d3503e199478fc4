//! How [`Backend::Auto`](crate::Backend::Auto) shares jobs between the CPU and one device.
//!
//! Once there is enough work to matter, a thread measures both back ends ([`probe`]), and the CPU
//! takes all jobs meanwhile. From then on a [`Policy`] assigns each job.

mod policy;
mod probe;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, atomic::AtomicBool},
    time::{Duration, Instant},
};

pub use self::policy::Speeds;
use self::policy::{Admitted, Candidate, Policy};
use crate::{Gpu, gpu::lock};

/// The back ends are measured only for at least this many waiting triangles. The CPU clears fewer
/// in the frames that any GPU takes to answer, so nothing is compiled for them.
pub(crate) const MIN_BACKLOG: usize = 20_000;
/// Speeds are measured again at the next use after this long, since those of a loading screen may
/// not hold in play. Chosen by hand: less wastes work, and more keeps a bad choice.
const MAX_AGE: Duration = Duration::from_secs(300);

/// What all jobs on one device share.
#[derive(Default)]
struct Balancer(Mutex<BalancerState>);

#[derive(Default)]
struct BalancerState {
    /// `None` until a measurement has succeeded.
    policy: Option<Policy>,
    is_measuring: bool,
    /// When the last measurement ended, whether or not it succeeded.
    measured_at: Option<Instant>,
    /// Why it failed, until a job has reported that.
    failure: Option<String>,
}

/// Counts a job as on the device until it is dropped.
pub(super) struct Booking {
    balancer: Arc<Balancer>,
    /// With the time of its admission. `None` where nothing can be measured.
    admitted: Option<(Admitted, Instant)>,
    waited: Option<f32>,
}

impl Booking {
    /// Notes that a default chain is still waiting, which shows how fast the device is at present.
    pub fn note_wait(&mut self) {
        self.waited = self.admitted.map(|(_, since)| since.elapsed().as_secs_f32());
    }
}

impl Drop for Booking {
    fn drop(&mut self) {
        let mut state = lock(&self.balancer.0);
        if let Some((policy, (admitted, _))) = state.policy.as_mut().zip(self.admitted) {
            policy.release(admitted, self.waited);
        }
    }
}

/// A booking if a job of `triangles` triangles should go to `gpu`. `backlog` is the triangles of
/// the jobs that will start after it. It never blocks.
///
/// # Errors
/// Once, if the device has failed its measurement.
pub(super) fn book(gpu: &Gpu, triangles: usize, backlog: usize) -> Result<Option<Booking>, String> {
    if triangles + backlog < MIN_BACKLOG {
        return Ok(None);
    }
    let balancer = gpu.shared::<Balancer>();
    let booking = |admitted| Booking { balancer: balancer.clone(), admitted, waited: None };
    let mut state = lock(&balancer.0);
    if !state.is_measuring && state.measured_at.is_none_or(|at| at.elapsed() > MAX_AGE) {
        state.is_measuring = gpu.in_background(|gpu, must_stop| drop(measure(gpu, must_stop)));
        if !state.is_measuring && state.measured_at.is_none() {
            // With no threads the CPU's work would fall within frames, so any GPU is better.
            return Ok(Some(booking(None)));
        }
    }
    if let Some(failure) = state.failure.take() {
        return Err(failure);
    }
    let job = Candidate { triangles, backlog, threads: rayon::current_num_threads() };
    let admitted = state.policy.as_mut().and_then(|policy| policy.admit(job));
    Ok(admitted.map(|admitted| booking(Some((admitted, Instant::now())))))
}

/// Runs the probe, and gives its outcome to the device's balancer.
fn measure(gpu: &Gpu, must_stop: &AtomicBool) -> Result<Speeds, String> {
    let speeds = catch_unwind(AssertUnwindSafe(|| probe::measure(gpu, must_stop)))
        .unwrap_or_else(|_| Err("measuring the device panicked, which is a bug".to_owned()));
    let balancer = gpu.shared::<Balancer>();
    let mut state = lock(&balancer.0);
    (state.is_measuring, state.measured_at) = (false, Some(Instant::now()));
    match (&speeds, &mut state.policy) {
        (Ok(speeds), Some(policy)) => policy.renew(*speeds),
        (Ok(speeds), None) => state.policy = Some(Policy::new(*speeds)),
        (Err(reason), _) => state.failure = Some(reason.clone()),
    }
    speeds
}

impl Gpu {
    /// Measures both back ends now, and blocks until that is done. Otherwise
    /// [`Backend::Auto`](crate::Backend::Auto) does so in the background, when it first has need.
    ///
    /// # Errors
    /// If the device cannot make a chain.
    #[doc(hidden)]
    pub fn measure_speeds(&self) -> Result<Speeds, String> {
        measure(self, &AtomicBool::new(false))
    }

    /// Whether the back ends are being measured, which on a renderer's device takes frames.
    #[cfg(any(test, feature = "bevy"))]
    pub(crate) fn is_being_measured(&self) -> bool {
        lock(&self.shared::<Balancer>().0).is_measuring
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::WAIT_TIMEOUT;

    fn await_measurement(gpu: &Gpu) {
        let start = Instant::now();
        while gpu.is_being_measured() {
            assert!(start.elapsed() < 10 * WAIT_TIMEOUT, "the measurement never ended");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn the_cpu_works_until_the_device_is_measured_and_then_the_speeds_decide() {
        let gpu = Gpu::request().unwrap();
        let is_booked = |triangles| book(&gpu, triangles, 0).unwrap().is_some();
        assert!(!is_booked(MIN_BACKLOG - 1) && !gpu.is_being_measured());
        assert!(!is_booked(1 << 22) && gpu.is_being_measured());
        await_measurement(&gpu);

        let balancer = gpu.shared::<Balancer>();
        let speeds = lock(&balancer.0).policy.as_ref().unwrap().speeds;
        assert!(speeds.cpu > 0.0 && speeds.latency > 0.0, "{speeds:?}");
        for (factor, is_faster) in [(1e-6, true), (10.0, false)] {
            let device = factor * speeds.cpu;
            let made_up = Speeds { host: 0.0, set_up: 0.0, latency: 1e-6, device, ..speeds };
            lock(&balancer.0).policy.as_mut().unwrap().renew(made_up);
            assert_eq!(is_booked(1 << 22), is_faster);
        }
    }

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn dropping_the_device_ends_its_measurement() {
        let gpu = Gpu::request().unwrap();
        let balancer = gpu.shared::<Balancer>();
        assert!(book(&gpu, 1 << 22, 0).unwrap().is_none() && gpu.is_being_measured());
        drop(gpu);
        let state = lock(&balancer.0);
        assert!(!state.is_measuring && state.policy.is_none());
    }

    #[test]
    #[ignore = "needs a GPU adapter"]
    fn a_device_that_fails_its_measurement_is_reported_once_and_not_used() {
        let gpu = Gpu::request().unwrap();
        gpu.device().destroy();
        let booked = || book(&gpu, 1 << 22, 0).map(|booking| booking.is_some());
        assert_eq!(booked(), Ok(false));
        await_measurement(&gpu);
        assert!(booked().is_err());
        assert!(booked() == Ok(false) && !gpu.is_being_measured());
    }
}
