//! Closest-point queries on a whole scene, through a two-level hierarchy: an R-tree of instances
//! over the BVH of each mesh. Only unevenly scaled instances take a copy of their mesh. Unlike the
//! rest of this folder it works in the model's units, in double precision, and squares nothing.

use glam::{DMat3, DMat4, DVec3, Vec3};
use rayon::prelude::*;
use rstar::{
    RTree,
    primitives::{GeomWithData, Rectangle},
};

use super::IndexedSource;
use crate::{
    MeshError, TriangleMesh,
    mesh::{Bounds, finite_point, stretch_range},
};

/// An instance counts as a similarity if its stretches differ by less than this fraction, which
/// allows for rotations that were rounded to `f32`. A distance may be off by as much.
const MAX_ANISOTROPY: f64 = 1e-4;

/// A mesh, and the transform of each of its instances.
pub(crate) type InstancedMesh<'a> = (&'a TriangleMesh, &'a [DMat4]);

pub(crate) struct InstancedSurface {
    pub meshes: Vec<IndexedSource>,
    pub instances: Vec<Instance>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>,
}

/// A mesh under a similarity, which keeps closest points closest.
pub(crate) struct Instance {
    /// An index into [`InstancedSurface::meshes`].
    pub mesh: usize,
    /// From the mesh's working units to the model's, and back.
    pub to_model: DMat4,
    from_model: DMat4,
    /// The model's units in one working unit.
    pub scale: f64,
}

/// The point of a surface that is closest to some position.
pub(crate) struct Nearest {
    pub distance: f64,
    /// Indices into [`InstancedSurface::instances`], and into that one's triangles.
    pub instance: usize,
    pub triangle: u32,
}

fn is_similarity(transform: &DMat4) -> bool {
    let [least, most] = stretch_range(transform);
    most - least < MAX_ANISOTROPY * most
}

/// The triangles that [`InstancedSurface::new`] copies for this mesh.
pub(crate) fn distorted_triangles((mesh, instances): InstancedMesh) -> usize {
    mesh.triangle_count() * instances.iter().filter(|one| !is_similarity(one)).count()
}

impl InstancedSurface {
    /// An instance that is stretched unevenly or sheared gets a distorted copy of its mesh. One that
    /// is scaled to nothing is left out, and it is an error if no other is left.
    pub fn new(all: &[InstancedMesh]) -> Result<Self, MeshError> {
        let mut prototypes = Vec::new();
        for &(mesh, instances) in all {
            let (similar, distorted): (Vec<_>, Vec<_>) =
                instances.iter().copied().partition(is_similarity);
            prototypes.extend((!similar.is_empty()).then_some((mesh, None, similar)));
            prototypes.extend(distorted.into_iter().map(|transform| {
                // The translation stays in double precision, and the mesh near its origin.
                let centre = Bounds::of(&mesh.positions).centre();
                let shift = transform.transform_point3(centre);
                let distortion = DMat4::from_translation(-shift) * transform;
                (mesh, Some(distortion), vec![DMat4::from_translation(shift)])
            }));
        }
        let meshes = prototypes.par_iter().map(|(mesh, distortion, _)| {
            let mut bare = TriangleMesh::new(mesh.positions.clone(), mesh.indices.clone());
            if let Some(by) = distortion {
                for at in &mut bare.positions {
                    *at = by.transform_point3(Vec3::from(*at).into()).as_vec3().into();
                }
                if by.determinant() < 0.0 {
                    bare.indices.chunks_mut(3).for_each(<[u32]>::reverse);
                }
            }
            Ok((IndexedSource::of_mesh(&bare)?, Bounds::of(&bare.positions)))
        });
        let indexed: Vec<Result<_, MeshError>> = meshes.collect();

        let (mut meshes, mut instances, mut boxes) = (Vec::new(), Vec::new(), Vec::new());
        for (indexed, (_, _, transforms)) in indexed.into_iter().zip(&prototypes) {
            let (indexed, bounds) = match indexed {
                Err(MeshError::Degenerate) => continue,
                other => other?,
            };
            let from_working = indexed.source.space.to_model_matrix();
            for transform in transforms {
                let envelope = bounds.transformed(transform).envelope();
                boxes.push(GeomWithData::new(Rectangle::from_aabb(envelope), instances.len()));
                let to_model = *transform * from_working;
                let (from_model, scale) = (to_model.inverse(), stretch_range(&to_model)[1]);
                instances.push(Instance { mesh: meshes.len(), to_model, from_model, scale });
            }
            meshes.push(indexed);
        }
        if instances.is_empty() {
            return Err(if prototypes.is_empty() {
                MeshError::Empty
            } else {
                MeshError::Degenerate
            });
        }
        Ok(Self { meshes, instances, boxes: RTree::bulk_load(boxes) })
    }

    /// The nearest point, or the first that is found within `early_out`.
    pub fn nearest(&self, position: DVec3, early_out: f64) -> Nearest {
        let search = |index: usize| {
            let Instance { mesh, from_model, scale, .. } = &self.instances[index];
            // Beyond this, a squared distance would overflow.
            let sample = from_model.transform_point3(position).clamp_length_max(1e18).as_vec3a();
            let early_out = ((early_out / scale) as f32).powi(2);
            let found = self.meshes[*mesh].query().bvh_query().closest_point(sample, early_out);
            let distance = f64::from(found.cost).sqrt() * scale;
            Nearest { distance, instance: index, triangle: found.point.triangle }
        };
        if self.instances.len() == 1 {
            return search(0);
        }
        let mut best = Nearest { distance: f64::INFINITY, instance: 0, triangle: 0 };
        let candidates = self.boxes.nearest_neighbor_iter_with_distance_2(finite_point(position));
        for (candidate, squared) in candidates {
            if best.distance <= early_out.max(squared.sqrt()) {
                break;
            }
            let found = search(candidate.data);
            best = if found.distance < best.distance { found } else { best };
        }
        best
    }

    /// The unit normal of an instance's triangle, in the model's space. It is zero if there is no
    /// such triangle, or it has no area.
    pub fn normal(&self, instance: usize, triangle: u32) -> DVec3 {
        let Instance { mesh, to_model, .. } = &self.instances[instance];
        let surface = &self.meshes[*mesh].source.surface;
        let Some(corners) = surface.triangles.get(triangle as usize) else { return DVec3::ZERO };
        let [a, b, c] = corners.map(|point| surface.point(point).xyz());
        (DMat3::from_mat4(*to_model) * (b - a).cross(c - a).as_dvec3()).normalize_or_zero()
    }
}
