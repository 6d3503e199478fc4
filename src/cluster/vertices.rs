//! Carries vertex attributes through clustering, as area-weighted means and gradients.
//!
//! A *point* is a welded position, and a *vertex* is one set of attribute values at it. Two
//! vertices merge, by union-find, only where an edge within a cluster joins them inside one
//! triangle. So a cluster keeps one vertex for each side of any seam that runs through its cell.
//! Each vertex holds an affine model of each channel, and so has a value wherever its point goes.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::{
    cluster_mesh::ClusterMesh,
    labels::{MemberLists, compose},
};
use crate::{
    mesh::{Point, Source},
    parallel::{SharedSlice, Subset, UnionFind, for_each_index, tabulate},
    quadric::{is_sliver, sides},
};

/// Added to each triangle's area, so that a vertex with only slivers still has a weight. Not tuned:
/// it need only be negligible beside a real area in working units.
const MIN_AREA: f32 = 1e-12;

/// The vertices of a [`ClusterMesh`]. Each stands for a set of the source's vertices.
pub(super) struct ClusterVertices {
    /// Each vertex's point. A vertex that no triangle uses has point 0, and no area.
    points: Vec<u32>,
    /// Each vertex's centroid in `xyz`, and its area in `w`.
    pub centroids: Vec<Vec4>,
    /// Indexed by `vertex * channel count + channel`.
    models: Vec<AffineChannel>,
    /// For each vertex, the first source vertex that merged into it. `None` for the source.
    level_to_source: Option<Vec<u32>>,
    /// For each source vertex, the vertex that it has merged into. `None` for the source, and
    /// unless `keeps_map` is set.
    pub source_to_level: Option<Vec<u32>>,
    keeps_map: bool,
}

/// An attribute channel near a vertex: its mean, then its mean derivatives along x, y and z.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct AffineChannel([Vec4; 4]);

impl AffineChannel {
    /// The value at this offset from the vertex's centroid.
    fn at(&self, offset: Vec3A) -> Vec4 {
        let [mean, x, y, z] = self.0;
        mean + (x * offset.x + y * offset.y + z * offset.z)
    }
}

impl ClusterVertices {
    /// Gives each source vertex its own values, and the mean gradients of its triangles.
    pub fn of_source(source: &Source, keeps_map: bool) -> Self {
        let (surface, channel_count, count) =
            (&source.surface, source.channels.count(), source.vertex_count());
        let (mut points, mut centroids) = (vec![0; count], bytemuck::zeroed_vec::<Vec4>(count));
        let mut models = bytemuck::zeroed_vec(count * channel_count);
        let shared_points = SharedSlice::new(&mut points);
        let shared_centroids = SharedSlice::new(&mut centroids);
        let shared_models = SharedSlice::new(&mut models);
        for_each_index(surface.points.len(), |point| {
            for (opposite, &vertices) in
                surface.adjacency.one_ring(point).iter().zip(surface.adjacency.vertices(point))
            {
                let (first, second) = sides(surface, point, opposite);
                let normal = first.cross(second);
                let (area, dual) = match is_sliver(first, second, normal) {
                    true => (MIN_AREA, Vec3A::ZERO),
                    false => (0.5 * normal.length() + MIN_AREA, normal / normal.length_squared()),
                };
                // The gradients of the barycentrics of the other two corners.
                let (to_next, to_previous) = (second.cross(dual), dual.cross(first));
                let total_area = shared_centroids.get(vertices[0]).w + area;
                shared_points.set(vertices[0], point);
                shared_centroids.set(vertices[0], surface.point(point).xyz().extend(total_area));
                for channel in 0..channel_count {
                    let slot = |vertex: u32| vertex as usize * channel_count + channel;
                    let [own, next, previous] =
                        vertices.map(|vertex| source.channels.values[slot(vertex)]);
                    let AffineChannel(mut model) = shared_models.get(slot(vertices[0]) as u32);
                    model[0] = own;
                    for (axis, mean) in model[1..].iter_mut().enumerate() {
                        let derivative =
                            (next - own) * to_next[axis] + (previous - own) * to_previous[axis];
                        *mean += (derivative - *mean) * (area / total_area);
                    }
                    shared_models.set(slot(vertices[0]) as u32, AffineChannel(model));
                }
            }
        });
        Self { points, centroids, models, level_to_source: None, source_to_level: None, keeps_map }
    }

    /// Returns the next level's vertices, and for each of these vertices the one that it joins.
    pub fn merge(&self, mesh: &ClusterMesh, cluster_of: &[u32]) -> (Self, Vec<u32>) {
        let root_of = union_along_collapsed_edges(mesh, cluster_of, self.points.len());
        let roots = Subset::new(root_of.len(), |vertex| root_of[vertex as usize] == vertex);
        let old_to_new = compose(Some(&root_of), &roots.ranks());
        let members = MemberLists::new(&old_to_new, roots.len());
        let channel_count = mesh.source.channels.count();
        let merged = Self {
            points: roots.gather(|root| cluster_of[self.points[root as usize] as usize]),
            centroids: tabulate(roots.len(), |vertex| self.mean_centroid(members.of(vertex))),
            models: tabulate(roots.len() * channel_count, |slot| {
                let members = members.of(slot / channel_count as u32);
                self.mean_model(members, slot as usize % channel_count, channel_count)
            }),
            level_to_source: Some(roots.gather(|root| self.first_source_vertex(root))),
            source_to_level: self
                .keeps_map
                .then(|| compose(self.source_to_level.as_deref(), &old_to_new)),
            keeps_map: self.keeps_map,
        };
        (merged, old_to_new)
    }

    pub fn first_source_vertex(&self, vertex: u32) -> u32 {
        self.level_to_source.as_ref().map_or(vertex, |map| map[vertex as usize])
    }

    pub fn point_of(&self, vertex: u32) -> u32 {
        self.points[vertex as usize]
    }

    /// Evaluates every channel of `vertices[i]` at `positions[i]`. The motion channels (skinning
    /// and morphs) must not tear at a seam, so they are averaged over all vertices of a point.
    pub fn evaluate(&self, mesh: &ClusterMesh, vertices: &[u32], positions: &[Point]) -> Vec<Vec4> {
        let (channel_count, motion) = (mesh.source.channels.count(), mesh.source.channels.motion);
        let by_point = (motion > 0).then(|| MemberLists::new(&self.points, mesh.points.len()));
        tabulate(vertices.len() * channel_count, |slot| {
            let (index, channel) = (slot as usize / channel_count, slot as usize % channel_count);
            let vertex = vertices[index];
            let (point, alone) = (&mesh.points[self.point_of(vertex) as usize], [vertex]);
            let members = match &by_point {
                Some(by_point) if channel < motion && !point.is(Point::LOCKED) => {
                    by_point.of(self.point_of(vertex))
                }
                _ => &alone,
            };
            let offset = positions[index].xyz() - Vec3A::from_vec4(self.mean_centroid(members));
            self.mean_model(members, channel, channel_count).at(offset)
        })
    }

    /// The weights of a running mean by area: `(vertex, area / area so far, area so far)`. Unlike a
    /// sum and a division, a running mean of equal values is exact.
    fn running_weights<'a>(
        &'a self,
        members: &'a [u32],
    ) -> impl Iterator<Item = (usize, f32, f32)> + 'a {
        let areas =
            members.iter().map(|&vertex| (vertex as usize, self.centroids[vertex as usize].w));
        areas.filter(|(_, area)| *area > 0.0).scan(0.0, |total, (vertex, area)| {
            *total += area;
            Some((vertex, area / *total, *total))
        })
    }

    /// The members' centroid, with their total area in `w`.
    fn mean_centroid(&self, members: &[u32]) -> Vec4 {
        self.running_weights(members).fold(Vec4::ZERO, |mean, (vertex, weight, total)| {
            (mean + (self.centroids[vertex] - mean) * weight).with_w(total)
        })
    }

    fn mean_model(&self, members: &[u32], channel: usize, channel_count: usize) -> AffineChannel {
        let weights = self.running_weights(members);
        AffineChannel(weights.fold([Vec4::ZERO; 4], |mean, (vertex, weight, _)| {
            let AffineChannel(own) = self.models[vertex * channel_count + channel];
            std::array::from_fn(|term| mean[term] + (own[term] - mean[term]) * weight)
        }))
    }
}

/// For each vertex, the lowest-numbered vertex that it merges with.
fn union_along_collapsed_edges(mesh: &ClusterMesh, cluster_of: &[u32], count: usize) -> Vec<u32> {
    UnionFind::roots(count, |sets| {
        for_each_index(mesh.triangles().len(), |triangle| {
            let points = mesh.triangles()[triangle as usize];
            let clusters = points.map(|point| cluster_of[point as usize]);
            let vertices = mesh.corner_vertices()[triangle as usize];
            for (from, to) in [(0, 1), (1, 2), (2, 0)] {
                if clusters[from] == clusters[to] {
                    sets.union(vertices[from], vertices[to]);
                }
            }
        });
    })
}
