//! Hands the CPU's work to Web Workers, since a page has no threads and a large mesh takes seconds.
//!
//! A worker runs a second instance of the game's own WebAssembly module, with its own memory. So the
//! page needs no shared memory, and its server no special headers. The page copies a job out and
//! its reply in, and unpacks the levels, a slice in each step.
//!
//! Where workers are forbidden, jobs step within frames. `remote` has the format of the messages, and
//! the worker's side of a job.

mod exports;
mod pool;

use std::ops::ControlFlow::{Break, Continue};

use bevy::prelude::*;

pub(in crate::plugin) use self::pool::set_web_worker_count;
use self::pool::{Exchange, Status};
use super::{
    input::{Generation, JobInput},
    remote::{Reply, Request},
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
    Ok(Work::Offloaded(Box::new(Offloaded { input, assignment, stage: Stage::Unstarted })))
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
    stage: Stage,
}

/// A browser compiles code when it first runs, so even the first steps are kept apart.
enum Stage {
    Unstarted,
    /// The request has this many bytes, and no worker yet.
    Encoded(usize),
    Exchanging(Exchange, Transfer),
    Reading(Reply),
}

enum Transfer {
    /// This many bytes of the request have gone.
    Sending(usize),
    /// The worker has reported this progress.
    Waiting(f32),
    /// This much of the reply is in our memory.
    Receiving(Vec<u8>),
}

impl Offloaded {
    pub fn step(mut self: Box<Self>) -> Fallible<Work> {
        self.stage = match self.stage {
            Stage::Unstarted => Stage::Encoded(Request::of(&self.input)?.size()),
            Stage::Encoded(size) => Stage::Exchanging(Exchange::new(size), Transfer::Sending(0)),
            Stage::Exchanging(exchange, transfer) => match (transfer, exchange.status()) {
                (_, Status::NoWorker(reason)) => {
                    warn_once!(
                        "no Web Worker starts, so levels of detail take frames' time: {reason}"
                    );
                    return Work::start_on_this_thread(self.input, self.assignment);
                }
                (_, Status::Crashed(reason)) => {
                    return Err(format!(
                        "its Web Worker ran out of memory, or met a bug: {reason}"
                    )
                    .into());
                }
                (Transfer::Sending(sent), _) => {
                    send_slice(exchange, &Request::of(&self.input)?, sent)
                }
                (_, Status::Working(progress)) => {
                    Stage::Exchanging(exchange, Transfer::Waiting(progress))
                }
                (Transfer::Waiting(_), Status::Replied(reply)) => {
                    let bytes = Vec::with_capacity(reply.length() as usize);
                    Stage::Exchanging(exchange, Transfer::Receiving(bytes))
                }
                (Transfer::Receiving(mut bytes), Status::Replied(reply)) => {
                    let start = bytes.len() as u32;
                    let slice = reply.subarray(start, start.saturating_add(SLICE_BYTES as u32));
                    bytes.extend(slice.to_vec());
                    match slice.length() {
                        0 => Stage::Reading(Reply::new(bytes, &self.input)?),
                        _ => Stage::Exchanging(exchange, Transfer::Receiving(bytes)),
                    }
                }
            },
            Stage::Reading(reply) => match reply.step() {
                Continue(reply) => Stage::Reading(reply),
                Break(chain) => return Ok(Work::storing(chain, self.assignment)),
            },
        };
        Ok(Work::Offloaded(self))
    }

    pub fn next_step(&self) -> NextStep {
        match self.stage {
            Stage::Exchanging(_, Transfer::Waiting(_)) => NextStep::NextFrame,
            _ => NextStep::Now,
        }
    }

    pub fn progress(&self) -> f32 {
        match self.stage {
            Stage::Unstarted | Stage::Encoded(_) | Stage::Exchanging(_, Transfer::Sending(_)) => {
                0.0
            }
            Stage::Exchanging(_, Transfer::Waiting(progress)) => progress,
            Stage::Exchanging(_, Transfer::Receiving(_)) | Stage::Reading(_) => 1.0,
        }
    }
}

/// Sends the slice of the request that follows its first `sent` bytes.
fn send_slice(exchange: Exchange, request: &Request, sent: usize) -> Stage {
    let is_last = sent + SLICE_BYTES >= request.size();
    exchange.send(&slice_of(&request.parts(), sent).collect::<Vec<_>>(), is_last);
    let next = if is_last { Transfer::Waiting(0.0) } else { Transfer::Sending(sent + SLICE_BYTES) };
    Stage::Exchanging(exchange, next)
}
