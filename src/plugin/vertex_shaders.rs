//! Keeps the vertices that a material's vertex shader may move, as on water, grass and flags.
//!
//! A flat lake simplifies to a few triangles with no error, and then cannot show its waves. So
//! unless a material is known to leave vertices alone, a level may show only where its triangles
//! are still small on screen.

use bevy::{math::DVec2, prelude::*};

use crate::TriangleMesh;

/// The most pixels by which a level's edges may outgrow the source's. Waves that are twice as long
/// still show. Chosen by hand. Fewer keep triangles under materials that move nothing, and more
/// flatten ripples.
const MAX_EDGE_PIXELS: f32 = 16.0;

/// The one material that is known to leave vertices alone.
#[cfg(feature = "pbr")]
pub(super) type NonDisplacingMaterial = MeshMaterial3d<StandardMaterial>;

/// No entity has this: without the `pbr` feature no material is known.
#[cfg(not(feature = "pbr"))]
#[derive(Component)]
pub(super) struct NonDisplacingMaterial;

/// The error that a vertex shader could add to a level, if it moves no vertex by more than
/// `displacement`. All are in the mesh's units.
pub(super) fn shader_error(edge_growth: f32, displacement: f32) -> f32 {
    // A level's triangle may be moved one way, and the source's vertex within it the other.
    (2.0 * displacement).min(edge_growth / MAX_EDGE_PIXELS)
}

/// The area-weighted mean of each triangle's squared longest edge.
pub(super) fn mean_squared_edge(mesh: &TriangleMesh) -> f64 {
    mean_of(edge_sums(mesh))
}

/// The numerator and the denominator of [`mean_squared_edge`], which add up over meshes.
pub(super) fn edge_sums(mesh: &TriangleMesh) -> DVec2 {
    let terms = mesh.indices.as_chunks::<3>().0.iter().map(|corners| {
        let [a, b, c] = corners.map(|at| Vec3::from(mesh.positions[at as usize]).as_dvec3());
        let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
        DVec2::new(longest, 1.0) * (b - a).cross(c - a).length()
    });
    terms.sum()
}

pub(super) fn mean_of(edge_sums: DVec2) -> f64 {
    edge_sums.x / (edge_sums.y + f64::MIN_POSITIVE)
}

/// How much longer a level's edges are than the source's: `√(level² − source²)`. `source` is the
/// source's [`mean_squared_edge`].
pub(super) fn edge_growth(level: &TriangleMesh, source: f64) -> f32 {
    (mean_squared_edge(level) - source).max(0.0).sqrt() as f32
}
