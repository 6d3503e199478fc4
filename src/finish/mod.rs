//! Turns a draft (a simplified mesh in its internal form) into a finished mesh, and measures the
//! errors that only then exist.
//!
//! In order: a least-squares fit of the attributes, clamping of UVs to their islands, resampling of
//! the skin weights, restoring the order of layers, growth of thinned aggregates such as foliage,
//! flat normals, and vertex cache optimisation. It runs on the host for every back end.

mod aggregates;
mod emit;
mod facets;
mod fit;
mod layers;
mod skin;
mod uv_islands;
mod vertex_cache;

pub(crate) use self::{aggregates::regrow, vertex_cache::CacheOrder};
use self::{
    aggregates::{ComponentChanges, remaining_stats},
    layers::Layers,
    uv_islands::UvIslands,
};
use crate::{
    Role, TriangleMesh,
    error::{Measurer, SampledDistance, Thinning},
    mesh::Draft,
    parallel::Lazy,
    reducer::{Pace, SelectionMatches},
    spatial::{IndexedDraft, IndexedSource, NOISE_FLOOR},
    stages::stage,
};

/// A level's squared distances from the source, in working units.
#[derive(Clone, Copy)]
pub(crate) struct LevelErrors {
    /// The Hausdorff distance at rest.
    pub at_rest: SampledDistance,
    /// The Hausdorff distance in the worst pose, of the components that remain.
    pub posed: SampledDistance,
    /// See [`Level::visible_error`](crate::Level::visible_error).
    pub visible: SampledDistance,
    /// See [`Level::selection_error`](crate::Level::selection_error).
    pub selection: f32,
}

impl LevelErrors {
    /// Those of a level that was not measured.
    pub const UNKNOWN: Self = {
        let unknown = SampledDistance::measured(f32::INFINITY);
        Self { at_rest: unknown, posed: unknown, visible: unknown, selection: f32::INFINITY }
    };
}

/// A level as a mesh in model units.
pub(crate) struct Finished {
    pub mesh: TriangleMesh,
    /// For each vertex of `mesh`, the draft's vertex that it comes from.
    pub draft_vertices: Vec<u32>,
    /// `None` if nothing was measured.
    pub errors: Option<LevelErrors>,
    /// The fraction of the coverage that is wrong because thinned foliage could not make up for it.
    /// It is zero if nothing has thinned.
    pub coverage_error: f32,
}

/// Finishes the levels of one source.
pub(crate) struct Finisher {
    indexed: IndexedSource,
    /// One for each set of texture coordinates.
    islands: Lazy<Vec<UvIslands>>,
    layers: Lazy<Layers>,
}

impl Finisher {
    pub fn new(indexed: IndexedSource) -> Self {
        Self { indexed, islands: Lazy::new(), layers: Lazy::new() }
    }

    /// Builds what [`Self::finish`] would otherwise build on first use.
    pub fn prepare(&self) {
        stage("UV islands", || self.islands().first().map(|_| self.indexed.walker()));
        stage("layers", || self.layers());
    }

    fn islands(&self) -> &[UvIslands] {
        let source = &*self.indexed.source;
        self.islands.get_or_init(|| {
            let uv_sets = source.roles().filter(|&(_, role)| role == Role::TexCoord);
            uv_sets.map(|(channel, _)| UvIslands::new(source, channel)).collect()
        })
    }

    fn layers(&self) -> Option<&Layers> {
        Layers::may_exist(&self.indexed.source)
            .then(|| self.layers.get_or_init(|| Layers::new(&self.indexed)))
    }

    /// `measured` is a measurer and what it found for the reducer's surface at rest. With it, the
    /// errors that only a finished level has are measured too. Without it, nothing is. `matches`
    /// are a GPU's, for the selection error.
    pub fn finish(
        &self,
        mut draft: Draft,
        pace: Pace,
        measured: Option<(&Measurer, SampledDistance)>,
        matches: Option<&SelectionMatches>,
    ) -> Finished {
        let source = &*self.indexed.source;
        let distance =
            measured.map_or(f32::INFINITY, |(_, at_rest)| at_rest.estimate.max(NOISE_FLOOR));
        stage("fit", || {
            fit::fit_attributes(source, || self.indexed.walker(), &mut draft, distance, pace);
            emit::normalise_and_clamp(source, &mut draft);
        });
        stage("UV islands", || {
            self.islands()
                .iter()
                .for_each(|islands| islands.clamp(self.indexed.walker(), &mut draft));
        });
        let skin = stage("skin", || skin::resample(source, || self.indexed.draft(), &mut draft));
        let squared_sink = match draft.triangles.len() < source.surface.triangles.len() {
            true => {
                stage("layers", || Some(self.layers()?.restore_order(&self.indexed, &mut draft)))
            }
            false => None,
        };

        let (draft, changes, errors) = match measured {
            Some((measurer, distance)) => {
                let (draft, changes, errors) = self.regrow_and_measure(
                    draft,
                    measurer,
                    distance,
                    squared_sink.unwrap_or(0.0),
                    matches,
                );
                (draft, changes, Some(errors))
            }
            None => {
                let changes = regrow(&self.indexed, &mut draft);
                (draft, changes, None)
            }
        };
        let (mesh, draft_vertices) = stage("emit", || emit::mesh(source, &draft, skin.as_ref()));
        Finished { mesh, draft_vertices, errors, coverage_error: changes.coverage_error }
    }

    /// Poses are measured before the aggregates grow, and everything else after. `squared_sink` is
    /// the farthest that a layer has moved since `distance` was found, squared.
    fn regrow_and_measure(
        &self,
        mut draft: Draft,
        measurer: &Measurer,
        distance: SampledDistance,
        squared_sink: f32,
        matches: Option<&SelectionMatches>,
    ) -> (Draft, ComponentChanges, LevelErrors) {
        let poses = self.indexed.source.channels.motion;
        let mut at_rest = measurer.with_rounding(&draft, distance);
        let (mut posed, remaining) = (at_rest, remaining_stats(&draft));
        if squared_sink > 0.0 || poses > 0 {
            let level = IndexedDraft::new(draft);
            let survives = |component: u32| {
                remaining.get(component as usize).is_none_or(|stats| !stats.is_empty())
            };
            if squared_sink > 0.0 {
                at_rest = stage("layers", || {
                    measurer.after_shift(&level, survives, at_rest, squared_sink)
                });
            }
            posed = match poses {
                0 => at_rest,
                _ => stage("poses", || measurer.over_components(&level, survives, poses, at_rest)),
            };
            draft = level.mesh;
        }

        let changes = stage("aggregates", || regrow(&self.indexed, &mut draft));
        let level = stage("selection error", || IndexedDraft::new(draft));
        let mut visible = posed;
        if changes.largest > 0.0 {
            let has_changed = |component| changes.has_changed(component);
            at_rest =
                stage("lost parts", || measurer.over_components(&level, has_changed, 0, at_rest));
            // A lost component shows by its size, however far it was from the others.
            visible = visible.max(at_rest.map(|distance| distance.min(changes.largest)));
        }
        let thinning = Thinning { remaining: &remaining, coverage_error: changes.coverage_error };
        let (selection, with_attributes) = rayon::join(
            || {
                stage("selection error", || {
                    measurer.selection_error(&level, &thinning, visible.estimate, matches)
                })
            },
            || stage("attribute error", || measurer.with_attribute_error(&level, visible.estimate)),
        );
        let visible = visible.map(|distance| distance.max(with_attributes));
        (level.mesh, changes, LevelErrors { at_rest, posed, visible, selection })
    }
}
