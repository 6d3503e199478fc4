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

pub(crate) use self::aggregates::regrow;
use self::{
    aggregates::{ComponentChanges, remaining_stats},
    layers::Layers,
    uv_islands::UvIslands,
};
use crate::{
    Role, TriangleMesh,
    error::{Measurer, Thinning},
    mesh::Draft,
    parallel::Lazy,
    spatial::{IndexedDraft, IndexedSource, NOISE_FLOOR},
};

/// A level's squared distances from the source, in working units.
#[derive(Clone, Copy)]
pub(crate) struct LevelErrors {
    /// The Hausdorff distance at rest.
    pub at_rest: f32,
    /// The Hausdorff distance in the worst pose, of the components that remain.
    pub posed: f32,
    /// See [`Level::visible_error`](crate::Level::visible_error).
    pub visible: f32,
    /// See [`Level::selection_error`](crate::Level::selection_error).
    pub selection: f32,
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

    /// `measured` is a measurer and what it found for the reducer's surface at rest. With it, the
    /// errors that only a finished level has are measured too. Without it, nothing is.
    pub fn finish(&self, mut draft: Draft, measured: Option<(&Measurer, f32)>) -> Finished {
        let source = &*self.indexed.source;
        let distance = measured.map_or(f32::INFINITY, |(_, distance)| distance.max(NOISE_FLOOR));
        fit::fit_attributes(source, || self.indexed.walker(), &mut draft, distance);
        emit::normalise_and_clamp(source, &mut draft);
        let islands = self.islands.get_or_init(|| {
            let uv_sets = source.roles().filter(|&(_, role)| role == Role::TexCoord);
            uv_sets.map(|(channel, _)| UvIslands::new(source, channel)).collect()
        });
        islands.iter().for_each(|islands| islands.clamp(&mut draft));
        let skin = skin::resample(source, || self.indexed.draft(), &mut draft);

        let has_sunk = Layers::may_exist(source)
            && draft.triangles.len() < source.surface.triangles.len()
            && (self.layers.get_or_init(|| Layers::new(&self.indexed)))
                .restore_order(&self.indexed, &mut draft);

        let (draft, changes, errors) = match measured {
            Some((measurer, distance)) => {
                let (draft, changes, errors) =
                    self.regrow_and_measure(draft, measurer, distance, has_sunk);
                (draft, changes, Some(errors))
            }
            None => {
                let changes = regrow(&self.indexed, &mut draft);
                (draft, changes, None)
            }
        };
        let (mesh, draft_vertices) = emit::mesh(source, &draft, skin.as_ref());
        Finished { mesh, draft_vertices, errors, coverage_error: changes.coverage_error }
    }

    /// Poses are measured before the aggregates grow, and everything else after. If a layer
    /// has been sunk since `distance` was measured, that is measured again.
    fn regrow_and_measure(
        &self,
        mut draft: Draft,
        measurer: &Measurer,
        distance: f32,
        has_sunk: bool,
    ) -> (Draft, ComponentChanges, LevelErrors) {
        let poses = self.indexed.source.channels.motion;
        let mut distance = measurer.with_rounding(&draft, distance);
        let mut posed = distance;
        let remaining = remaining_stats(&draft);
        if has_sunk || poses > 0 {
            let level = IndexedDraft::new(draft);
            let survives = |component: u32| {
                remaining.get(component as usize).is_none_or(|stats| !stats.is_empty())
            };
            let over = |poses, floor| measurer.over_components(&level, survives, poses, floor);
            distance = if has_sunk { over(0, distance) } else { distance };
            posed = if poses > 0 { over(poses, distance) } else { distance };
            draft = level.mesh;
        }

        let (changes, weights) =
            (regrow(&self.indexed, &mut draft), measurer.attribute_weights(&draft));
        let level = IndexedDraft::new(draft);
        let mut errors = LevelErrors { at_rest: distance, posed, visible: posed, selection: 0.0 };
        if changes.largest > 0.0 {
            let has_changed = |component| changes.has_changed(component);
            errors.at_rest = measurer.over_components(&level, has_changed, 0, distance);
            // A lost component shows by its size, however far it was from the others.
            errors.visible = errors.visible.max(errors.at_rest.min(changes.largest));
        }
        let thinning = Thinning { remaining: &remaining, coverage_error: changes.coverage_error };
        errors.selection = measurer.selection_error(&level, &thinning, errors.visible);
        if let Some(weights) = weights {
            let attribute_error = measurer.attribute_error(&level, &weights, errors.visible);
            errors.visible = errors.visible.max(attribute_error);
        }
        (level.mesh, changes, errors)
    }
}
