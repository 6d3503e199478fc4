//! A job as bytes, for a Web Worker, which shares no memory with the page. Both sides run the same
//! build, so the bytes need no version. It has nothing of the browser's, so it is tested natively.

mod request;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow::{self, Break, Continue};

use bytemuck::{cast_slice, pod_collect_to_vec};

pub(super) use self::request::Request;
use super::{
    input::JobInput,
    work::{Fallible, Work},
};
use crate::{
    cache_file::LevelSummary,
    plugin::{
        bounds::SourceBounds,
        cache::stored::{self, Decoder},
        chain::ChainData,
        jobs::Workers,
    },
};

/// A reply's last byte. Before it come the chain, or the reason for the failure.
const SUCCEEDED: u8 = 1;
const FAILED: u8 = 0;

/// A job on the worker's side.
pub(super) struct RemoteJob {
    work: Work,
    /// Whether it only measures hand-made levels, so that the reply has no meshes.
    measures: bool,
}

impl RemoteJob {
    pub fn new(request: &[u8]) -> Self {
        let input = request::read(request);
        let measures = matches!(input, Ok(JobInput::Measure { .. }));
        let work = match input {
            Ok(input) => Work::Unstarted(Box::new(input), Workers::without_threads().reserve(0)),
            Err(error) => Work::Finished(Err(error.to_string())),
        };
        Self { work, measures }
    }

    /// Takes one step, and ends with the reply.
    pub fn step(self) -> ControlFlow<Vec<u8>, Self> {
        let failure = |reason: String| (reason.into_bytes(), FAILED);
        let (mut reply, outcome) = match self.work.step() {
            Ok(Work::Finished(Ok(output))) if self.measures => {
                let ChainData { summaries, bounds, .. } = &output.chain;
                ([cast_slice(summaries), cast_slice(&bounds.to_floats())].concat(), SUCCEEDED)
            }
            Ok(Work::Finished(Ok(output))) => (stored::encode(&output.chain), SUCCEEDED),
            Ok(Work::Finished(Err(reason))) => failure(reason),
            Err(error) => failure(error.to_string()),
            Ok(work) => return Continue(Self { work, ..self }),
        };
        reply.push(outcome);
        Break(reply)
    }

    pub fn progress(&self) -> f32 {
        self.work.progress()
    }
}

/// A reply on the page's side, which is read in steps.
pub(super) struct Reply {
    bytes: Vec<u8>,
    reading: Reading,
}

enum Reading {
    Meshes(Box<Decoder>),
    Done(ChainData),
}

impl Reply {
    /// The reply to `input`, or else the job's failure.
    pub fn new(mut bytes: Vec<u8>, input: &JobInput) -> Fallible<Self> {
        let reading = match (bytes.pop(), input) {
            (Some(FAILED), _) => return Err(String::from_utf8_lossy(&bytes).into()),
            (Some(SUCCEEDED), JobInput::Generate(input)) => {
                Decoder::new(&bytes, &input.mesh, &input.tag).map(|all| Reading::Meshes(all.into()))
            }
            (Some(SUCCEEDED), JobInput::Measure { levels, .. }) => {
                let parts = bytes.split_at_checked(levels.len() * size_of::<LevelSummary>());
                parts.and_then(|(summaries, bounds)| {
                    let bounds = SourceBounds::from_floats(&pod_collect_to_vec(bounds))?;
                    Some(Reading::Done(ChainData::new(pod_collect_to_vec(summaries), bounds)))
                })
            }
            _ => None,
        };
        let reading = reading.ok_or("its Web Worker's reply is malformed, which is a bug")?;
        Ok(Self { bytes, reading })
    }

    /// Takes one step, and ends with the chain.
    pub fn step(self) -> ControlFlow<ChainData, Self> {
        match self.reading {
            Reading::Meshes(mut decoder) => match decoder.step(&self.bytes) {
                true => Continue(Self { reading: Reading::Meshes(decoder), ..self }),
                false => Break(decoder.finish()),
            },
            Reading::Done(chain) => Break(chain),
        }
    }
}
