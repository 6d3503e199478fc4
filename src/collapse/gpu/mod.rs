//! Parallel edge collapse in compute shaders, as a GPU-driven pipeline of indirect dispatches. It
//! runs two methods of the parent module: tree collapse (Lee and Kyung) and independent regions
//! (Papageorgiou and Platis).
//!
//! A *pass* collapses many edges at once, towards a *goal*: a triangle count or an error limit. The
//! simplified mesh at a goal is a *level*. A mesh goes to the device once, as an [`Order`] for
//! several levels, in a [`batch`] with other meshes. Whatever the job asks after those, the host
//! makes from the last of them.

mod batch;
mod buffers;
mod layout;
mod order;
mod packed;
mod program;
mod shaders;
mod slabs;
#[cfg(test)]
mod tests;
mod trip;

use std::sync::Arc;

pub(crate) use self::slabs::SlabCollapse;
use self::{
    batch::Delivery,
    order::{Order, Ticket},
};
use super::{CollapseMethod, cpu::CpuCollapse, rules::Goal};
use crate::{
    gpu::Gpu,
    reducer::{
        Answer, Correspondence, Forecast, Placement, Reduced, Reducer, Request, StepState, Stop,
    },
    spatial::IndexedSource,
};

/// Simplifies a mesh that fits the device's limits, by edge collapse. `SlabCollapse` takes larger
/// ones.
pub(crate) struct GpuCollapse {
    gpu: Gpu,
    indexed: IndexedSource,
    method: CollapseMethod,
    stage: Stage,
}

enum Stage {
    Unordered,
    Ordered(Arc<Ticket>),
    /// The levels have been handed to the job. They are kept in case it asks for more.
    Delivered(Delivery),
    OnHost(Box<CpuCollapse>),
}

impl GpuCollapse {
    pub fn new(gpu: &Gpu, indexed: &IndexedSource, method: CollapseMethod) -> Result<Self, String> {
        Order::check(gpu, &indexed.source, method)?;
        Ok(Self { gpu: gpu.clone(), indexed: indexed.clone(), method, stage: Stage::Unordered })
    }

    /// The results of the levels that have reached their goals.
    fn answers(&self, forecast: &Forecast, delivery: &Delivery) -> Vec<Answer> {
        let (source, levels) = (&*self.indexed.source, &delivery.levels);
        let mut answers = Vec::new();
        // The largest distance that the device has measured so far.
        let mut floor = 0.0_f32;
        for (index, (level, &(mut request))) in levels.iter().zip(&forecast.requests).enumerate() {
            let report = &level.report;
            if report.is_complete == 0 {
                break;
            }
            if let Stop::Triangles(count) = &mut request.stop {
                *count = report.goal.triangles as usize;
            }
            let hausdorff = Some(report.hausdorff).filter(|&distance| distance >= 0.0);
            floor = floor.max(hausdorff.unwrap_or(0.0));
            let correspondence = match request.measurement.as_mut().filter(|_| hausdorff.is_none())
            {
                // The device's searches have run out of iterations, so the host is to measure.
                Some(measurement) => {
                    measurement.floor = measurement.floor.max(floor);
                    Correspondence::OnHost(level.mapped(source, &levels[..index]))
                }
                None => {
                    let matches = forecast.searches.as_ref().map(|_| level.matches.clone());
                    Correspondence::OnDevice { hausdorff, matches }
                }
            };
            let reduced = Reduced {
                draft: level.draft(source),
                correspondence,
                triangles: report.progress.triangles as usize,
                passes: report.progress.passes,
                vertex_groups: None,
                removals: delivery.removals.clone(),
            };
            answers.push((request, reduced));
        }
        answers
    }

    /// The reducer that goes on from the device's last level. `None` until that has come.
    fn host(&mut self) -> Option<&mut CpuCollapse> {
        if let Stage::Delivered(Delivery { levels, removals, .. }) = &mut self.stage {
            let source = &*self.indexed.source;
            let mut host = CpuCollapse::new(self.indexed.clone(), self.method);
            if let Some((last, finer)) = levels.split_last() {
                host.resume(
                    last.mapped(source, finer),
                    last.vertices(source),
                    last.report.progress,
                );
                host.removals = std::mem::take(removals);
            }
            self.stage = Stage::OnHost(Box::new(host));
        }
        if let Stage::OnHost(host) = &mut self.stage { Some(host) } else { None }
    }
}

impl Reducer for GpuCollapse {
    fn step(&mut self, request: &Request) -> Result<StepState<Reduced<'_>>, String> {
        if self.host().is_some() {
            return self.host().map_or(Ok(StepState::Working), |host| host.step(request));
        }
        Ok(
            match self.step_ahead(&Forecast {
                requests: vec![*request],
                min_half: None,
                searches: None,
            })? {
                StepState::Working => StepState::Working,
                StepState::Waiting => StepState::Waiting,
                StepState::Ready(mut answers) => answers
                    .pop()
                    .map_or(StepState::Working, |(_, reduced)| StepState::Ready(reduced)),
            },
        )
    }

    fn step_ahead(&mut self, forecast: &Forecast) -> Result<StepState<Vec<Answer>>, String> {
        let ticket = match &self.stage {
            Stage::Unordered => {
                let goals = forecast.requests.iter().map(|own| (Goal::of(own), own.measurement));
                let order = Order::new(self.indexed.source.clone(), self.method, goals.collect());
                let order = Order {
                    min_half: forecast.min_half,
                    searches: forecast.searches.clone(),
                    ..order
                };
                self.stage = Stage::Ordered(Ticket::place(&self.gpu, order));
                // Other jobs may add their orders to the batch meanwhile.
                return Ok(StepState::Waiting);
            }
            Stage::Ordered(ticket) => ticket,
            Stage::Delivered(_) | Stage::OnHost(_) => return Ok(StepState::Ready(Vec::new())),
        };
        Ok(match ticket.step()? {
            StepState::Working => StepState::Working,
            StepState::Waiting => StepState::Waiting,
            StepState::Ready(delivery) => {
                let answers = self.answers(forecast, &delivery);
                self.stage = Stage::Delivered(delivery);
                StepState::Ready(answers)
            }
        })
    }

    fn run_ahead(&mut self, request: &Request) {
        self.host().into_iter().for_each(|host| host.run_ahead(request));
    }

    fn wait(&self) {
        if let Stage::Ordered(ticket) = &self.stage {
            ticket.wait();
        }
    }

    fn triangles(&self) -> Option<usize> {
        match &self.stage {
            Stage::Unordered => None,
            Stage::Ordered(ticket) => ticket.likely_triangles(),
            Stage::Delivered(delivery) => {
                delivery.levels.first().map(|level| level.report.progress.triangles as usize)
            }
            Stage::OnHost(host) => host.triangles(),
        }
    }

    fn placement(&self) -> Placement {
        Placement::Gpu
    }
}
