//! Finds the region that held a model above its target, so that the user can be told where to look.

use std::collections::HashSet;

use glam::Vec3;

use super::{Level, Simplifier, piece::Piece};
use crate::mesh::Point;

/// The part of a model that kept the most triangles.
pub struct HeldRegion {
    /// The index of the piece that it lies in.
    pub piece: usize,
    /// Its triangles, in one instance.
    pub triangles: usize,
    /// Whether those triangles are held by locked vertices.
    pub is_locked: bool,
    /// The lowest and highest corner of its AABB, in the piece's own units.
    pub bounds: [[f32; 3]; 2],
}

/// The region is the triangles at the locked vertices of the largest piece that missed its target,
/// or all of that piece if those are under half of it.
pub(super) fn held_region(
    simplifier: &Simplifier,
    pieces: &[Piece],
    levels: &[Level],
) -> Option<HeldRegion> {
    let drawn = |index: usize| levels[index].mesh.triangle_count() * pieces[index].instances.len();
    let piece =
        (0..pieces.len()).max_by_key(|&index| (!levels[index].reached_target, drawn(index)))?;
    let (mesh, source) =
        (&levels[piece].mesh, simplifier.source_of(&pieces[piece].mesh).ok()?.source);
    let bits = |position: [f32; 3]| position.map(|coordinate| (coordinate + 0.0).to_bits());
    let locked = source.surface.points.iter().filter(|point| point.is(Point::LOCKED));
    let locked: HashSet<_> =
        locked.map(|point| bits(source.space.to_model(point.position))).collect();
    let is_locked = |&vertex: &u32| locked.contains(&bits(mesh.positions[vertex as usize]));

    let at_locks = mesh.indices.chunks(3).filter(|corners| corners.iter().any(is_locked)).count();
    let by_locks = 2 * at_locks >= mesh.triangle_count();
    let vertices = mesh.indices.iter().filter(|vertex| !by_locks || is_locked(vertex));
    let (low, high) = vertices.fold((Vec3::MAX, Vec3::MIN), |(low, high), &vertex| {
        let position = Vec3::from(mesh.positions[vertex as usize]);
        (low.min(position), high.max(position))
    });
    Some(HeldRegion {
        piece,
        triangles: if by_locks { at_locks } else { mesh.triangle_count() },
        is_locked: by_locks,
        bounds: [low.into(), high.into()],
    })
}
