//! Cuts faces into triangles.

use earcut::Earcut;
use glam::{DVec2, DVec3, Vec3};

use crate::TriangleMesh;

/// Appends triangles that are wound as the polygon is. A convex one becomes a fan.
pub(super) fn triangulate(corners: &[u32], positions: &[[f32; 3]], indices: &mut Vec<u32>) {
    match concave_outline(corners, positions).and_then(|outline| clip_ears(&outline)) {
        Some(ears) => indices.extend(ears.into_iter().map(|corner| corners[corner])),
        None => indices
            .extend(corners.windows(2).skip(1).flat_map(|pair| [corners[0], pair[0], pair[1]])),
    }
}

/// The polygon in its plane, anticlockwise, if a fan from its first corner would fold over.
fn concave_outline(corners: &[u32], positions: &[[f32; 3]]) -> Option<Vec<DVec2>> {
    if corners.len() < 4 {
        return None;
    }
    let place = |&corner: &u32| Some(Vec3::from(*positions.get(corner as usize)?).as_dvec3());
    let places: Vec<DVec3> = corners.iter().map(place).collect::<Option<_>>()?;
    let fan = || places.windows(2).map(|pair| (pair[0] - places[0]).cross(pair[1] - places[0]));
    let normal = fan().sum::<DVec3>().try_normalize()?;
    let right = normal.any_orthonormal_vector();
    let flat = |at: &DVec3| DVec2::new(at.dot(right), at.dot(normal.cross(right)));
    fan().any(|face| face.dot(normal) < 0.0).then(|| places.iter().map(flat).collect())
}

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

/// Whether any triangle has three distinct corners. A faulty one counts, so that it is reported.
pub(super) fn draws_something(mesh: &TriangleMesh) -> bool {
    let (triangles, rest) = mesh.indices.as_chunks::<3>();
    let is_proper = |corners: &[u32; 3]| match corners.map(|at| mesh.positions.get(at as usize)) {
        [Some(a), Some(b), Some(c)] => a != b && b != c && c != a,
        _ => true,
    };
    !rest.is_empty() || triangles.iter().any(is_proper)
}
