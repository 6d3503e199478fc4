//! Picks the reducer (simplification algorithm) for a method and a back end, and falls back from
//! the GPU to the CPU.

#[cfg(feature = "gpu")]
pub(super) use super::auto::Booking;
use super::{Backend, Method, Simplifier, SimplifyError};
use crate::{
    cluster::{CellStructure, ClusterReducer},
    collapse::cpu::CpuCollapse,
    error::Measurer,
    reducer::{Correspondence, Measurement, Placement, Reduced, Reducer, Request, StepState},
    spatial::{IndexedSource, SamplingMode},
};

/// A reducer that has yet to take a step.
pub(super) struct Started {
    pub reducer: Box<dyn Reducer>,
    /// `Some` if [`Backend::Auto`] has chosen the GPU.
    pub booking: Option<Booking>,
    /// Why the CPU stands in for the GPU, if it does.
    pub gpu_failure: Option<SimplifyError>,
}

impl Started {
    fn unbooked(reducer: Box<dyn Reducer>) -> Self {
        Self { reducer, booking: None, gpu_failure: None }
    }
}

/// Without a GPU nothing is ever booked.
#[cfg(not(feature = "gpu"))]
pub(super) enum Booking {}

#[cfg(not(feature = "gpu"))]
impl Booking {
    pub fn note_wait(&mut self) {}
}

/// The back end that a reducer runs on: never [`Backend::Auto`].
pub(super) fn of(reducer: &dyn Reducer) -> Backend {
    if reducer.placement() == Placement::Cpu { Backend::Cpu } else { Backend::Gpu }
}

/// A reducer on the back end that the settings ask for.
pub(super) fn start(
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Result<Started, SimplifyError> {
    match choose(settings, method, indexed).map_err(SimplifyError::Gpu) {
        Err(error) if settings.may_fall_back() => {
            let reducer = on_cpu(settings, method, indexed);
            Ok(Started { reducer, booking: None, gpu_failure: Some(error) })
        }
        outcome => outcome,
    }
}

/// Does `work` with the settings' reducer. If that fails and the settings allow a fallback, it does
/// the work again on the CPU.
pub(super) fn with_reducer<T>(
    settings: &Simplifier,
    indexed: &IndexedSource,
    work: impl Fn(&mut dyn Reducer) -> Result<T, SimplifyError>,
) -> Result<T, SimplifyError> {
    let outcome = work(&mut *start(settings, settings.method, indexed)?.reducer);
    match outcome {
        Err(_) if settings.may_fall_back() => {
            work(&mut *on_cpu(settings, settings.method, indexed))
        }
        outcome => outcome,
    }
}

/// Blocks until the reducer has met the request, and returns what `take` makes of its result.
pub(super) fn run_to_end<T>(
    reducer: &mut dyn Reducer,
    request: &Request,
    take: impl FnOnce(Reduced) -> T,
) -> Result<T, SimplifyError> {
    loop {
        match reducer.step(request).map_err(SimplifyError::Gpu)? {
            StepState::Working => {}
            StepState::Waiting => reducer.wait(),
            StepState::Ready(reduced) => return Ok(take(reduced)),
        }
    }
}

fn choose(
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Result<Started, String> {
    if method == Method::Vertices && settings.backend == Backend::Gpu {
        return Err("vertex decimation runs only on the CPU".to_owned());
    }
    #[cfg(feature = "gpu")]
    if let Some(gpu) = settings.gpu.as_ref().filter(|_| method != Method::Vertices) {
        // A software adapter would only compete with the CPU back end for its cores.
        let booking = match settings.backend == Backend::Auto && gpu.is_hardware() {
            true => {
                super::auto::book(gpu, indexed.source.surface.triangles.len(), settings.backlog)?
            }
            false => None,
        };
        if settings.backend == Backend::Gpu || booking.is_some() {
            return Ok(Started {
                booking,
                ..Started::unbooked(on_gpu(gpu, settings, method, indexed)?)
            });
        }
    }
    match settings.backend {
        Backend::Gpu => Err("there is no device".to_owned()),
        Backend::Auto | Backend::Cpu => Ok(Started::unbooked(on_cpu(settings, method, indexed))),
    }
}

#[cfg(feature = "gpu")]
fn on_gpu(
    gpu: &crate::Gpu,
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Result<Box<dyn Reducer>, String> {
    use crate::collapse::gpu::{GpuCollapse, SlabCollapse};
    Ok(if let Some(clustering) = clustering(settings, method, indexed) {
        Box::new(clustering.on_gpu(gpu))
    } else if let Some(slabs) = SlabCollapse::new(gpu, indexed, settings.collapse_method()) {
        Box::new(slabs)
    } else {
        Box::new(GpuCollapse::new(gpu, indexed, settings.collapse_method())?)
    })
}

pub(super) fn on_cpu(
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Box<dyn Reducer> {
    match clustering(settings, method, indexed) {
        Some(clustering) => Box::new(clustering),
        None => Box::new(CpuCollapse::new(indexed.clone(), settings.collapse_method())),
    }
}

/// `None` for a method that collapses edges.
fn clustering(
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Option<ClusterReducer> {
    let structure = match method {
        Method::Tree | Method::Regions | Method::Vertices => return None,
        Method::Grid => CellStructure::Grid,
        Method::Octree => CellStructure::Octree,
    };
    let measurer = Measurer::new(indexed.clone());
    let measure_trial = move |trial: &Correspondence, noise: f32| {
        measurer.at_rest(trial, Measurement { floor: 0.0, noise, mode: SamplingMode::Limited })
    };
    Some(ClusterReducer::new(
        indexed.clone(),
        structure,
        settings.clustering,
        Box::new(measure_trial),
    ))
}
