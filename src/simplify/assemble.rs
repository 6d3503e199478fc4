//! Makes a public [`Level`] of a simplification algorithm's result: measures it if asked, finishes
//! its mesh, and converts its errors to the model's units.

use std::cell::OnceCell;

use super::{Backend, Level, Method};
use crate::{
    cluster::take_lines,
    error::Measurer,
    finish::{Finished, Finisher},
    reducer::{Measurement, Reduced, Request, Stop},
    spatial::{IndexedSource, Unlikeness},
};

/// Makes the levels of one source.
pub(super) struct LevelAssembler {
    indexed: IndexedSource,
    measurer: Measurer,
    finisher: Finisher,
    /// How many attributes the user's mesh has. The source may have one more, for a cluster map.
    attribute_count: usize,
    keeps_lines: bool,
}

/// A level, and the measurements that only its job needs.
pub(super) struct Assembled {
    /// Its errors are infinite if nothing was measured.
    pub level: Level,
    /// The Hausdorff distance at rest or in any pose, in the model's units.
    pub error_in_any_pose: f32,
    /// The squared Hausdorff distance before finishing, in working units. It leaves out dropped
    /// components, as the next level's measurement will.
    pub reducer_error: f32,
    /// See [`Finished::coverage_error`].
    pub coverage_error: f32,
    unlikeness: OnceCell<Unlikeness>,
}

impl Assembled {
    /// How the level looks beside its source. It is drawn on first use.
    pub fn unlikeness(&self, indexed: &IndexedSource) -> Unlikeness {
        *self.unlikeness.get_or_init(|| indexed.unlikeness(&self.level.mesh))
    }
}

impl LevelAssembler {
    pub fn new(indexed: &IndexedSource, attribute_count: usize, keeps_lines: bool) -> Self {
        Self {
            indexed: indexed.clone(),
            measurer: Measurer::new(indexed.clone()),
            finisher: Finisher::new(indexed.clone()),
            attribute_count,
            keeps_lines,
        }
    }

    /// `reduced` is the answer to `request`, by this method on this back end.
    pub fn assemble(
        &self,
        reduced: Reduced,
        request: &Request,
        method: Method,
        backend: Backend,
    ) -> Assembled {
        let Reduced { draft, correspondence, triangles, passes, vertex_groups, .. } = reduced;
        let measure = |how: Measurement| self.measurer.at_rest(&correspondence, how);
        let reducer_error = request.measurement.map(measure);
        drop(correspondence);
        let measured = reducer_error.map(|error| (&self.measurer, error));
        let Finished { mut mesh, draft_vertices, errors, coverage_error } =
            self.finisher.finish(draft, measured);
        mesh.attributes.truncate(self.attribute_count);

        let source = &self.indexed.source;
        let to_model = |squared: f32| match triangles == source.surface.triangles.len() {
            true => 0.0,
            false => request.stop.reported(squared).sqrt() / source.space.scale,
        };
        let [error, error_in_any_pose, visible_error, selection_error] = errors
            .map_or([f32::INFINITY; 4], |errors| {
                [errors.at_rest, errors.at_rest.max(errors.posed), errors.visible, errors.selection]
            })
            .map(to_model);
        let level = Level {
            lines: if self.keeps_lines { take_lines(&mut mesh) } else { Vec::new() },
            map: vertex_groups.map(|vertex_groups| vertex_groups.into_map(draft_vertices)),
            mesh,
            error,
            visible_error,
            selection_error,
            passes,
            reached_target: !matches!(request.stop, Stop::Triangles(count) if triangles > count),
            method,
            backend,
        };
        Assembled {
            level,
            error_in_any_pose,
            coverage_error,
            unlikeness: OnceCell::new(),
            reducer_error: reducer_error.unwrap_or(0.0),
        }
    }
}
