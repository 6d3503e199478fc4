//! Small-object culling for a model: which of its meshes, such as rivets, may be dropped whole,
//! what that costs, and the one-sided Hausdorff distance that it causes.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::{Level, piece::Piece};
use crate::{
    Attribute, TriangleMesh,
    mesh::{COMPONENT_LOSS_FRACTION, NONE, Point, SMALL_COMPONENT_FRACTION},
    spatial::{Bvh, ClosestPointQuery},
};

/// Dropping a piece costs this many times as much as dropping a connected component of its size,
/// since a piece is an object of the scene, which a user would miss. Chosen by hand: lower loses
/// objects sooner, and higher spends triangles on what is too small to see.
const OBJECT_LOSS_FACTOR: f64 = 100.0;

/// The vertices of `mesh` at each instance of the piece, in the model's units.
fn drawn_positions<'a>(piece: &'a Piece, mesh: &'a TriangleMesh) -> impl Iterator<Item = DVec3> {
    piece.instances.iter().flat_map(|matrix| {
        mesh.positions.iter().map(|&at| matrix.transform_point3(Vec3::from(at).as_dvec3()))
    })
}

/// The length of the bounding box's diagonal.
fn diagonal(positions: impl Iterator<Item = DVec3>) -> f64 {
    let (low, high) =
        positions.fold((DVec3::MAX, DVec3::MIN), |(low, high), at| (low.min(at), high.max(at)));
    low.distance(high)
}

/// The diagonal of the whole model's bounding box.
pub(super) fn extent(pieces: &[Piece]) -> f64 {
    diagonal(pieces.iter().flat_map(|piece| drawn_positions(piece, &piece.mesh)))
}

/// For each piece that may be dropped, the squared error of doing so, integrated over its surface.
pub(super) fn losses(pieces: &[Piece]) -> Vec<Option<f64>> {
    let whole = extent(pieces);
    let loss = |piece: &Piece| {
        let TriangleMesh { positions, attributes, locks, importance, joins, .. } = &piece.mesh;
        let own = diagonal(positions.iter().map(|&at| Vec3::from(at).as_dvec3()));
        let size = own * piece.largest_scale();
        // A piece of size zero must stay, since an animation may scale it up.
        let must_stay = size == 0.0
            || attributes.iter().any(Attribute::is_motion)
            || importance.is_some()
            || locks.iter().chain(joins).any(|flags| flags.contains(&true));
        (!must_stay && size <= f64::from(SMALL_COMPONENT_FRACTION) * whole).then(|| {
            piece.drawn_area()
                * (f64::from(COMPONENT_LOSS_FRACTION) * size).powi(2)
                * OBJECT_LOSS_FACTOR
        })
    };
    pieces.iter().map(loss).collect()
}

/// The largest distance from a vertex of a dropped piece to what is left of the model.
pub(super) fn distance(pieces: &[Piece], levels: &[Level], is_dropped: &[bool]) -> f64 {
    if !is_dropped.contains(&true) {
        return 0.0;
    }
    let (mut kept, mut gone) = (Vec::new(), Vec::new());
    for ((piece, Level { mesh, .. }), &is_dropped) in pieces.iter().zip(levels).zip(is_dropped) {
        match is_dropped {
            true => gone.extend(drawn_positions(piece, &piece.mesh).map(|at| at.as_vec3a())),
            false => kept.extend(piece.instances.iter().map(|matrix| (mesh, matrix))),
        }
    }
    let left = TriangleMesh::merge(kept.into_iter().map(|(mesh, matrix)| {
        let transform = |&at| matrix.transform_point3(Vec3::from(at).as_dvec3()).as_vec3().into();
        TriangleMesh::new(mesh.positions.iter().map(transform).collect(), mesh.indices.clone())
    }));
    let points: Vec<Point> = left.positions.iter().map(|&at| Point::new(at.into(), NONE)).collect();
    let triangles = left.indices.as_chunks().0;
    let bvh = Bvh::build(triangles, [&points]);
    let left = ClosestPointQuery { points: &points, triangles, bvh: &bvh };
    let farthest = |largest: f32, &at| largest.max(left.closest_point(at, largest).cost);
    let runs = gone.par_chunks(1024).map(|run| run.iter().fold(0.0, farthest));
    runs.reduce(|| 0.0, f32::max).sqrt().into()
}
