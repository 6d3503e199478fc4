//! Finds the errors of levels that a game or a file brings: the given ones, or else each level's
//! Hausdorff distance from the source.

use std::sync::Arc;

use bevy::{math::Affine3A, prelude::*};

use super::work::Fallible;
use crate::{
    TriangleMesh,
    cache_file::LevelSummary,
    error::hausdorff_between,
    plugin::{
        bounds::SourceBounds,
        convert::triangles_of,
        vertex_shaders::{edge_growth, mean_squared_edge},
    },
    spatial::IndexedSource,
};

/// Summarises the levels, of which the first is the source.
pub(super) fn measure(
    levels: &[Vec<(Arc<Mesh>, Affine3A)>],
    errors: Option<Vec<f32>>,
    selection_errors: Option<Vec<f32>>,
) -> Fallible<(Vec<LevelSummary>, SourceBounds)> {
    let in_level = |level: usize| move |error| format!("in hand-made level {level}, {error}");
    let geometry = levels.iter().enumerate().map(|(level, meshes)| {
        let moved = meshes.iter().map(|(mesh, transform)| transformed_triangles(mesh, transform));
        moved.collect::<Fallible<Vec<_>>>().map_err(in_level(level))
    });
    let geometry = geometry.collect::<Result<Vec<_>, _>>()?;
    let errors = match errors {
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
    // Baked levels need the guard against vertex shaders. An artist's levels are trusted.
    let source_edge = selection_errors.is_some().then(|| mean_squared_edge(&geometry[0][0]));
    let selection_errors = rising(selection_errors.as_ref().unwrap_or(&errors), levels.len())?;
    let errors = rising(&errors, levels.len())?;
    let summaries = geometry.iter().enumerate().map(|(level, meshes)| LevelSummary {
        triangles: meshes.iter().map(|mesh| mesh.triangle_count() as u64).sum(),
        error: errors[level],
        selection_error: selection_errors[level],
        edge_growth: source_edge.map_or(0.0, |source| edge_growth(&meshes[0], source)),
        line_lists: 0,
    });
    let source: Vec<_> = levels[0].iter().map(|(mesh, _)| &**mesh).zip(&geometry[0]).collect();
    Ok((summaries.collect(), SourceBounds::of(&source)))
}

/// Checks the errors of the levels after the source, and returns those of all `count` levels. Each
/// is raised to the largest before it, so that they never fall.
fn rising(errors: &[f32], count: usize) -> Fallible<Vec<f32>> {
    if errors.len() + 1 != count {
        let (errors, levels) = (errors.len(), count - 1);
        return Err(format!("there are {errors} errors for {levels} hand-made levels").into());
    }
    if errors.iter().any(|error| error.is_nan() || *error < 0.0) {
        return Err(format!("errors must not be negative, but are {errors:?}").into());
    }
    let all = [&0.0].into_iter().chain(errors).scan(0.0, |largest: &mut f32, error| {
        *largest = largest.max(*error);
        Some(*largest)
    });
    Ok(all.collect())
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
