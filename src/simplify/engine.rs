//! One face for both back ends.

use std::sync::Arc;

use super::{Backend, Method, Simplifier, SimplifyError};
use crate::{
    collapse::{Advance, cpu, rules::Goal},
    mesh::Source,
};

pub(super) enum Engine {
    Cpu(Box<cpu::Collapse>),
    #[cfg(feature = "gpu")]
    Gpu(Box<crate::collapse::gpu::Collapse>),
}

impl Engine {
    /// The engine, and why it is not the GPU if that was wanted.
    pub fn start(
        settings: &Simplifier,
        source: &Arc<Source>,
    ) -> Result<(Self, Option<SimplifyError>), SimplifyError> {
        match Self::choose(settings, source) {
            Ok(engine) => Ok((engine, None)),
            Err(error) if settings.may_fall_back() => {
                Ok((Self::on_cpu(source.clone()), Some(error)))
            }
            Err(error) => Err(error),
        }
    }

    fn choose(settings: &Simplifier, source: &Arc<Source>) -> Result<Self, SimplifyError> {
        let Method::Tree = settings.method;
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &settings.gpu {
            /// Below this, the CPU finishes within the few frames that a GPU takes to answer.
            const WORTH_A_TRIP: usize = 20_000;
            let is_worth_it = gpu.is_hardware() && source.surface.triangles.len() >= WORTH_A_TRIP;
            if settings.backend == Backend::Gpu
                || (settings.backend == Backend::Auto && is_worth_it)
            {
                let collapse = crate::collapse::gpu::Collapse::new(gpu, source.clone());
                return Ok(Self::Gpu(Box::new(collapse.map_err(SimplifyError::Gpu)?)));
            }
        }
        match settings.backend {
            Backend::Gpu => Err(SimplifyError::Gpu("there is no device".to_owned())),
            Backend::Auto | Backend::Cpu => Ok(Self::on_cpu(source.clone())),
        }
    }

    pub fn on_cpu(source: Arc<Source>) -> Self {
        Self::Cpu(Box::new(cpu::Collapse::new(source)))
    }

    pub fn backend(&self) -> Backend {
        match self {
            Self::Cpu(_) => Backend::Cpu,
            #[cfg(feature = "gpu")]
            Self::Gpu(_) => Backend::Gpu,
        }
    }

    /// Blocks until the work that was handed to a GPU is done.
    pub fn wait(&self) {
        #[cfg(feature = "gpu")]
        if let Self::Gpu(collapse) = self {
            collapse.wait();
        }
    }

    /// `goal` may change only after an arrival.
    pub fn advance(&mut self, goal: Goal) -> Result<Advance, SimplifyError> {
        match self {
            Self::Cpu(collapse) => Ok(collapse.advance(goal)),
            #[cfg(feature = "gpu")]
            Self::Gpu(collapse) => collapse.advance(goal).map_err(SimplifyError::Gpu),
        }
    }
}
