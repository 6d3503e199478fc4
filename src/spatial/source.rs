//! The source mesh with its BVHs: one over the welded surface and one over the vertices.
//!
//! Each is built lazily, on first use, and shared by all that work on one job. A job that searches
//! nothing builds neither.

use std::sync::Arc;

use super::{
    Bvh, ChartWalker, IndexedDraft, Silhouettes, SurfacePair, Thumbnails, Unlikeness,
    WarmStartQuery,
};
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
    walker: Arc<Lazy<ChartWalker>>,
    thumbnails: Arc<Lazy<Thumbnails>>,
    aggregate_silhouettes: Arc<Lazy<Silhouettes>>,
}

impl IndexedSource {
    pub fn new(source: Source) -> Self {
        Self {
            source: Arc::new(source),
            bvh: Arc::new(Lazy::new()),
            draft: Arc::new(Lazy::new()),
            walker: Arc::new(Lazy::new()),
            thumbnails: Arc::new(Lazy::new()),
            aggregate_silhouettes: Arc::new(Lazy::new()),
        }
    }

    /// Welds a mesh that is only to be measured.
    pub fn of_mesh(mesh: &TriangleMesh) -> Result<Self, MeshError> {
        Source::new(mesh, SourceOptions::default()).map(Self::new)
    }

    /// Searches the welded surface, by position.
    pub fn query(&self) -> WarmStartQuery<'_> {
        let surface = &self.source.surface;
        let bvh = self.bvh.get_or_init(|| Bvh::build(&surface.triangles, [&surface.points]));
        WarmStartQuery::new(surface, bvh)
    }

    /// The source over its vertices, for searches that weigh attributes too.
    pub fn draft(&self) -> &IndexedDraft {
        self.draft.get_or_init(|| IndexedDraft::new(Draft::of_source(&self.source)))
    }

    /// Walks over the source's vertices without crossing a seam. It must have attributes.
    pub fn walker(&self) -> &ChartWalker {
        self.walker.get_or_init(|| ChartWalker::new(&self.source))
    }

    /// How a finished level, in model units, looks beside the source.
    pub fn unlikeness(&self, level: &TriangleMesh) -> Unlikeness {
        let Source { surface, space, .. } = &*self.source;
        let thumbnails = self.thumbnails.get_or_init(|| {
            let positions = |corners: &[u32; 3]| corners.map(|point| surface.point(point).xyz());
            Thumbnails::framing(surface.triangles.iter().map(positions))
        });
        let position = |vertex: u32| space.to_working(level.positions[vertex as usize]).into();
        thumbnails.compare(level.indices.as_chunks().0.iter().map(|corners| corners.map(position)))
    }

    /// The silhouettes of the source's aggregates, such as foliage. It must have one.
    pub fn aggregate_silhouettes(&self) -> &Silhouettes {
        let Source { surface, components, .. } = &*self.source;
        let is_member = |corners: &&[u32; 3]| {
            components.is_in_aggregate(components.of_point[corners[0] as usize])
        };
        let positions = |corners: &[u32; 3]| corners.map(|point| surface.point(point).xyz());
        self.aggregate_silhouettes.get_or_init(|| {
            Silhouettes::framing(surface.triangles.iter().filter(is_member).map(positions))
        })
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
