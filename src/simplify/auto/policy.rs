//! The rule by which [`Backend::Auto`](crate::Backend::Auto) gives a job to the GPU or the CPU:
//! whichever lets all the waiting work end sooner, by the speeds measured on this machine.
//!
//! It reads no clock and touches no device, so that it can be tested in a simulation.

/// A job waits for the GPU's queue for at most this many seconds, or else for as long as the CPU
/// would take over it. Chosen by hand: less can leave the device idle between frames, and more
/// delays the meshes that are largest on screen, which start first.
const MAX_QUEUE_SECONDS: f32 = 0.25;
/// The weight of each job's wait in the running mean of the device's slowdown. Chosen by hand: less
/// is slow to notice a game that keeps the GPU busy, and more overreacts to one long frame.
const SLOWDOWN_WEIGHT: f32 = 0.25;

/// One job's wait counts as at most this many times the prediction. Chosen by hand: with more, one
/// stall of the app turns the device off, and with less a busy device keeps its work.
const MAX_SLOWDOWN: f32 = 8.0;

/// What a default chain costs on this machine, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Speeds {
    /// One thread's time for each triangle, on the CPU back end.
    pub cpu: f32,
    /// The same for the host's part of the GPU back end.
    pub host: f32,
    /// One thread's time to set up and record a batch, however small.
    pub set_up: f32,
    /// The wait for a batch, however small. In the plugin it is a few frames.
    pub latency: f32,
    /// The further wait for each triangle.
    pub device: f32,
}

/// A job that is about to start.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub triangles: usize,
    /// The triangles of the jobs that will start after it.
    pub backlog: usize,
    /// The CPU threads that all of them share.
    pub threads: usize,
}

/// The speeds, and the load on the device.
pub(super) struct Policy {
    pub speeds: Speeds,
    /// The triangles of the jobs that are on the device.
    queued: usize,
    /// How much longer than `speeds` predicts the latest jobs have waited.
    slowdown: f32,
}

/// A job's place on the device.
#[derive(Clone, Copy)]
pub(super) struct Admitted {
    triangles: usize,
    /// The seconds that it should wait, with no slowdown.
    nominal_wait: f32,
}

impl Policy {
    pub fn new(speeds: Speeds) -> Self {
        Self { speeds, queued: 0, slowdown: 1.0 }
    }

    /// Takes up new speeds, which already hold any slowdown.
    pub fn renew(&mut self, speeds: Speeds) {
        (self.speeds, self.slowdown) = (speeds, 1.0);
    }

    /// Counts the job as on the device, unless the CPU should have it.
    pub fn admit(&mut self, job: Candidate) -> Option<Admitted> {
        let Speeds { cpu, host, set_up, latency, device } = self.speeds;
        let (own, all) = (job.triangles as f32, (job.triangles + job.backlog) as f32);
        let threads = job.threads as f32;
        let work = (self.queued as f32 + own) * device;
        let nominal_wait = latency + work;
        // The job must be back before the CPU alone would have cleared the whole backlog.
        let is_in_time =
            self.slowdown * nominal_wait + set_up + own * host / threads < all * cpu / threads;
        let is_kept_waiting = self.slowdown * work > MAX_QUEUE_SECONDS.max(own * cpu / threads);
        let spares_the_cpu = all * (cpu - host) > set_up;
        (is_in_time && !is_kept_waiting && spares_the_cpu).then(|| {
            self.queued += job.triangles;
            Admitted { triangles: job.triangles, nominal_wait }
        })
    }

    /// Takes a job off the device. If it ran as a default chain, it has waited for at least
    /// `waited` seconds. That is only a lower bound, so it can show no speed-up.
    pub fn release(&mut self, job: Admitted, waited: Option<f32>) {
        self.queued -= job.triangles;
        if let Some(waited) = waited {
            let slowdown = (waited / job.nominal_wait).clamp(1.0, MAX_SLOWDOWN);
            self.slowdown += SLOWDOWN_WEIGHT * (slowdown - self.slowdown);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    const THREADS: usize = 4;
    /// Two cores of a server make a chain at about this speed.
    const ON_HOST: Speeds =
        Speeds { cpu: 2e-6, host: 1e-6, set_up: 5e-3, latency: 0.0, device: 0.0 };
    const FAST: Speeds = Speeds { latency: 0.033, device: 2e-8, ..ON_HOST };
    const EVEN: Speeds = Speeds { latency: 0.05, device: 5e-7, ..ON_HOST };
    const SLOW: Speeds = Speeds { latency: 0.1, device: 2e-5, ..ON_HOST };

    /// The seconds until all `jobs` are done, where the speeds are `actual`. The host's threads act
    /// as one processor, which finishes what the device has returned before it starts a new job. The
    /// device takes its jobs in turn, and a new batch is set up after each `latency`.
    fn simulate(jobs: &[usize], actual: Speeds, mut policy: Option<Policy>, on_gpu: bool) -> f32 {
        let (mut now, mut device_free, mut last_batch) = (0.0_f32, 0.0_f32, f32::MIN);
        // For each job on the device: when it went, when it is back, its triangles and its place.
        let mut away = VecDeque::<(f32, f32, f32, Option<Admitted>)>::new();
        let (mut waiting, mut backlog) = (jobs.iter(), jobs.iter().sum::<usize>());
        loop {
            let is_due = |job: &mut (f32, f32, _, _)| job.1 <= now || waiting.len() == 0;
            if let Some((went, back, triangles, admitted)) = away.pop_front_if(is_due) {
                now = now.max(back) + triangles * actual.host / THREADS as f32;
                if let Some((policy, admitted)) = policy.as_mut().zip(admitted) {
                    policy.release(admitted, Some(back - went));
                }
                continue;
            }
            let Some(&triangles) = waiting.next() else { return now };
            backlog -= triangles;
            let job = Candidate { triangles, backlog, threads: THREADS };
            let admitted = policy.as_mut().and_then(|policy| policy.admit(job));
            if admitted.is_none() && !on_gpu {
                now += triangles as f32 * actual.cpu / THREADS as f32;
                continue;
            }
            if now > last_batch + actual.latency {
                (last_batch, now) = (now, now + actual.set_up / THREADS as f32);
            }
            device_free = device_free.max(now) + triangles as f32 * actual.device;
            away.push_back((now, device_free + actual.latency, triangles as f32, admitted));
        }
    }

    /// The time of the policy, which believes `measured`, over that of the better back end alone.
    fn over_the_better(jobs: &[usize], actual: Speeds, measured: Speeds) -> f32 {
        let [cpu, gpu] = [false, true].map(|on_gpu| simulate(jobs, actual, None, on_gpu));
        simulate(jobs, actual, Some(Policy::new(measured)), false) / cpu.min(gpu)
    }

    fn workloads() -> Vec<Vec<usize>> {
        let lone = (8..24).map(|power| vec![1 << power]);
        let equal = [(10, 2000), (100, 2000), (5000, 2000), (3, 1_000_000), (200, 50_000)];
        let scene: Vec<usize> = (1..=400).map(|rank| 500_000 / rank).collect();
        let shuffled = (0..400).map(|index| scene[index * 173 % 400]).collect();
        let reversed = scene.iter().copied().rev().collect();
        let equal = equal.map(|(count, triangles)| vec![triangles; count]);
        lone.chain(equal).chain([scene, shuffled, reversed]).collect()
    }

    #[test]
    fn it_is_never_much_slower_than_the_better_back_end() {
        for (actual, jobs) in [FAST, EVEN, SLOW]
            .iter()
            .flat_map(|&speeds| workloads().into_iter().map(move |jobs| (speeds, jobs)))
        {
            // A measurement is never exact.
            for error in [0.85, 1.0, 1.15] {
                let (latency, device) = (error * actual.latency, error * actual.device);
                let ratio = over_the_better(&jobs, actual, Speeds { latency, device, ..actual });
                let count = jobs.len();
                assert!(ratio <= 1.2, "{ratio} for {count} from {} on {actual:?}", jobs[0]);
            }
        }
    }

    #[test]
    fn with_a_queue_both_back_ends_together_beat_either() {
        assert!(over_the_better(&[50_000; 200], EVEN, EVEN) < 0.8);
    }

    #[test]
    fn a_device_that_has_slowed_down_gets_less_work() {
        let mut policy = Policy::new(FAST);
        let job = Candidate { triangles: 500_000, backlog: 0, threads: THREADS };
        let large = Candidate { triangles: 4_000_000, ..job };
        // One stall, however long, does not turn the device off.
        for _ in 0..3 {
            let admitted = policy.admit(large).unwrap();
            policy.release(admitted, Some(1000.0));
        }
        assert!(policy.admit(job).is_none());
        policy.renew(FAST);
        assert!(policy.admit(job).is_some());
    }
}
