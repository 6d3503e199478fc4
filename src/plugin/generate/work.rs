//! What a worker does for a job, one step at a time.

use std::{collections::VecDeque, error::Error, sync::Arc};

use bevy::{math::Affine3A, prelude::*};

use super::{order::Order, refresh::Memo, task::Claim};
use crate::{
    Backend, Job, Step, TriangleMesh,
    error::hausdorff_between,
    plugin::{
        bounds::Bounds,
        convert::{Template, join, triangles_of},
    },
    spatial::IndexedSource,
};

pub(super) struct Made {
    /// Of the source and of each level.
    pub figures: Vec<Figures>,
    /// The levels, if they were generated, each followed by its lines.
    pub meshes: VecDeque<Mesh>,
    pub bounds: Bounds,
    pub backend: Backend,
    pub memo: Option<Memo>,
    pub gpu_failure: Option<String>,
    /// Levels count against the budget until they are delivered.
    _claim: Claim,
}

pub(super) struct Figures {
    pub triangles: usize,
    pub error: f32,
    pub has_lines: bool,
}

impl Figures {
    fn new(triangles: usize, error: f32) -> Self {
        Self { triangles, error, has_lines: false }
    }
}

pub(super) enum Work {
    Fresh(Box<Order>, Claim),
    Started(Box<(Job, Template, Made)>),
    Over(Result<Box<Made>, String>),
}

type Fallible<T> = Result<T, Box<dyn Error>>;

impl Work {
    /// The work after one step, and whether the next can follow at once.
    pub fn step(self) -> Fallible<(Self, bool)> {
        match self {
            Self::Fresh(order, claim) => {
                let work = Self::start(*order, claim)?;
                let goes_on = !work.is_over();
                Ok((work, goes_on))
            }
            Self::Started(mut started) => {
                let levels = match started.0.step()? {
                    Step::Working => return Ok((Self::Started(started), true)),
                    Step::Waiting => return Ok((Self::Started(started), false)),
                    Step::Done(levels) => levels,
                };
                let (job, template, mut made) = *started;
                for level in &levels {
                    let figures = Figures::new(level.mesh.triangle_count(), level.visible_error);
                    made.figures.push(Figures { has_lines: !level.lines.is_empty(), ..figures });
                    made.meshes.extend(template.assemble(&level.mesh, &level.lines));
                }
                made.memo = made.memo.map(|memo| Memo { levels, ..memo });
                made.backend = job.backend();
                made.gpu_failure = job.gpu_failure().map(ToString::to_string);
                Ok((Self::Over(Ok(Box::new(made))), false))
            }
            Self::Over(_) => Ok((self, false)),
        }
    }

    pub fn is_over(&self) -> bool {
        matches!(self, Self::Over(_))
    }

    pub fn progress(&self) -> f32 {
        match self {
            Self::Fresh(..) => 0.0,
            Self::Started(started) => started.0.progress(),
            Self::Over(_) => 1.0,
        }
    }

    fn start(order: Order, claim: Claim) -> Fallible<Self> {
        let made = |figures, bounds| Made {
            figures,
            meshes: VecDeque::new(),
            bounds,
            backend: Backend::Cpu,
            memo: None,
            gpu_failure: None,
            _claim: claim,
        };
        match order {
            Order::Generate { mesh, tag, neighbours, simplifier } => {
                let (template, mut triangles) = Template::take_apart(&mesh, &tag)?;
                if !neighbours.is_empty() {
                    join(&mut triangles, neighbours.iter().flat_map(|positions| &**positions));
                }
                let job = simplifier.start_chain(&triangles)?;
                let bounds = Bounds::of(&[(&mesh, &triangles)]);
                let mut made = made(vec![Figures::new(triangles.triangle_count(), 0.0)], bounds);
                made.memo = tag.keeps_map().then(|| Memo::new(triangles, made.bounds.clone()));
                Ok(Self::Started(Box::new((job, template, made))))
            }
            Order::Refresh { mesh, tag, memo } => {
                let (template, edited) = Template::take_apart(&mesh, &tag)?;
                let meshes = memo.refreshed(&edited, &template).ok_or("the levels are outdated")?;
                let made = Made { meshes: meshes.into(), ..made(Vec::new(), memo.bounds.clone()) };
                Ok(Self::Over(Ok(Box::new(made))))
            }
            Order::Measure { levels, errors } => {
                let (figures, bounds) = measure(&levels, errors)?;
                Ok(Self::Over(Ok(Box::new(made(figures, bounds)))))
            }
        }
    }
}

fn measure(
    levels: &[Vec<(Arc<Mesh>, Affine3A)>],
    errors: Option<Vec<f32>>,
) -> Fallible<(Vec<Figures>, Bounds)> {
    let in_level = |level: usize| move |error| format!("in hand-made level {level}, {error}");
    let shapes = levels.iter().enumerate().map(|(level, pieces)| {
        let placed = pieces.iter().map(|(mesh, transform)| place(mesh, transform));
        placed.collect::<Fallible<Vec<_>>>().map_err(in_level(level))
    });
    let shapes = shapes.collect::<Result<Vec<_>, _>>()?;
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
                IndexedSource::of_mesh(&TriangleMesh::merge(shapes[level].iter().cloned()))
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
    let counts = shapes.iter().map(|pieces| pieces.iter().map(TriangleMesh::triangle_count).sum());
    let source: Vec<_> = levels[0].iter().map(|(mesh, _)| &**mesh).zip(&shapes[0]).collect();
    Ok((
        counts.zip(rising).map(|(count, error)| Figures::new(count, error)).collect(),
        Bounds::of(&source),
    ))
}

fn place(mesh: &Mesh, transform: &Affine3A) -> Fallible<TriangleMesh> {
    let mut shape = triangles_of(mesh)?;
    for position in &mut shape.positions {
        *position = transform.transform_point3((*position).into()).into();
    }
    shape.check()?;
    Ok(shape)
}
