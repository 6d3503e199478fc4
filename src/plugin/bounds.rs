//! Where a mesh lies, in its own space and in the world.

use bevy::{
    camera::primitives::Aabb,
    math::{
        Affine3A,
        bounding::{Aabb3d, BoundingVolume},
    },
    mesh::VertexAttributeValues,
    prelude::*,
};

use super::convert::positions_of;
use crate::{TriangleMesh, mesh::JOIN_TOLERANCE};

/// A box and a sphere about one centre. The mesh lies in both.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    /// The centre and the radius.
    sphere: Vec4,
    /// Half the box's size, and the largest scale that the mesh has undergone.
    half_size: Vec4,
}

impl Extent {
    pub fn of(positions: impl Iterator<Item = Vec3A> + Clone) -> Self {
        let bounds = enclosing(positions.clone());
        let reach = positions.map(|at| at.distance_squared(bounds.center())).fold(0.0, f32::max);
        Self {
            sphere: bounds.center().extend(reach.sqrt()),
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

    #[inline]
    pub fn scale(&self) -> f32 {
        self.half_size.w
    }

    /// The distances from a point to the centre, and to the nearest spot that the mesh may reach.
    #[inline]
    pub fn distances(&self, point: Vec3A) -> (f32, f32) {
        let offset = (point - self.centre()).abs();
        let to_box = (offset - Vec3A::from_vec4(self.half_size)).max(Vec3A::ZERO).length();
        let to_centre = offset.length();
        let to_sphere = to_centre - self.radius();
        (to_centre, if to_sphere > to_box { to_sphere } else { to_box })
    }

    #[inline]
    pub fn transformed(&self, by: &Affine3A) -> Self {
        let axes = [by.x_axis, by.y_axis, by.z_axis];
        let scale = axes.map(Vec3A::length_squared).into_iter().fold(0.0, f32::max).sqrt();
        let half_size = by.matrix3.abs() * Vec3A::from_vec4(self.half_size);
        Self {
            sphere: by.transform_point3a(self.centre()).extend(self.radius() * scale),
            half_size: half_size.extend(scale),
        }
    }

    /// None if there are no parts.
    pub fn around(parts: &[Self]) -> Option<Self> {
        let boxes =
            parts.iter().map(|part| Aabb3d::new(part.centre(), Vec3A::from_vec4(part.half_size)));
        let bounds = boxes.reduce(|all, part| all.merge(&part))?;
        let reach = |part: &Self| part.centre().distance(bounds.center()) + part.radius();
        let scale = parts.iter().map(Self::scale).fold(0.0, f32::max);
        Some(Self {
            sphere: bounds.center().extend(parts.iter().map(reach).fold(0.0, f32::max)),
            half_size: bounds.half_size().extend(scale),
        })
    }
}

/// What selection knows of a source's shape.
#[derive(Clone, Debug)]
pub(super) struct Bounds {
    /// Of its triangles. A stray vertex does not count.
    pub whole: Extent,
    /// Each joint that moves a vertex, and the extent of those vertices.
    pub joints: Vec<(u16, Extent)>,
    /// What Bevy would compute for the source.
    pub aabb: Aabb,
}

impl Bounds {
    /// Each piece is a mesh and its checked triangles, which may have been moved. The first is the
    /// entity's own.
    pub fn of(pieces: &[(&Mesh, &TriangleMesh)]) -> Self {
        let (mut places, mut by_joint) = (Vec::new(), Vec::<Vec<Vec3A>>::new());
        for (mesh, triangles) in pieces {
            let mut is_used = vec![false; triangles.positions().len()];
            triangles.indices().iter().for_each(|&index| is_used[index as usize] = true);
            let used = || (0..is_used.len()).filter(|&vertex| is_used[vertex]);
            places.extend(used().map(|vertex| Vec3A::from(triangles.positions()[vertex])));
            let Some(((joints, weights), positions)) = skin_of(mesh).zip(positions_of(mesh).ok())
            else {
                continue;
            };
            for vertex in used().filter(|&vertex| vertex < joints.len().min(weights.len())) {
                for (joint, weight) in joints[vertex].into_iter().zip(weights[vertex]) {
                    if weight > 0.0 {
                        by_joint.resize(by_joint.len().max(usize::from(joint) + 1), Vec::new());
                        by_joint[usize::from(joint)].push(positions[vertex].into());
                    }
                }
            }
        }
        let joints = (0..=u16::MAX).zip(by_joint).filter(|(_, places)| !places.is_empty());
        let own = pieces[0].0;
        let aabb = own.final_aabb.unwrap_or_else(|| box_of(positions_of(own).unwrap_or_default()));
        Self {
            whole: Extent::of(places.iter().copied()),
            joints: joints.map(|(joint, at)| (joint, Extent::of(at.iter().copied()))).collect(),
            aabb: aabb.into(),
        }
    }
}

type Skin<'a> = (&'a [[u16; 4]], &'a [[f32; 4]]);

fn skin_of(mesh: &Mesh) -> Option<Skin<'_>> {
    use VertexAttributeValues::{Float32x4, Uint16x4};
    let streams = [Mesh::ATTRIBUTE_JOINT_INDEX, Mesh::ATTRIBUTE_JOINT_WEIGHT];
    match streams.map(|stream| mesh.try_attribute(stream).ok()) {
        [Some(Uint16x4(joints)), Some(Float32x4(weights))] => Some((joints, weights)),
        _ => None,
    }
}

pub(super) fn box_of(positions: &[[f32; 3]]) -> Aabb3d {
    enclosing(positions.iter().map(|&position| position.into()))
}

fn enclosing(positions: impl Iterator<Item = Vec3A>) -> Aabb3d {
    let empty = Aabb3d { min: Vec3A::MAX, max: Vec3A::MIN };
    positions.fold(empty, |Aabb3d { min, max }, at| Aabb3d { min: min.min(at), max: max.max(at) })
}

/// Grown by as much as positions that meet may differ.
pub(super) fn with_tolerance(Aabb3d { min, max }: Aabb3d) -> Aabb3d {
    let slack = 2.0 * JOIN_TOLERANCE as f32 * min.abs().max(max.abs()).max_element();
    Aabb3d { min: min - slack, max: max + slack }
}

/// A transform that can be a key.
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
