//! Picks the reducer (simplification algorithm) for a method and a back end, and falls back from
//! the GPU to the CPU.

use super::{Backend, Method, Simplifier, SimplifyError};
use crate::{
    cluster::{CellStructure, ClusterReducer},
    collapse::cpu::CpuCollapse,
    error::Measurer,
    reducer::{Correspondence, Measurement, Placement, Reduced, Reducer, Request, StepState},
    spatial::{IndexedSource, SamplingMode},
};

/// Under [`Backend::Auto`], a smaller mesh stays on the CPU, which finishes it within the few
/// frames that a GPU takes to answer. The value is an estimate, not measured on hardware: too low,
/// small meshes wait for round trips; too high, large ones take cores from the game.
#[cfg(feature = "gpu")]
const MIN_GPU_TRIANGLES: usize = 20_000;

/// The back end that a reducer runs on: never [`Backend::Auto`].
pub(super) fn of(reducer: &dyn Reducer) -> Backend {
    if reducer.placement() == Placement::Cpu { Backend::Cpu } else { Backend::Gpu }
}

/// A reducer on the back end that the settings ask for. If the CPU stands in for the GPU, the error
/// says why.
pub(super) fn start(
    settings: &Simplifier,
    method: Method,
    indexed: &IndexedSource,
) -> Result<(Box<dyn Reducer>, Option<SimplifyError>), SimplifyError> {
    match choose(settings, method, indexed).map_err(SimplifyError::Gpu) {
        Ok(reducer) => Ok((reducer, None)),
        Err(error) if settings.may_fall_back() => {
            Ok((on_cpu(settings, method, indexed), Some(error)))
        }
        Err(error) => Err(error),
    }
}

/// Does `work` with the settings' reducer. If that fails and the settings allow a fallback, it does
/// the work again on the CPU.
pub(super) fn with_reducer<T>(
    settings: &Simplifier,
    indexed: &IndexedSource,
    work: impl Fn(&mut dyn Reducer) -> Result<T, SimplifyError>,
) -> Result<T, SimplifyError> {
    let outcome = work(&mut *start(settings, settings.method, indexed)?.0);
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
) -> Result<Box<dyn Reducer>, String> {
    if method == Method::Vertices && settings.backend == Backend::Gpu {
        return Err("vertex decimation runs only on the CPU".to_owned());
    }
    #[cfg(feature = "gpu")]
    if let Some(gpu) = settings.gpu.as_ref().filter(|_| method != Method::Vertices) {
        let is_worthwhile =
            gpu.is_hardware() && indexed.source.surface.triangles.len() >= MIN_GPU_TRIANGLES;
        if settings.backend == Backend::Gpu || settings.backend == Backend::Auto && is_worthwhile {
            return on_gpu(gpu, settings, method, indexed);
        }
    }
    match settings.backend {
        Backend::Gpu => Err("there is no device".to_owned()),
        Backend::Auto | Backend::Cpu => Ok(on_cpu(settings, method, indexed)),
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
