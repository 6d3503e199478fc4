//! Stands in for `offload` off the web, where the plugin has threads and needs no Web Workers.

use super::{
    input::{Generation, JobInput},
    work::{Assignment, Fallible, Work},
};
use crate::plugin::jobs::NextStep;

pub(in crate::plugin) fn set_web_worker_count(_: Option<usize>) {}

pub(super) fn can_take(_: &Generation) -> bool {
    false
}

pub(super) fn start(input: JobInput, assignment: Assignment) -> Fallible<Work> {
    Work::start_on_this_thread(input, assignment)
}

pub(super) enum Offloaded {}

impl Offloaded {
    #[expect(clippy::boxed_local, reason = "it has the signature of the real one")]
    pub fn step(self: Box<Self>) -> Fallible<Work> {
        match *self {}
    }

    pub fn next_step(&self) -> NextStep {
        match *self {}
    }

    pub fn progress(&self) -> f32 {
        match *self {}
    }
}
