//! Hands the CPU's work to Web Workers, since a page has no threads and a large mesh takes seconds.
//!
//! A worker runs a second instance of the game's own WebAssembly module, with its own memory. So the
//! page needs no shared memory, and its server no special headers. The page copies a job out and
//! its reply in, a slice in each step, and then unpacks the levels.
//!
//! Where workers are forbidden, jobs step within frames. `remote` has the format of the messages, and
//! the worker's side of a job.

mod exports;
mod pool;

use bevy::prelude::*;

pub(in crate::plugin) use self::pool::set_web_worker_count;
use self::pool::{Exchange, Status};
use super::{
    input::{Generation, JobInput},
    remote::{Request, read_reply},
    work::{Assignment, Fallible, Work},
};
use crate::{
    Backend, Method, SimplifyError,
    plugin::{
        cache::stored::{SLICE_BYTES, slice_of},
        convert::corner_count,
        jobs::NextStep,
    },
    simplify::auto::MIN_BACKLOG,
};

/// The largest mesh that [`Backend::Auto`] gives to the GPU. Welding it and finishing its levels
/// run within frames, so a larger one would stall the page.
const MAX_GPU_TRIANGLES: usize = 100_000;

/// Whether a worker can make this chain. Cluster maps would have to come back too, and do not.
pub(super) fn can_take(input: &Generation) -> bool {
    pool::is_available() && !input.tag.keeps_map()
}

/// Starts the job where it is best done.
pub(super) fn start(input: JobInput, mut assignment: Assignment) -> Fallible<Work> {
    let runs_on_page = match &input {
        JobInput::Generate(input) if can_take(input) => suits_gpu(input).unwrap_or_else(|reason| {
            assignment.gpu_failure = Some(SimplifyError::Gpu(reason).to_string());
            false
        }),
        JobInput::Measure { .. } => !pool::is_available(),
        _ => true,
    };
    if runs_on_page {
        return Work::start_on_this_thread(input, assignment);
    }
    let (exchange, stage) = (Exchange::new(Request::of(&input)?.size()), Stage::Sending(0));
    Ok(Work::Offloaded(Box::new(Offloaded { input, assignment, exchange, stage })))
}

/// Whether the GPU is to make the chain. It is an error if the tag demands one that cannot.
fn suits_gpu(Generation { mesh, simplifier, .. }: &Generation) -> Result<bool, String> {
    let gpu = simplifier.gpu.as_ref().ok_or("there is no device".to_owned());
    let gpu = gpu.and_then(|gpu| gpu.check_limits(0).map(|()| gpu));
    let triangles = corner_count(mesh) / 3;
    match simplifier.backend {
        Backend::Cpu => Ok(false),
        Backend::Gpu => gpu.map(|_| true),
        Backend::Auto => Ok(gpu.is_ok_and(|gpu| gpu.is_hardware())
            && simplifier.method != Method::Vertices
            && triangles <= MAX_GPU_TRIANGLES
            && triangles + simplifier.backlog >= MIN_BACKLOG),
    }
}

/// A job that a worker has. Dropping it cancels the work.
pub(super) struct Offloaded {
    /// Kept for the levels' vertex layout, and in case no worker starts.
    input: JobInput,
    assignment: Assignment,
    exchange: Exchange,
    stage: Stage,
}

enum Stage {
    /// This many bytes of the request have gone.
    Sending(usize),
    /// The worker has reported this progress.
    Waiting(f32),
    /// This much of the reply is in our memory.
    Receiving(Vec<u8>),
}

impl Offloaded {
    pub fn step(mut self: Box<Self>) -> Fallible<Work> {
        match (&mut self.stage, self.exchange.status()) {
            (_, Status::NoWorker(reason)) => {
                warn_once!("no Web Worker starts, so levels of detail take frames' time: {reason}");
                return Work::start_on_this_thread(self.input, self.assignment);
            }
            (_, Status::Crashed(reason)) => {
                return Err(
                    format!("its Web Worker ran out of memory, or met a bug: {reason}").into()
                );
            }
            (Stage::Sending(sent), _) => {
                let request = Request::of(&self.input)?;
                let parts = request.parts();
                let is_last = *sent + SLICE_BYTES >= request.size();
                self.exchange.send(&slice_of(&parts, *sent).collect::<Vec<_>>(), is_last);
                self.stage =
                    if is_last { Stage::Waiting(0.0) } else { Stage::Sending(*sent + SLICE_BYTES) };
            }
            (_, Status::Working(progress)) => self.stage = Stage::Waiting(progress),
            (Stage::Waiting(_), Status::Replied(reply)) => {
                self.stage = Stage::Receiving(Vec::with_capacity(reply.length() as usize));
            }
            (Stage::Receiving(bytes), Status::Replied(reply)) => {
                let start = bytes.len() as u32;
                let slice = reply.subarray(start, start.saturating_add(SLICE_BYTES as u32));
                if slice.length() == 0 {
                    let chain = read_reply(bytes, &self.input)?;
                    return Ok(Work::Storing(chain.into(), self.assignment.into()));
                }
                bytes.extend(slice.to_vec());
            }
        }
        Ok(Work::Offloaded(self))
    }

    pub fn next_step(&self) -> NextStep {
        if matches!(self.stage, Stage::Waiting(_)) { NextStep::NextFrame } else { NextStep::Now }
    }

    pub fn progress(&self) -> f32 {
        match self.stage {
            Stage::Sending(_) => 0.0,
            Stage::Waiting(progress) => progress,
            Stage::Receiving(_) => 1.0,
        }
    }
}
