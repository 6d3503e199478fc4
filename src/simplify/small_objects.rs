//! Small-object culling for a model: which of its meshes, such as rivets, may be dropped whole,
//! what that costs, and the one-sided Hausdorff distance that it causes.

use glam::Vec3;
use rayon::prelude::*;

use super::{Level, piece::Piece};
use crate::{
    Attribute, TriangleMesh,
    mesh::{Bounds, COMPONENT_LOSS_FRACTION, SMALL_COMPONENT_FRACTION},
    spatial::{InstancedMesh, InstancedSurface, distorted_triangles},
};

/// Dropping a piece costs this many times as much as dropping a connected component of its size,
/// since a piece is an object of the scene, which a user would miss. Chosen by hand: lower loses
/// objects sooner, and higher spends triangles on what is too small to see.
const OBJECT_LOSS_FACTOR: f64 = 100.0;

/// The most vertices of dropped pieces whose distance is measured. Further instances count by their
/// bounding spheres, which overstates a distance by under their size. Chosen by hand, to take about a second.
const MAX_MEASURED_VERTICES: usize = 2 << 20;
/// The most triangles that are copied for further instances that are stretched unevenly. Without the
/// rest, a distance can only be overstated. Chosen by hand, for about 200 MB.
const MAX_DISTORTED_TRIANGLES: usize = 2 << 20;

/// The diagonal of a box around the whole model.
pub(super) fn extent(pieces: &[Piece]) -> f64 {
    let boxes = pieces.iter().flat_map(|piece| {
        let own = Bounds::of(&piece.mesh.positions);
        piece.instances.iter().map(move |transform| own.transformed(transform))
    });
    Bounds::around(boxes).diagonal()
}

/// For each piece that may be dropped, the squared error of doing so, integrated over its surface.
pub(super) fn losses(pieces: &[Piece]) -> Vec<Option<f64>> {
    let whole = extent(pieces);
    let loss = |piece: &Piece| {
        let TriangleMesh { positions, attributes, locks, importance, joins, .. } = &piece.mesh;
        let size = Bounds::of(positions).diagonal() * piece.largest_scale();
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
    let (mut kept, mut gone, mut copied) = (Vec::<InstancedMesh>::new(), Vec::new(), 0);
    for ((piece, Level { mesh, .. }), &is_dropped) in pieces.iter().zip(levels).zip(is_dropped) {
        if is_dropped {
            let bounds = Bounds::of(&piece.mesh.positions);
            let instances = piece.instances.iter().zip(piece.scales());
            gone.extend(instances.map(|(transform, scale)| (piece, transform, bounds, scale)));
        } else if !mesh.indices.is_empty() {
            let own = distorted_triangles((mesh, &piece.instances));
            let fits = copied + own <= MAX_DISTORTED_TRIANGLES;
            copied += if fits { own } else { 0 };
            kept.push((mesh, &piece.instances[..if fits { piece.instances.len() } else { 1 }]));
        }
    }
    // All that is left may be scaled to nothing.
    let Ok(remaining) = InstancedSurface::new(&kept) else { return extent(pieces) };

    // Branch and bound: no vertex is farther than its instance's centre, plus the radius.
    let bounded = gone.into_par_iter().map(|(piece, transform, bounds, scale)| {
        let centre = remaining.nearest(transform.transform_point3(bounds.centre()), 0.0);
        (centre.distance + scale * bounds.diagonal() / 2.0, &piece.mesh.positions, transform)
    });
    let mut bounded: Vec<_> = bounded.collect();
    bounded.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut largest, mut measured) = (0.0, 0);
    for (bound, positions, transform) in bounded {
        if bound <= largest || measured > MAX_MEASURED_VERTICES {
            return bound.max(largest);
        }
        let points = positions.iter().map(|&at| transform.transform_point3(Vec3::from(at).into()));
        largest = points.fold(largest, |most, at| remaining.nearest(at, most).distance.max(most));
        measured += positions.len();
    }
    largest
}
