//! Bounding volumes for level selection: an AABB and a bounding sphere about one centre, for a
//! whole mesh and for each joint of a skin. They give a conservative distance from a camera to the
//! mesh.

use bevy::{camera::primitives::Aabb, math::Affine3A, prelude::*};

use super::{
    compat::bounding::{Aabb3d, BoundingVolume},
    convert::{positions_of, skin_of},
};
use crate::{TriangleMesh, mesh::JOIN_TOLERANCE};

/// An AABB and a sphere with one centre. The mesh lies inside both.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BoxSphere {
    /// The centre in `xyz`, and the radius in `w`.
    sphere: Vec4,
    /// The AABB's half extents in `xyz`. `w` is the transform's largest scale, or 1 in model space.
    half_size: Vec4,
}

impl BoxSphere {
    pub fn of(positions: impl Iterator<Item = Vec3A> + Clone) -> Self {
        let bounds = enclosing(positions.clone());
        let radius2 = positions.map(|at| at.distance_squared(bounds.center())).fold(0.0, f32::max);
        Self {
            sphere: bounds.center().extend(radius2.sqrt()),
            half_size: bounds.half_size().extend(1.0),
        }
    }

    #[inline]
    pub fn centre(&self) -> Vec3A {
        Vec3A::from_vec4(self.sphere)
    }

    #[inline]
    pub fn radius(&self) -> f32 {
        self.sphere.w
    }

    #[cfg(feature = "pbr")]
    pub fn half_size(&self) -> Vec3A {
        Vec3A::from_vec4(self.half_size)
    }

    /// The sphere alone, with the cube around it as its AABB.
    #[cfg(feature = "pbr")]
    pub fn as_sphere(&self) -> Self {
        Self { sphere: self.sphere, half_size: Vec3A::splat(self.radius()).extend(1.0) }
    }

    /// The world units in one model unit, in the most stretched direction. Under shear it
    /// may be a little more.
    #[inline]
    pub fn scale(&self) -> f32 {
        self.half_size.w
    }

    /// The distance from `point` to the centre, and a lower bound on its distance to the mesh.
    #[inline]
    pub fn distances(&self, point: Vec3A) -> (f32, f32) {
        let offset = (point - self.centre()).abs();
        let to_box = (offset - Vec3A::from_vec4(self.half_size)).max(Vec3A::ZERO).length();
        let to_centre = offset.length();
        let to_sphere = to_centre - self.radius();
        (to_centre, if to_sphere > to_box { to_sphere } else { to_box })
    }

    /// The bounds of a model-space volume after an affine transform. The AABB is Arvo's, from
    /// "Transforming Axis-Aligned Bounding Boxes".
    #[inline]
    pub fn transformed(&self, by: &Affine3A) -> Self {
        // The squared stretch is an eigenvalue of `AᵀA`, so by Gershgorin's theorem no more than its
        // largest absolute row sum. Without shear that is exact, and the longest axis's.
        let gram = by.matrix3.transpose() * by.matrix3;
        let scale = (gram.abs() * Vec3A::ONE).max_element().sqrt();
        let half_size = by.matrix3.abs() * Vec3A::from_vec4(self.half_size);
        Self {
            sphere: by.transform_point3a(self.centre()).extend(self.radius() * scale),
            half_size: half_size.extend(scale),
        }
    }

    /// A volume that contains all of `volumes`, or `None` if there are none.
    pub fn around(volumes: &[Self]) -> Option<Self> {
        let boxes = volumes
            .iter()
            .map(|volume| Aabb3d::new(volume.centre(), Vec3A::from_vec4(volume.half_size)));
        let bounds = boxes.reduce(|all, volume| all.merge(&volume))?;
        let radius = |volume: &Self| volume.centre().distance(bounds.center()) + volume.radius();
        let scale = volumes.iter().map(Self::scale).fold(0.0, f32::max);
        Some(Self {
            sphere: bounds.center().extend(volumes.iter().map(radius).fold(0.0, f32::max)),
            half_size: bounds.half_size().extend(scale),
        })
    }
}

/// The bounds of a chain's source, in model space.
#[derive(Clone, Debug)]
pub(super) struct SourceBounds {
    /// The bounds of the triangles. A vertex that no triangle uses does not count.
    pub whole: BoxSphere,
    /// The index of each joint that moves a vertex, and the bounds of its vertices in the bind
    /// pose.
    pub joints: Vec<(u16, BoxSphere)>,
    /// The `Aabb` that Bevy would compute for the source.
    pub aabb: Aabb,
}

impl SourceBounds {
    /// `meshes` make up the source, and the first is the entity's own. Each comes with its checked
    /// triangles, which may have been transformed into the space of the first.
    pub fn of(meshes: &[(&Mesh, &TriangleMesh)]) -> Self {
        let (mut vertices, mut by_joint) = (Vec::new(), Vec::<Vec<Vec3A>>::new());
        for (mesh, triangles) in meshes {
            let mut is_used = vec![false; triangles.positions().len()];
            triangles.indices().iter().for_each(|&index| is_used[index as usize] = true);
            let used = || (0..is_used.len()).filter(|&vertex| is_used[vertex]);
            vertices.extend(used().map(|vertex| Vec3A::from(triangles.positions()[vertex])));
            let Some(((skin, _), positions)) = skin_of(mesh).zip(positions_of(mesh).ok()) else {
                continue;
            };
            let joints = skin.joints().unwrap_or_default().as_chunks::<4>().0;
            let weights = skin.floats().unwrap_or_default().as_chunks::<4>().0;
            let positions = positions.floats();
            for vertex in used().filter(|&vertex| vertex < joints.len().min(weights.len())) {
                for (joint, weight) in joints[vertex].into_iter().zip(weights[vertex]) {
                    if weight > 0.0 {
                        by_joint.resize(by_joint.len().max(usize::from(joint) + 1), Vec::new());
                        by_joint[usize::from(joint)].push(positions[vertex].into());
                    }
                }
            }
        }
        let joints = (0..=u16::MAX).zip(by_joint).filter(|(_, vertices)| !vertices.is_empty());
        let own = meshes[0].0;
        let aabb = own.final_aabb.unwrap_or_else(|| positions_of(own).unwrap_or_default().aabb());
        Self {
            whole: BoxSphere::of(vertices.iter().copied()),
            joints: joints.map(|(joint, at)| (joint, BoxSphere::of(at.iter().copied()))).collect(),
            aabb: aabb.into(),
        }
    }
}

/// The floats of a stored [`BoxSphere`].
const VOLUME_FLOATS: usize = 8;

impl SourceBounds {
    /// For the disk cache: the AABB, the whole volume, and each joint's index and volume.
    pub fn to_floats(&self) -> Vec<f32> {
        let floats = |volume: &BoxSphere| [volume.sphere.to_array(), volume.half_size.to_array()];
        let mut all = [self.aabb.center.to_array(), self.aabb.half_extents.to_array()].concat();
        all.extend(floats(&self.whole).as_flattened());
        for (joint, volume) in &self.joints {
            all.push((*joint).into());
            all.extend(floats(volume).as_flattened());
        }
        all
    }

    /// The inverse of [`Self::to_floats`]. `None` if the length is wrong.
    pub fn from_floats(floats: &[f32]) -> Option<Self> {
        let volume = |floats: &[f32]| BoxSphere {
            sphere: Vec4::from_slice(floats),
            half_size: Vec4::from_slice(&floats[4..]),
        };
        let (aabb, rest) = floats.split_at_checked(6)?;
        let (whole, joints) = rest.split_at_checked(VOLUME_FLOATS)?;
        let (joints, []) = joints.as_chunks::<{ 1 + VOLUME_FLOATS }>() else { return None };
        let [center, half_extents] = [aabb, &aabb[3..]].map(Vec3A::from_slice);
        Some(Self {
            whole: volume(whole),
            joints: joints.iter().map(|[joint, rest @ ..]| (*joint as u16, volume(rest))).collect(),
            aabb: Aabb { center, half_extents },
        })
    }
}

/// The AABB of the positions.
pub(super) fn box_of(positions: &[[f32; 3]]) -> Aabb3d {
    enclosing(positions.iter().map(|&position| position.into()))
}

fn enclosing(positions: impl Iterator<Item = Vec3A>) -> Aabb3d {
    let empty = Aabb3d { min: Vec3A::MAX, max: Vec3A::MIN };
    positions.fold(empty, |Aabb3d { min, max }, at| Aabb3d { min: min.min(at), max: max.max(at) })
}

/// The AABB, grown by the distance within which positions of two meshes count as joined.
pub(super) fn with_tolerance(Aabb3d { min, max }: Aabb3d) -> Aabb3d {
    let slack = 2.0 * JOIN_TOLERANCE as f32 * min.abs().max(max.abs()).max_element();
    Aabb3d { min: min - slack, max: max + slack }
}

/// The bits of an affine transform, which can be hashed and compared exactly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AffineBits([u32; 12]);

impl From<Affine3A> for AffineBits {
    fn from(transform: Affine3A) -> Self {
        // Adding zero turns a negative zero into the plain one.
        Self(transform.to_cols_array().map(|value| (value + 0.0).to_bits()))
    }
}

impl From<AffineBits> for Affine3A {
    fn from(bits: AffineBits) -> Self {
        Self::from_cols_array(&bits.0.map(f32::from_bits))
    }
}
