//! Picks a method's back end, and steps any of them alike.

use std::sync::Arc;

use super::{Backend, Method, Simplifier, SimplifyError};
use crate::{
    cluster::{Aim, Arrival, Cluster, Layout, Memberships, Turn},
    collapse::{Advance, cpu, rules::Goal, state::Removal},
    mesh::{Draft, Source},
};

pub(super) enum Engine {
    Cpu(Box<cpu::Collapse>),
    #[cfg(feature = "gpu")]
    Gpu(Box<crate::collapse::gpu::Collapse>),
    #[cfg(feature = "gpu")]
    Chunked(Box<crate::collapse::gpu::Chunked>),
    Cluster(Box<Cluster>),
}

/// What one step towards a goal brought.
pub(super) enum Outcome {
    Working,
    Waiting,
    Arrived(Box<Reached>),
}

pub(super) struct Reached {
    pub draft: Draft,
    pub memberships: Option<Memberships>,
    pub triangles: usize,
    pub passes: u32,
    pub squared_error: f32,
}

impl Engine {
    /// Also says why the CPU stands in for the GPU, if it does.
    pub fn start(
        settings: &Simplifier,
        method: Method,
        source: &Arc<Source>,
    ) -> Result<(Self, Option<SimplifyError>), SimplifyError> {
        match Self::choose(settings, method, source) {
            Ok(engine) => Ok((engine, None)),
            Err(error) if settings.may_fall_back() => {
                Ok((Self::on_cpu(settings, method, source), Some(error)))
            }
            Err(error) => Err(error),
        }
    }

    /// Does `work` with the settings' engine, and again on the CPU if that fails and may be.
    pub fn run<T>(
        settings: &Simplifier,
        source: &Arc<Source>,
        work: impl Fn(Self) -> Result<T, SimplifyError>,
    ) -> Result<T, SimplifyError> {
        match work(Self::start(settings, settings.method, source)?.0) {
            Err(_) if settings.may_fall_back() => {
                work(Self::on_cpu(settings, settings.method, source))
            }
            outcome => outcome,
        }
    }

    fn choose(
        settings: &Simplifier,
        method: Method,
        source: &Arc<Source>,
    ) -> Result<Self, SimplifyError> {
        if method == Method::Vertices && settings.backend == Backend::Gpu {
            return Err(SimplifyError::Gpu("vertex decimation runs only on the CPU".to_owned()));
        }
        #[cfg(feature = "gpu")]
        if let Some(gpu) = settings.gpu.as_ref().filter(|_| method != Method::Vertices) {
            /// Below this, the CPU finishes within the few frames that a GPU takes to answer.
            const LEAST_TRIANGLES: usize = 20_000;
            let is_worthwhile =
                gpu.is_hardware() && source.surface.triangles.len() >= LEAST_TRIANGLES;
            if settings.backend == Backend::Gpu
                || settings.backend == Backend::Auto && is_worthwhile
            {
                return Self::on_gpu(gpu, settings, method, source).map_err(SimplifyError::Gpu);
            }
        }
        match settings.backend {
            Backend::Gpu => Err(SimplifyError::Gpu("there is no device".to_owned())),
            Backend::Auto | Backend::Cpu => Ok(Self::on_cpu(settings, method, source)),
        }
    }

    #[cfg(feature = "gpu")]
    fn on_gpu(
        gpu: &crate::Gpu,
        settings: &Simplifier,
        method: Method,
        source: &Arc<Source>,
    ) -> Result<Self, String> {
        use crate::collapse::gpu::{Chunked, Collapse};
        Ok(if let Some(cluster) = cluster(settings, method, source) {
            Self::Cluster(Box::new(cluster.on_gpu(gpu)))
        } else if let Some(chunked) = Chunked::new(gpu, source, settings.selection()) {
            Self::Chunked(Box::new(chunked))
        } else {
            Self::Gpu(Box::new(Collapse::new(gpu, source.clone(), settings.selection())?))
        })
    }

    pub fn on_cpu(settings: &Simplifier, method: Method, source: &Arc<Source>) -> Self {
        match cluster(settings, method, source) {
            Some(cluster) => Self::Cluster(Box::new(cluster)),
            None => Self::Cpu(Box::new(cpu::Collapse::new(source.clone(), settings.selection()))),
        }
    }

    pub fn backend(&self) -> Backend {
        match self {
            #[cfg(feature = "gpu")]
            Self::Gpu(_) | Self::Chunked(_) => Backend::Gpu,
            #[cfg(feature = "gpu")]
            Self::Cluster(cluster) if cluster.is_on_gpu() => Backend::Gpu,
            Self::Cpu(_) | Self::Cluster(_) => Backend::Cpu,
        }
    }

    /// Whether the mesh is past the device's limits.
    pub fn is_chunked(&self) -> bool {
        #[cfg(feature = "gpu")]
        return matches!(self, Self::Chunked(_));
        #[cfg(not(feature = "gpu"))]
        false
    }

    /// How many triangles the mesh has by now, where the host knows that between levels.
    pub fn triangles(&self) -> Option<usize> {
        match self {
            Self::Cpu(collapse) => Some(collapse.progress.triangles as usize),
            #[cfg(feature = "gpu")]
            Self::Chunked(chunked) => Some(chunked.triangles()),
            _ => None,
        }
    }

    /// Blocks until the device has done what was submitted.
    pub fn wait(&self) {
        match self {
            Self::Cpu(_) => {}
            #[cfg(feature = "gpu")]
            Self::Gpu(collapse) => collapse.wait(),
            #[cfg(feature = "gpu")]
            Self::Chunked(chunked) => chunked.wait(),
            Self::Cluster(cluster) => cluster.wait(),
        }
    }

    /// Blocks until it arrives.
    pub fn reach(&mut self, goal: Goal) -> Result<Reached, SimplifyError> {
        loop {
            match self.advance(goal, None)? {
                Outcome::Working => {}
                Outcome::Waiting => self.wait(),
                Outcome::Arrived(reached) => return Ok(*reached),
            }
        }
    }

    /// What it has recorded.
    pub fn take_removals(&mut self) -> Vec<Removal> {
        match self {
            Self::Cpu(collapse) => std::mem::take(&mut collapse.removals),
            #[cfg(feature = "gpu")]
            Self::Gpu(collapse) => std::mem::take(&mut collapse.removals),
            _ => Vec::new(),
        }
    }

    /// `goal` may change only after an arrival. A grid's `resolution` takes its place.
    pub fn advance(
        &mut self,
        goal: Goal,
        resolution: Option<u32>,
    ) -> Result<Outcome, SimplifyError> {
        let advance = match self {
            Self::Cpu(collapse) => collapse.advance(goal),
            #[cfg(feature = "gpu")]
            Self::Gpu(collapse) => collapse.advance(goal).map_err(SimplifyError::Gpu)?,
            #[cfg(feature = "gpu")]
            Self::Chunked(chunked) => chunked.advance(goal).map_err(SimplifyError::Gpu)?,
            Self::Cluster(cluster) => return advance_cluster(cluster, goal, resolution),
        };
        Ok(match advance {
            Advance::Working => Outcome::Working,
            Advance::Waiting => Outcome::Waiting,
            Advance::Arrived { draft, progress, squared_error } => {
                let (triangles, passes) = (progress.triangles as usize, progress.passes);
                Outcome::Arrived(Box::new(Reached {
                    draft,
                    memberships: None,
                    triangles,
                    passes,
                    squared_error,
                }))
            }
        })
    }
}

fn cluster(settings: &Simplifier, method: Method, source: &Arc<Source>) -> Option<Cluster> {
    let layout = match method {
        Method::Tree | Method::Regions | Method::Vertices => return None,
        Method::Grid => Layout::Grid,
        Method::Octree => Layout::Octree,
    };
    Some(Cluster::new(source.clone(), layout, settings.clustering))
}

fn advance_cluster(
    cluster: &mut Cluster,
    goal: Goal,
    resolution: Option<u32>,
) -> Result<Outcome, SimplifyError> {
    let aim = match resolution {
        Some(cells) => Aim::Resolution(cells),
        // A limit that cannot be kept ends with the source's own count as the goal.
        None if goal.is_limited() && goal.triangles == 1 => Aim::Limit(goal.limit),
        None => Aim::Triangles(goal.triangles as usize),
    };
    Ok(match cluster.advance(aim, goal.least_error).map_err(SimplifyError::Gpu)? {
        Turn::Working => Outcome::Working,
        Turn::Waiting => Outcome::Waiting,
        Turn::Arrived(Arrival { draft, memberships, triangles, squared_error }) => {
            Outcome::Arrived(Box::new(Reached {
                draft,
                memberships,
                triangles,
                passes: cluster.passes,
                squared_error,
            }))
        }
    })
}
