//! Triangulates polygonal faces: as a fan where that does not fold over, and otherwise by ear
//! clipping (the `earcut` crate) in the polygon's plane.

use earcut::Earcut;
use glam::{DVec2, DVec3, Vec3};

use crate::TriangleMesh;

/// Appends the polygon's triangles to `indices`, with the polygon's winding.
pub(super) fn triangulate(corners: &[u32], positions: &[[f32; 3]], indices: &mut Vec<u32>) {
    match concave_outline(corners, positions).and_then(|outline| clip_ears(&outline)) {
        Some(ears) => indices.extend(ears.into_iter().map(|corner| corners[corner])),
        None => indices
            .extend(corners.windows(2).skip(1).flat_map(|pair| [corners[0], pair[0], pair[1]])),
    }
}

/// Projects the polygon anticlockwise onto its plane, if a fan from its first corner would fold
/// over. The plane's normal is the sum of the fan's area vectors, as in Newell's method.
fn concave_outline(corners: &[u32], positions: &[[f32; 3]]) -> Option<Vec<DVec2>> {
    if corners.len() < 4 {
        return None;
    }
    let position_of = |&corner: &u32| Some(Vec3::from(*positions.get(corner as usize)?).as_dvec3());
    let polygon: Vec<DVec3> = corners.iter().map(position_of).collect::<Option<_>>()?;
    let fan = || polygon.windows(2).map(|pair| (pair[0] - polygon[0]).cross(pair[1] - polygon[0]));
    let normal = fan().sum::<DVec3>().try_normalize()?;
    let right = normal.any_orthonormal_vector();
    let project = |at: &DVec3| DVec2::new(at.dot(right), at.dot(normal.cross(right)));
    fan().any(|face| face.dot(normal) < 0.0).then(|| polygon.iter().map(project).collect())
}

/// Returns anticlockwise triangles as indices into `outline`, or `None` if ear clipping finds none.
fn clip_ears(outline: &[DVec2]) -> Option<Vec<usize>> {
    let mut ears: Vec<usize> = Vec::new();
    Earcut::new().earcut(outline.iter().map(DVec2::to_array), &[], &mut ears);
    for ear in ears.as_chunks_mut::<3>().0 {
        let [a, b, c] = ear.map(|corner| outline[corner]);
        if (b - a).perp_dot(c - a) < 0.0 {
            ear.swap(1, 2);
        }
    }
    Some(ears).filter(|ears| !ears.is_empty())
}

/// Whether any triangle has three distinct positions. A malformed index list counts as true, so
/// that validation reports it later.
pub(super) fn draws_something(mesh: &TriangleMesh) -> bool {
    let (triangles, rest) = mesh.indices.as_chunks::<3>();
    let is_proper = |corners: &[u32; 3]| match corners.map(|at| mesh.positions.get(at as usize)) {
        [Some(a), Some(b), Some(c)] => a != b && b != c && c != a,
        _ => true,
    };
    !rest.is_empty() || triangles.iter().any(is_proper)
}
