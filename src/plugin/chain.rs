//! The asset that holds a mesh's discrete levels of detail: the source, and then ever coarser
//! meshes, each with the error by which it is selected.

use std::{collections::VecDeque, sync::Arc};

use bevy::prelude::*;

use super::{bounds::SourceBounds, cache::ContentKey, convert::size_of_mesh, patch_set::PatchSet};
use crate::{Backend, cache_file::LevelSummary};

/// The levels of one mesh. All entities with the same mesh, settings and neighbours share it.
#[derive(Asset, TypePath, Debug)]
#[type_path = "bevy_autolod::plugin::chain"]
pub struct LodChain {
    pub(super) levels: Vec<LodLevel>,
    pub(super) bounds: SourceBounds,
    /// What is drawn in place of the source, if anything is.
    pub(super) patches: Option<Arc<PatchSet>>,
    /// Tells this chain from earlier ones under the same handle. It is never zero.
    pub(super) revision: u32,
    pub(super) backend: Backend,
    /// The hash of all that it was made from. `None` if the caches cannot find it by that.
    #[cfg_attr(not(feature = "pbr"), expect(dead_code, reason = "only impostors read it"))]
    pub(super) content: Option<ContentKey>,
}

/// One mesh of a [`LodChain`].
#[derive(Clone, Debug, Reflect)]
#[type_path = "bevy_autolod::plugin::chain"]
#[non_exhaustive]
pub struct LodLevel {
    /// The level's mesh, with all of the source's attributes. For a `_LOD` node it is one of the
    /// node's meshes.
    pub mesh: Handle<Mesh>,
    /// A line list, under [`Clustering::with_lines`](crate::Clustering::with_lines). A
    /// [`LodFadeLevel`](crate::LodFadeLevel) child draws it while the level shows.
    pub lines: Option<Handle<Mesh>>,
    /// The number of triangles in the level.
    pub triangles: usize,
    /// The largest change from the source that could show, as a distance in the mesh's own units.
    /// See [`Level::visible_error`](crate::Level::visible_error). For a generated level it is a
    /// [bound](crate::Simplifier::with_exact_error), typically under twice the measured value.
    pub error: f32,
    /// The distance whose projection is the level's screen-space error. See
    /// [`Level::selection_error`](crate::Level::selection_error). For a hand-made level, and one
    /// from a file without selection errors, it is [`error`](Self::error).
    #[reflect(default)]
    pub selection_error: f32,
    /// How much longer its edges are than the source's. It is zero where there is no
    /// selection error of its own.
    #[reflect(default)]
    pub(super) edge_growth: f32,
}

impl LodChain {
    /// The source, and then ever coarser levels with errors that never fall.
    pub fn levels(&self) -> &[LodLevel] {
        &self.levels
    }

    /// Whether [patches](crate::AutoLod::with_patches) are drawn in place of the source. They cover
    /// the fine levels too, so the level after the source is then a coarse one.
    pub fn has_patches(&self) -> bool {
        self.patches.is_some()
    }

    /// The back end that generated the levels: [`Backend::Gpu`] or [`Backend::Cpu`].
    pub fn backend(&self) -> Backend {
        self.backend
    }
}

/// A [`LodChain`] before its meshes become assets: what a job makes, and the caches keep.
#[derive(Clone)]
pub(super) struct ChainData {
    /// One summary for the source, and then one for each level.
    pub summaries: Vec<LevelSummary>,
    /// The generated levels, each followed by its lines if it has any. Empty for hand-made levels.
    pub meshes: VecDeque<Mesh>,
    pub patches: Option<Arc<PatchSet>>,
    pub bounds: SourceBounds,
    /// The back end that did the work.
    pub backend: Backend,
}

impl ChainData {
    /// A chain with no generated meshes so far.
    pub fn new(summaries: Vec<LevelSummary>, bounds: SourceBounds) -> Self {
        Self { summaries, meshes: VecDeque::new(), patches: None, bounds, backend: Backend::Cpu }
    }

    /// A copy of all but the levels' meshes.
    pub fn without_meshes(&self) -> Self {
        let Self { summaries, patches, bounds, backend, .. } = self;
        Self {
            patches: patches.clone(),
            backend: *backend,
            ..Self::new(summaries.clone(), bounds.clone())
        }
    }

    /// The bytes of the levels' arrays.
    pub fn mesh_bytes(&self) -> usize {
        self.meshes.iter().map(size_of_mesh).sum()
    }
}
