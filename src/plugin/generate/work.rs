//! What a worker thread does for a job, as a resumable state machine: it converts Bevy's mesh,
//! steps the simplifier, and converts the levels back. Hand-made levels are only measured, by their
//! Hausdorff distance from the source.

use std::{collections::VecDeque, error::Error, sync::Arc};

use bevy::{math::Affine3A, prelude::*};

use super::input::JobInput;
use crate::{
    Backend, Job, Step, TriangleMesh,
    error::hausdorff_between,
    plugin::{
        bounds::SourceBounds,
        convert::{MeshTemplate, mark_joins, triangles_of},
        jobs::{JobOutput, LevelSummary, RefreshBasis, Reservation},
    },
    reducer::StepState,
    spatial::IndexedSource,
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
    /// The output so far, which describes only the source.
    output: JobOutput,
}

type Fallible<T> = Result<T, Box<dyn Error>>;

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
                let Simplification { job, template, mut output } = *running;
                for level in &levels {
                    output.summaries.push(LevelSummary {
                        triangles: level.mesh.triangle_count(),
                        error: level.visible_error,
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
            JobInput::Generate { mesh, tag, neighbours, simplifier } => {
                let (template, mut triangles) = MeshTemplate::take_apart(&mesh, &tag)?;
                if !neighbours.is_empty() {
                    mark_joins(&mut triangles, neighbours.iter().flat_map(|all| &**all));
                }
                let job = simplifier.start_chain(&triangles)?;
                let bounds = SourceBounds::of(&[(&mesh, &triangles)]);
                let source = LevelSummary::new(triangles.triangle_count(), 0.0);
                let mut output = output(vec![source], bounds);
                output.refresh_basis =
                    tag.keeps_map().then(|| RefreshBasis::new(triangles, output.bounds.clone()));
                Ok(Self::Simplifying(Box::new(Simplification { job, template, output })))
            }
            JobInput::Refresh { mesh, tag, basis } => {
                let (template, edited) = MeshTemplate::take_apart(&mesh, &tag)?;
                let meshes =
                    basis.refreshed(&edited, &template).ok_or("the levels are outdated")?;
                let output = output(Vec::new(), basis.bounds.clone());
                Ok(Self::Finished(Ok(Box::new(JobOutput { meshes: meshes.into(), ..output }))))
            }
            JobInput::Measure { levels, errors } => {
                let (summaries, bounds) = measure(&levels, errors)?;
                Ok(Self::Finished(Ok(Box::new(output(summaries, bounds)))))
            }
        }
    }
}

/// Summarises hand-made levels, of which the first is the source. Each error is the given one or
/// the Hausdorff distance, raised to the largest before it so that errors never fall.
fn measure(
    levels: &[Vec<(Arc<Mesh>, Affine3A)>],
    errors: Option<Vec<f32>>,
) -> Fallible<(Vec<LevelSummary>, SourceBounds)> {
    let in_level = |level: usize| move |error| format!("in hand-made level {level}, {error}");
    let geometry = levels.iter().enumerate().map(|(level, meshes)| {
        let moved = meshes.iter().map(|(mesh, transform)| transformed_triangles(mesh, transform));
        moved.collect::<Fallible<Vec<_>>>().map_err(in_level(level))
    });
    let geometry = geometry.collect::<Result<Vec<_>, _>>()?;
    let errors = match errors {
        Some(errors) if errors.len() + 1 != levels.len() => {
            let (errors, levels) = (errors.len(), levels.len() - 1);
            return Err(format!("there are {errors} errors for {levels} hand-made levels").into());
        }
        Some(errors) if errors.iter().any(|error| error.is_nan() || *error < 0.0) => {
            return Err(format!("errors must not be negative, but are {errors:?}").into());
        }
        Some(errors) => errors,
        None => {
            let indexed = |level: usize| {
                IndexedSource::of_mesh(&TriangleMesh::merge(geometry[level].iter().cloned()))
                    .map_err(|error| in_level(level)(error.into()))
            };
            let source = indexed(0)?;
            let distances =
                (1..levels.len()).map(|level| Ok(hausdorff_between(&source, &indexed(level)?)));
            distances.collect::<Result<_, String>>()?
        }
    };
    let rising = [0.0].into_iter().chain(errors).scan(0.0, |largest: &mut f32, error| {
        *largest = largest.max(error);
        Some(*largest)
    });
    let counts =
        geometry.iter().map(|meshes| meshes.iter().map(TriangleMesh::triangle_count).sum());
    let source: Vec<_> = levels[0].iter().map(|(mesh, _)| &**mesh).zip(&geometry[0]).collect();
    Ok((
        counts.zip(rising).map(|(count, error)| LevelSummary::new(count, error)).collect(),
        SourceBounds::of(&source),
    ))
}

/// The mesh's checked triangles, moved by `transform`.
fn transformed_triangles(mesh: &Mesh, transform: &Affine3A) -> Fallible<TriangleMesh> {
    let mut triangles = triangles_of(mesh)?;
    for position in &mut triangles.positions {
        *position = transform.transform_point3((*position).into()).into();
    }
    triangles.check()?;
    Ok(triangles)
}
