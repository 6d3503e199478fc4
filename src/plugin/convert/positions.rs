//! Reads a mesh's positions where they lie, compressed or not, and finds those that other meshes share.

use std::{borrow::Cow, sync::Arc};

use bevy::{math::DMat4, mesh::VertexAttributeValues, prelude::*};
use rstar::RTree;

use super::MeshFault;
use crate::{
    TriangleMesh,
    mesh::find_joins,
    plugin::{
        bounds::{box_of, with_tolerance},
        compat::{
            bounding::{Aabb3d, BoundingVolume},
            compression_of,
        },
        compression::PositionGrid,
    },
};

#[derive(Clone, Copy)]
pub(in crate::plugin) enum Positions<'a> {
    Plain(&'a [[f32; 3]]),
    Compressed(&'a [[i16; 4]], PositionGrid),
}

impl Default for Positions<'_> {
    fn default() -> Self {
        Self::Plain(&[])
    }
}

pub(in crate::plugin) fn positions_of(mesh: &Mesh) -> Result<Positions<'_>, MeshFault> {
    match mesh.try_attribute_option(Mesh::ATTRIBUTE_POSITION)?.ok_or(MeshFault::NoPositions)? {
        VertexAttributeValues::Float32x3(all) => Some(Positions::Plain(all)),
        VertexAttributeValues::Snorm16x4(all) => {
            compression_of(mesh).grid().map(|grid| Positions::Compressed(all, grid))
        }
        _ => None,
    }
    .ok_or(MeshFault::PositionFormat)
}

impl<'a> Positions<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Plain(all) => all.len(),
            Self::Compressed(all, _) => all.len(),
        }
    }

    pub fn get(self, vertex: usize) -> Option<[f32; 3]> {
        match self {
            Self::Plain(all) => all.get(vertex).copied(),
            Self::Compressed(all, grid) => all.get(vertex).map(|&own| grid.decode(own)),
        }
    }

    pub fn floats(self) -> Cow<'a, [[f32; 3]]> {
        match self {
            Self::Plain(all) => all.into(),
            Self::Compressed(all, grid) => all.iter().map(|&own| grid.decode(own)).collect(),
        }
    }

    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Plain(all) => bytemuck::cast_slice(all),
            Self::Compressed(all, _) => bytemuck::cast_slice(all),
        }
    }

    pub fn aabb(self) -> Aabb3d {
        box_of(&self.floats())
    }

    /// The furthest that compression has moved one of them.
    pub fn rounding(self) -> f32 {
        match self {
            Self::Plain(_) => 0.0,
            Self::Compressed(_, grid) => grid.rounding(),
        }
    }
}

/// For each of `neighbours`, the positions at which it may be joined to `own`. `their_rounding` is the
/// largest [`Positions::rounding`] among them.
pub(in crate::plugin) fn positions_near(
    own: Positions,
    neighbours: &[Arc<[[f32; 3]]>],
    their_rounding: f32,
) -> Vec<Arc<[[f32; 3]]>> {
    if neighbours.is_empty() {
        return Vec::new();
    }
    // Each mesh is compressed in its own box, so the copies of a shared vertex lie up to the sum of
    // their roundings apart. Twice that allows for the decoding's own error.
    let slack = 2.0 * (own.rounding() + their_rounding);
    let own = own.floats();
    let bounds = with_tolerance(box_of(&own)).grow(Vec3A::splat(slack));
    let is_near = |&position: &[f32; 3]| {
        let at = Vec3A::from(position);
        at.cmpge(bounds.min).all() && at.cmple(bounds.max).all()
    };
    let near = neighbours.iter().map(|all| all.iter().copied().filter(is_near).collect::<Arc<_>>());
    let mut near: Vec<_> = near.filter(|near| !near.is_empty()).collect();
    if slack > 0.0 {
        // `mark_joins` needs exact matches, so it also gets our own copies of the shared vertices.
        let theirs = RTree::bulk_load(near.concat());
        let is_shared =
            |at: &[f32; 3]| theirs.locate_within_distance(*at, slack * slack).next().is_some();
        near.push(own.iter().copied().filter(is_shared).collect());
    }
    near
}

/// Marks the vertices that coincide with any of `near`, the positions of neighbouring meshes. The
/// simplifier keeps them, so that no crack opens.
pub(in crate::plugin) fn mark_joins(triangles: &mut TriangleMesh, near: &[[f32; 3]]) {
    let unmoved = &[DMat4::IDENTITY];
    let joins = find_joins(&[(&triangles.positions, unmoved), (near, unmoved)]);
    triangles.joins = joins.into_iter().next();
}
