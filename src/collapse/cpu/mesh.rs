//! The mesh between two collapse passes: its points and triangles with their maps to and from the
//! source, and, kept separately, its vertices. A point is a welded position, and a vertex carries
//! attributes.

use std::sync::Arc;

use glam::Vec4;

use crate::{
    collapse::rules::limit_search_steps,
    mesh::{NONE, Point, Source, Surface},
    parallel::tabulate,
    spatial::{Bvh, IndexedSource, SurfacePair, WarmStartQuery},
};

/// The current points and triangles. Only [`compact`](super::compact) changes them.
pub(crate) struct WorkingMesh {
    pub source: Arc<Source>,
    indexed: IndexedSource,
    /// `None` until the first pass ends, which saves a copy of the source's surface.
    pub(super) current: Option<Surface>,
    /// The surface before `current`, kept so that the next one can reuse its memory.
    pub(super) spare: Surface,
    /// For each source point, the point that it has merged into, or `DROPPED`.
    pub source_to_level: Vec<u32>,
    /// For each point, one of the source points that merged into it.
    pub level_to_source: Vec<u32>,
}

impl WorkingMesh {
    pub fn new(indexed: IndexedSource) -> Self {
        let count = indexed.source.surface.points.len();
        Self {
            source: indexed.source.clone(),
            indexed,
            current: None,
            spare: Surface::default(),
            source_to_level: tabulate(count, |point| point),
            level_to_source: tabulate(count, |point| point),
        }
    }

    #[inline]
    pub fn surface(&self) -> &Surface {
        self.current.as_ref().unwrap_or(&self.source.surface)
    }

    /// Distance queries between the source and this mesh with its points at `moved`. `bvh` must
    /// bound the triangles there. A distance may come out too high, which only cancels a collapse.
    pub(super) fn surface_pair_at<'a>(
        &'a self,
        moved: &'a [Point],
        bvh: &'a Bvh,
    ) -> SurfacePair<'a> {
        let max_leaves = limit_search_steps(&self.source);
        let level = WarmStartQuery { surface: self.surface(), points: moved, bvh, max_leaves };
        let pair = self.indexed.pair_with(level, &self.source_to_level, &self.level_to_source);
        SurfacePair { source: WarmStartQuery { max_leaves, ..pair.source }, ..pair }
    }

    /// The point's connected component, if that is one that may be dropped.
    pub(super) fn component_of(&self, point: u32) -> Option<u32> {
        let component =
            self.source.components.of_point[self.level_to_source[point as usize] as usize];
        (component != NONE).then_some(component)
    }
}

/// The current attributes. Vertices keep their source indices: they merge, but are never compacted.
pub(crate) struct WorkingVertices {
    /// The attribute channels of each vertex in turn.
    pub channels: Vec<Vec4>,
    /// The merge forest: for each vertex, one that it has merged into, or itself if it is the
    /// *leader* of its set. `UnionFind` does not serve here, since it makes the lowest index the
    /// root, and a locked vertex must stay the leader whatever its index.
    pub leaders: Vec<u32>,
    /// A word for each vertex, in which the quadrics stage numbers them.
    pub(super) scratch: Vec<u32>,
}

impl WorkingVertices {
    pub fn new(source: &Source) -> Self {
        let values = &source.channels.values;
        Self {
            channels: tabulate(values.len(), |slot| values[slot as usize]),
            leaders: tabulate(source.vertex_count(), |vertex| vertex),
            scratch: vec![0; source.vertex_count()],
        }
    }
}
