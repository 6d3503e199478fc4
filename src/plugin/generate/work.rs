//! What a worker thread does for a job, as a resumable state machine: it converts Bevy's mesh,
//! steps the simplifier, and converts the levels back. Hand-made levels are only measured.

use std::{collections::VecDeque, error::Error};

use bevy::{asset::RenderAssetUsages, prelude::*};

use super::{hand_made::measure, input::JobInput};
use crate::{
    Backend, Job, Step,
    plugin::{
        bounds::SourceBounds,
        convert::{MeshTemplate, mark_joins},
        jobs::{JobOutput, LevelSummary, RefreshBasis, Reservation},
        vertex_shaders::{edge_growth, mean_squared_edge},
    },
    reducer::StepState,
};

/// A job between two steps.
pub(super) enum Work {
    Unstarted(Box<JobInput>, Reservation),
    /// The next step can follow at once.
    Simplifying(Box<Simplification>),
    /// The next step is of no use until the GPU has answered.
    AwaitingGpu(Box<Simplification>),
    Finished(Result<Box<JobOutput>, String>),
}

/// A chain that is being generated.
pub(super) struct Simplification {
    job: Job,
    template: MeshTemplate,
    /// The source's [`mean_squared_edge`].
    source_edge: f64,
    /// The output so far, which describes only the source.
    output: JobOutput,
}

pub(super) type Fallible<T> = Result<T, Box<dyn Error>>;

impl Work {
    /// Takes one step, and returns the state after it.
    pub fn step(self) -> Fallible<Self> {
        match self {
            Self::Unstarted(input, reservation) => Self::start(*input, reservation),
            Self::Simplifying(mut running) | Self::AwaitingGpu(mut running) => {
                let levels = match running.job.step()? {
                    Step::Working => return Ok(Self::Simplifying(running)),
                    Step::Waiting => return Ok(Self::AwaitingGpu(running)),
                    Step::Done(levels) => levels,
                };
                let Simplification { job, template, source_edge, mut output } = *running;
                for level in &levels {
                    output.summaries.push(LevelSummary {
                        triangles: level.mesh.triangle_count(),
                        error: level.visible_error,
                        selection_error: level.selection_error,
                        edge_growth: edge_growth(&level.mesh, source_edge),
                        has_lines: !level.lines.is_empty(),
                    });
                    output.meshes.extend(template.assemble(&level.mesh, &level.lines));
                }
                output.refresh_basis =
                    output.refresh_basis.map(|basis| RefreshBasis { levels, ..basis });
                output.backend = job.backend();
                output.gpu_failure = job.gpu_failure().map(ToString::to_string);
                Ok(Self::Finished(Ok(Box::new(output))))
            }
            Self::Finished(_) => Ok(self),
        }
    }

    pub fn step_state(&self) -> StepState<()> {
        match self {
            Self::Unstarted(..) | Self::Simplifying(_) => StepState::Working,
            Self::AwaitingGpu(_) => StepState::Waiting,
            Self::Finished(_) => StepState::Ready(()),
        }
    }

    /// The completed fraction of the job.
    pub fn progress(&self) -> f32 {
        match self {
            Self::Unstarted(..) => 0.0,
            Self::Simplifying(running) | Self::AwaitingGpu(running) => running.job.progress(),
            Self::Finished(_) => 1.0,
        }
    }

    /// The first step. It is also the last, unless levels are to be generated.
    fn start(input: JobInput, reservation: Reservation) -> Fallible<Self> {
        let output = |summaries, bounds| JobOutput {
            summaries,
            meshes: VecDeque::new(),
            bounds,
            backend: Backend::Cpu,
            refresh_basis: None,
            gpu_failure: None,
            _reservation: reservation,
        };
        match input {
            JobInput::Generate { mesh, tag, neighbours, textures, simplifier } => {
                let (template, mut triangles) = MeshTemplate::take_apart(&mesh, &tag)?;
                triangles.textures =
                    textures.for_mesh(mesh.contains_attribute(Mesh::ATTRIBUTE_UV_0));
                // The chain of a mesh that leaves main memory cannot be made again for a later
                // material, so it must suit any.
                triangles.textures.is_complete &=
                    mesh.asset_usage.contains(RenderAssetUsages::MAIN_WORLD);
                if !neighbours.is_empty() {
                    mark_joins(&mut triangles, neighbours.iter().flat_map(|all| &**all));
                }
                let job = simplifier.start_chain(&triangles)?;
                let bounds = SourceBounds::of(&[(&mesh, &triangles)]);
                let source = LevelSummary { triangles: triangles.triangle_count(), ..default() };
                let source_edge = mean_squared_edge(&triangles);
                triangles.textures = default();
                let mut output = output(vec![source], bounds);
                output.refresh_basis =
                    tag.keeps_map().then(|| RefreshBasis::new(triangles, output.bounds.clone()));
                Ok(Self::Simplifying(Box::new(Simplification {
                    job,
                    template,
                    source_edge,
                    output,
                })))
            }
            JobInput::Refresh { mesh, tag, basis } => {
                let (template, edited) = MeshTemplate::take_apart(&mesh, &tag)?;
                let meshes =
                    basis.refreshed(&edited, &template).ok_or("the levels are outdated")?;
                let output = output(Vec::new(), basis.bounds.clone());
                Ok(Self::Finished(Ok(Box::new(JobOutput { meshes: meshes.into(), ..output }))))
            }
            JobInput::Measure { levels, errors, selection_errors } => {
                let (summaries, bounds) = measure(&levels, errors, selection_errors)?;
                Ok(Self::Finished(Ok(Box::new(output(summaries, bounds)))))
            }
        }
    }
}
