//! One face for both back ends.

use std::sync::Arc;

use super::{Backend, SimplifyError};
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
