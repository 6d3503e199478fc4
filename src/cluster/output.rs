//! Converts a clustered mesh into the result that every simplification method returns.
//!
//! It compacts away unused points and vertices, fits the rest to the source by least squares,
//! rewinds flipped triangles, and evaluates the attributes at the final positions. The clustered
//! mesh stays as it is, since the next level is made from it.

use std::borrow::Cow;

use super::{
    cluster_mesh::ClusterMesh, fit::fit_to_source, fold_overs::rewind_flipped, labels::compose,
};
use crate::{
    mesh::{Draft, NONE, Point, Surface, VertexGroups, reindexed, used_indices},
    parallel::{Subset, tabulate},
    reducer::{Correspondence, MappedSurface},
    spatial::IndexedSource,
};

pub(super) struct ClusterOutput<'a> {
    mesh: &'a ClusterMesh,
    /// Its points are compacted, but its vertex indices are still those of `mesh`.
    surface: Surface,
    /// The points of `mesh` that some triangle or line uses.
    used_points: Subset,
    /// `source_to_level` and `level_to_source`. `None` if `mesh` is the source.
    maps: Option<[Vec<u32>; 2]>,
}

impl<'a> ClusterOutput<'a> {
    /// With `fit_to`, a coarse level's points move to where its triangles fit that source best.
    pub fn new(mesh: &'a ClusterMesh, fit_to: Option<&IndexedSource>) -> Self {
        let used_points = used_indices(mesh.triangles(), mesh.points.len());
        let mut surface = Surface {
            points: used_points.gather(|point| mesh.points[point as usize]),
            triangles: reindexed(mesh.triangles(), &used_points),
            vertices: mesh.corner_vertices().to_vec(),
            ..Surface::default()
        };
        let Some(level) = &mesh.level else {
            return Self { mesh, surface, used_points, maps: None };
        };

        surface.adjacency.rebuild(surface.points.len(), &surface.triangles, &[]);
        // An unused point maps to the last used one before it, which the spatial order puts nearby.
        let ranks = used_points.ranks();
        let source_to_level = tabulate(level.source_to_level.len(), |point| {
            Some(ranks[level.source_to_level[point as usize] as usize])
                .filter(|&rank| rank != NONE)
                .unwrap_or(0)
        });
        let level_to_source = used_points.gather(|point| level.level_to_source[point as usize]);
        if let Some(source) = fit_to {
            fit_to_source(&mut surface, source, &source_to_level, &level_to_source);
        }
        Self { mesh, surface, used_points, maps: Some([source_to_level, level_to_source]) }
    }

    pub fn into_correspondence(self) -> Correspondence<'static> {
        let Some([source_to_level, level_to_source]) = self.maps else {
            return Correspondence::Identity;
        };
        Correspondence::OnHost(MappedSurface {
            surface: Cow::Owned(self.surface),
            source_to_level: source_to_level.into(),
            level_to_source: level_to_source.into(),
            is_simplicial: false,
        })
    }

    /// The indexed mesh with its attributes. Given the source's memberships, it also returns which
    /// source vertices each vertex stands for.
    pub fn to_draft(&self, of_source: Option<VertexGroups>) -> (Draft, Option<VertexGroups>) {
        let Self { mesh, surface, used_points, .. } = self;
        let (triangles, corner_vertices) = match &mesh.level {
            Some(level) => {
                let plane_sums = used_points.gather(|point| level.plane_sums[point as usize]);
                rewind_flipped(surface, &plane_sums)
            }
            None => (surface.triangles.clone(), surface.vertices.clone()),
        };
        let untagged = |point: &Point| Point { tag: NONE, ..*point };
        let Some(vertices) = &mesh.vertices else {
            let draft = Draft {
                points: tabulate(surface.points.len(), |point| untagged(surface.point(point))),
                source_vertices: tabulate(surface.points.len(), |point| point),
                triangles,
                ..Draft::default()
            };
            return (draft, None);
        };
        let used = used_indices(&corner_vertices, vertices.centroids.len());
        let (point_ranks, new_to_old) = (used_points.ranks(), used.gather(|vertex| vertex));
        let points = used.gather(|vertex| {
            untagged(surface.point(point_ranks[vertices.point_of(vertex) as usize]))
        });
        let draft = Draft {
            channels: vertices.evaluate(mesh, &new_to_old, &points),
            points,
            triangles: reindexed(&corner_vertices, &used),
            source_vertices: used.gather(|vertex| vertices.first_source_vertex(vertex)),
            channel_count: mesh.source.channels.count(),
            components: 0,
        };
        let vertex_groups = of_source.map(|vertex_groups| {
            let mut old_to_new = vec![NONE; vertices.centroids.len()];
            (0..).zip(&new_to_old).for_each(|(new, &old)| old_to_new[old as usize] = new);
            let source_to_draft = compose(vertices.source_to_level.as_deref(), &old_to_new);
            vertex_groups.with_groups(source_to_draft, new_to_old.len())
        });
        (draft, vertex_groups)
    }
}
