//! The source mesh with its BVHs: one over the welded surface and one over the vertices.
//!
//! Each is built lazily, on first use, and shared by all that work on one job. A job that searches
//! nothing builds neither.

use std::sync::Arc;

use super::{Bvh, IndexedDraft, SurfacePair, WarmStartQuery};
use crate::{
    MeshError, TriangleMesh,
    mesh::{Draft, Source, SourceOptions},
    parallel::Lazy,
};

/// Clones share the source and its search structures.
#[derive(Clone)]
pub(crate) struct IndexedSource {
    pub source: Arc<Source>,
    bvh: Arc<Lazy<Bvh>>,
    draft: Arc<Lazy<IndexedDraft>>,
}

impl IndexedSource {
    pub fn new(source: Source) -> Self {
        Self { source: Arc::new(source), bvh: Arc::new(Lazy::new()), draft: Arc::new(Lazy::new()) }
    }

    /// Welds a mesh that is only to be measured.
    pub fn of_mesh(mesh: &TriangleMesh) -> Result<Self, MeshError> {
        Source::new(mesh, SourceOptions::default()).map(Self::new)
    }

    /// Searches the welded surface, by position.
    pub fn query(&self) -> WarmStartQuery<'_> {
        let surface = &self.source.surface;
        let bvh = self.bvh.get_or_init(|| Bvh::build(&surface.triangles, [&surface.points]));
        WarmStartQuery { surface, points: &surface.points, bvh }
    }

    /// The source over its vertices, for searches that weigh attributes too.
    pub fn draft(&self) -> &IndexedDraft {
        self.draft.get_or_init(|| IndexedDraft::new(Draft::of_source(&self.source)))
    }

    /// Pairs the source with a level that was made from it.
    pub fn pair_with<'a>(
        &'a self,
        level: WarmStartQuery<'a>,
        source_to_level: &'a [u32],
        level_to_source: &'a [u32],
    ) -> SurfacePair<'a> {
        SurfacePair { source: self.query(), level, source_to_level, level_to_source }
    }

    #[cfg(all(test, feature = "gpu"))]
    pub fn has_search_structures(&self) -> bool {
        self.bvh.get().is_some() || self.draft.get().is_some()
    }
}
