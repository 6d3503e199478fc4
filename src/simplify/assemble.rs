//! Makes a public [`Level`] of a simplification algorithm's result: measures it if asked, finishes
//! its mesh, and converts its errors to the model's units.

use std::sync::OnceLock;

use super::{Backend, Level, Method, simplifier::ErrorMetric};
use crate::{
    cluster::take_lines,
    error::Measurer,
    finish::{Finished, Finisher, LevelErrors},
    reducer::{Correspondence, Measurement, Reduced, Request, SelectionSearches, Stop},
    spatial::{IndexedSource, Unlikeness},
    stages::stage,
};

/// Makes the levels of one source.
pub(super) struct LevelAssembler {
    indexed: IndexedSource,
    measurer: Measurer,
    finisher: Finisher,
    /// How many attributes the user's mesh has. The source may have one more, for a cluster map.
    attribute_count: usize,
    keeps_lines: bool,
    is_exact: bool,
}

/// A level, and the measurements that only its job needs.
pub(super) struct Assembled {
    /// Its errors are infinite if nothing was measured.
    pub level: Level,
    /// The Hausdorff distance at rest or in any pose, in the model's units.
    pub error_in_any_pose: f32,
    /// [`Level::error`] and [`Level::visible_error`] as estimated. Decisions go by these, so that
    /// a chain is the same whether its errors are measured or bounded.
    pub estimated_error: f32,
    pub estimated_visible_error: f32,
    /// The estimated squared Hausdorff distance before finishing, in working units. It leaves out
    /// dropped components, as the next level's measurement will.
    pub reducer_error: f32,
    /// See [`Finished::coverage_error`].
    pub coverage_error: f32,
    unlikeness: OnceLock<Unlikeness>,
}

impl Assembled {
    /// How the level looks beside its source. It is drawn on first use.
    pub fn unlikeness(&self, indexed: &IndexedSource) -> Unlikeness {
        *self
            .unlikeness
            .get_or_init(|| stage("thumbnails", || indexed.unlikeness(&self.level.mesh)))
    }
}

impl LevelAssembler {
    pub fn new(
        indexed: &IndexedSource,
        attribute_count: usize,
        keeps_lines: bool,
        metric: ErrorMetric,
    ) -> Self {
        Self {
            indexed: indexed.clone(),
            measurer: Measurer::new(indexed.clone()),
            finisher: Finisher::new(indexed.clone()),
            attribute_count,
            keeps_lines,
            is_exact: metric != ErrorMetric::Bounded,
        }
    }

    /// Builds what measuring and finishing a level would otherwise build on first use.
    pub fn prepare(&self) {
        self.measurer.prepare();
        self.finisher.prepare();
    }

    /// The searches that a GPU can do for the selection errors of the levels at these stops.
    pub fn selection_searches(&self, stops: &[Stop]) -> SelectionSearches {
        let whole = self.indexed.source.surface.triangles.len();
        let triangles =
            |stop: &Stop| if let Stop::Triangles(count) = stop { *count } else { whole };
        self.measurer.selection_searches(stops.iter().map(triangles))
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
        let measure =
            |how: Measurement| self.measurer.rest_distance(&correspondence, how, self.is_exact);
        let reducer_error = stage("largest distance", || request.measurement.map(measure));
        let matches = match correspondence {
            Correspondence::OnDevice { matches, .. } => matches,
            // Its maps are freed here, before finishing needs memory.
            other => {
                drop(other);
                None
            }
        };
        let measured = reducer_error.map(|error| (&self.measurer, error));
        let Finished { mut mesh, draft_vertices, errors, coverage_error } =
            self.finisher.finish(draft, request.pace, measured, matches.as_ref());
        mesh.attributes.truncate(self.attribute_count);

        let source = &self.indexed.source;
        let to_model = |squared: f32| match triangles == source.surface.triangles.len() {
            true => 0.0,
            false => request.stop.reported(squared).sqrt() / source.space.scale,
        };
        let LevelErrors { at_rest, posed, visible, selection } =
            errors.unwrap_or(LevelErrors::UNKNOWN);
        let [error, error_in_any_pose, visible_error] =
            [at_rest, at_rest.max(posed), visible].map(|error| to_model(error.reported));
        let level = Level {
            lines: if self.keeps_lines { take_lines(&mut mesh) } else { Vec::new() },
            map: vertex_groups.map(|vertex_groups| vertex_groups.into_map(draft_vertices)),
            mesh,
            error,
            visible_error,
            selection_error: to_model(selection),
            passes,
            reached_target: !matches!(request.stop, Stop::Triangles(count) if triangles > count),
            method,
            backend,
        };
        Assembled {
            level,
            error_in_any_pose,
            coverage_error,
            unlikeness: OnceLock::new(),
            reducer_error: reducer_error.map_or(0.0, |error| error.estimate),
            estimated_error: to_model(at_rest.estimate),
            estimated_visible_error: to_model(visible.estimate),
        }
    }
}
