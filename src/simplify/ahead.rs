//! The levels that a GPU makes in one go, before the job has asked for each. The host finishes all
//! of them at once, and the job then takes them in turn.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::{
    Backend, Method,
    assemble::{Assembled, LevelAssembler},
};
use crate::reducer::{Answer, Forecast, Reducer, Request, StepState};

/// A step works on several levels at once only if they have at most this many triangles. Chosen by
/// hand. A larger level keeps all threads busy by itself, and would make a long step.
pub(super) const MAX_OVERLAPPED_TRIANGLES: usize = 1 << 16;

/// The default has none.
#[derive(Default)]
pub(super) struct LevelsAhead {
    /// `Some` until the reducer has answered it.
    forecast: Option<Forecast>,
    /// How often the reducer has said to wait.
    waits: u32,
    unfinished: VecDeque<Answer>,
    finished: VecDeque<(Request, Assembled)>,
}

impl LevelsAhead {
    pub fn of(forecast: Forecast) -> Self {
        Self { forecast: Some(forecast), ..Self::default() }
    }

    pub fn is_on_device(&self) -> bool {
        self.forecast.is_some()
    }

    /// Does a slice of the work. In the end it gives each level in turn, and from then on `None`.
    pub fn step(
        &mut self,
        reducer: &mut dyn Reducer,
        assembler: &LevelAssembler,
        method: Method,
    ) -> Result<StepState<Option<(Request, Assembled)>>, String> {
        if let Some(forecast) = &self.forecast {
            match reducer.step_ahead(forecast)? {
                StepState::Working => {}
                StepState::Waiting => {
                    // The first wait is for a batch to gather, which must not be held up. From the
                    // second on the device is busy, and the host can get ready meanwhile.
                    self.waits += 1;
                    if self.waits == 2 && forecast.requests[0].measurement.is_some() {
                        assembler.prepare();
                    }
                    return Ok(StepState::Waiting);
                }
                StepState::Ready(answers) => {
                    (self.unfinished, self.forecast) = (answers.into(), None)
                }
            }
            return Ok(StepState::Working);
        }
        if self.finished.is_empty() && !self.unfinished.is_empty() {
            // With one thread, steps may be running within a frame.
            let is_small = self.unfinished[0].1.triangles <= MAX_OVERLAPPED_TRIANGLES;
            let count = if is_small && rayon::current_num_threads() > 1 {
                self.unfinished.len()
            } else {
                1
            };
            if self.unfinished[0].0.measurement.is_some() {
                assembler.prepare();
            }
            let finish = |(request, reduced): Answer| {
                (request, assembler.assemble(reduced, &request, method, Backend::Gpu))
            };
            self.finished = self.unfinished.par_drain(..count).map(finish).collect();
        }
        Ok(StepState::Ready(self.finished.pop_front()))
    }
}
