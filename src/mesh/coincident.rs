//! Removes repeated faces: triangles with the same three points and the same winding, found by
//! sorting. Only one of them can show, and the others would use up a level's triangles.

use super::{Point, Surface};
use crate::parallel::Subset;

/// Keeps the last of each set of repeated triangles, which is the one that passes Bevy's depth
/// test. Returns whether any was removed, in which case the adjacency and the points' classes are
/// out of date.
pub(super) fn drop_duplicate_triangles(surface: &mut Surface) -> bool {
    let has = |triangle: u32, flag| {
        surface.triangles[triangle as usize].iter().any(|&point| surface.point(point).is(flag))
    };
    let key = |&triangle: &u32| {
        // A locked vertex must be in every level, so its face repeats only one with equal vertices.
        let by_vertices = surface.has_attributes() && has(triangle, Point::LOCKED);
        let corners = if by_vertices { &surface.vertices } else { &surface.triangles };
        let [a, b, c] = corners[triangle as usize];
        (by_vertices, [a, b, c].min([b, c, a]).min([c, a, b]))
    };
    let suspects =
        Subset::new(surface.triangles.len(), |triangle| has(triangle, Point::NON_MANIFOLD));
    let mut candidates: Vec<_> =
        suspects.gather(|triangle| triangle).into_iter().map(|at| (key(&at), at)).collect();
    candidates.sort_unstable();
    let repeats = candidates.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    let mut duplicates: Vec<u32> = repeats.map(|pair| pair[0].1).collect();
    if duplicates.is_empty() {
        return false;
    }
    duplicates.sort_unstable();
    for list in [&mut surface.triangles, &mut surface.vertices] {
        let mut indices = 0..;
        list.retain(|_| {
            indices.next().is_some_and(|index| duplicates.binary_search(&index).is_err())
        });
    }
    true
}
