//! Runs many jobs to their ends, so that those on a GPU share batches and overlap the host's work.
//!
//! The jobs start in *waves* of about one batch. While the device works on a wave, the host does
//! that wave's CPU jobs, and finishes the levels of the wave before.

use rayon::prelude::*;

use super::{Backend, Job, Level, Simplifier, SimplifyError};

/// A wave ends at this many triangles or jobs, which is about what one batch holds. More would hold
/// more jobs in memory, and fewer make more batches.
pub(super) const WAVE_TRIANGLES: usize = 1 << 20;
const WAVE_JOBS: usize = 128;

/// The levels of each job. `sizes` has their triangles. `start` takes a job's index and the
/// triangles of the jobs after it, and `finish` blocks until a job is done.
pub(super) fn run(
    simplifier: &Simplifier,
    sizes: &[usize],
    start: impl Fn(usize, usize) -> Result<Job, SimplifyError> + Sync,
    finish: impl Fn(usize, Job) -> Result<Vec<Level>, SimplifyError> + Sync,
) -> Result<Vec<Vec<Level>>, SimplifyError> {
    if !simplifier.may_collapse_on_gpu() {
        return (0..sizes.len()).into_par_iter().map(|at| finish(at, start(at, 0)?)).collect();
    }
    let mut levels = vec![Vec::new(); sizes.len()];
    let mut backlog: usize = sizes.iter().sum();
    let (mut unstarted, mut on_device) = (sizes.iter().enumerate(), Vec::new());
    while unstarted.len() + on_device.len() > 0 {
        let (mut wave, before) = (Vec::new(), backlog);
        while wave.len() < WAVE_JOBS
            && before - backlog < WAVE_TRIANGLES
            && let Some((index, size)) = unstarted.next()
        {
            backlog -= size;
            wave.push((index, backlog));
        }
        let started =
            wave.into_par_iter().map(|(index, backlog)| Ok((index, start(index, backlog)?)));
        let started = started.collect::<Result<Vec<_>, SimplifyError>>()?;
        let (mut on_gpu, mut due): (Vec<_>, Vec<_>) =
            started.into_iter().partition(|(_, job)| job.backend() == Backend::Gpu);
        // The first round places the orders, and the second submits their batches.
        for _ in 0..2 {
            on_gpu.par_iter_mut().try_for_each(|(_, job)| job.step_while_on_device())?;
        }
        due.extend(std::mem::replace(&mut on_device, on_gpu));
        let done = due.into_par_iter().map(|(index, job)| Ok((index, finish(index, job)?)));
        for (index, own) in done.collect::<Result<Vec<_>, SimplifyError>>()? {
            levels[index] = own;
        }
    }
    Ok(levels)
}
