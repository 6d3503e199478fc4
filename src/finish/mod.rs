//! Turns a draft (a simplified mesh in its internal form) into a finished mesh, and measures the
//! errors that only then exist.
//!
//! In order: a least-squares fit of the attributes, resampling of the skin weights, growth of
//! thinned aggregates such as foliage, flat normals, and vertex cache optimisation. It runs on the
//! host for every back end.

mod aggregates;
mod emit;
mod facets;
mod fit;
mod skin;
mod vertex_cache;

pub(crate) use self::aggregates::regrow;
use self::aggregates::remaining_stats;
use crate::{
    TriangleMesh,
    error::Measurer,
    mesh::Draft,
    parallel::Lazy,
    spatial::{ChartWalker, IndexedDraft, IndexedSource, NOISE_FLOOR},
};

/// A level's squared distances from the source, in working units.
#[derive(Clone, Copy)]
pub(crate) struct LevelErrors {
    /// The Hausdorff distance at rest.
    pub at_rest: f32,
    /// The Hausdorff distance in the worst pose, of the components that remain.
    pub posed: f32,
    /// The error that level selection goes by. See [`Level::visible_error`](crate::Level).
    pub visible: f32,
}

/// A level as a mesh in model units.
pub(crate) struct Finished {
    pub mesh: TriangleMesh,
    /// For each vertex of `mesh`, the draft's vertex that it comes from.
    pub draft_vertices: Vec<u32>,
    /// `None` if nothing was measured.
    pub errors: Option<LevelErrors>,
}

/// Finishes the levels of one source.
pub(crate) struct Finisher {
    indexed: IndexedSource,
    walker: Lazy<ChartWalker>,
}

impl Finisher {
    pub fn new(indexed: IndexedSource) -> Self {
        Self { indexed, walker: Lazy::new() }
    }

    /// `measured` is a measurer and what it found for the reducer's surface at rest. With it, the
    /// errors that only a finished level has are measured too. Without it, nothing is.
    pub fn finish(&self, mut draft: Draft, measured: Option<(&Measurer, f32)>) -> Finished {
        let source = &*self.indexed.source;
        let walker = || self.walker.get_or_init(|| ChartWalker::new(&self.indexed.source));
        let distance = measured.map_or(f32::INFINITY, |(_, distance)| distance.max(NOISE_FLOOR));
        fit::fit_attributes(source, walker, &mut draft, distance);
        emit::normalise_and_clamp(source, &mut draft);
        let skin = skin::resample(source, || self.indexed.draft(), &mut draft);

        let (draft, errors) = match measured {
            Some((measurer, distance)) => {
                let (draft, errors) = self.regrow_and_measure(draft, measurer, distance);
                (draft, Some(errors))
            }
            None => {
                regrow(source, &mut draft);
                (draft, None)
            }
        };
        let (mesh, draft_vertices) = emit::mesh(source, &draft, skin.as_ref());
        Finished { mesh, draft_vertices, errors }
    }

    /// Poses are measured before the aggregates grow, and everything else after.
    fn regrow_and_measure(
        &self,
        mut draft: Draft,
        measurer: &Measurer,
        distance: f32,
    ) -> (Draft, LevelErrors) {
        let source = &*self.indexed.source;
        let distance = measurer.with_rounding(&draft, distance);
        let mut errors = LevelErrors { at_rest: distance, posed: distance, visible: distance };
        if source.channels.motion > 0 {
            let (remaining, level) = (remaining_stats(&draft), IndexedDraft::new(draft));
            let survives = |component: u32| {
                remaining.get(component as usize).is_none_or(|stats| !stats.is_empty())
            };
            errors.posed =
                measurer.over_components(&level, survives, source.channels.motion, distance);
            errors.visible = errors.posed;
            draft = level.mesh;
        }

        let (changes, weights) = (regrow(source, &mut draft), measurer.attribute_weights(&draft));
        if changes.largest <= 0.0 && weights.is_none() {
            return (draft, errors);
        }
        let level = IndexedDraft::new(draft);
        if changes.largest > 0.0 {
            let has_changed = |component| changes.has_changed(component);
            errors.at_rest = measurer.over_components(&level, has_changed, 0, distance);
            // A lost component shows by its size, however far it was from the others.
            errors.visible = errors.visible.max(errors.at_rest.min(changes.largest));
        }
        if let Some(weights) = weights {
            let attribute_error = measurer.attribute_error(&level, &weights, errors.visible);
            errors.visible = errors.visible.max(attribute_error);
        }
        (level.mesh, errors)
    }
}
