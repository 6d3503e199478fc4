//! Flat shading: gives each triangle of a level its own face normal, by splitting vertices.
//!
//! Corners are sorted by vertex and quantised normal, and each run of equal ones becomes a vertex,
//! so coplanar triangles still share theirs.

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use crate::{
    mesh::{Draft, Point},
    parallel::tabulate,
};

/// Normals are quantised to multiples of `1 / NORMAL_STEPS`, about 0.014°. Chosen by hand. With
/// finer steps, rounding error splits the vertices of one plane; coarser ones tilt the shading.
const NORMAL_STEPS: f32 = 4096.0;

/// A level's triangles over vertices that each have one face normal.
pub(super) struct Facets {
    /// Indices into `vertices`.
    pub triangles: Vec<[u32; 3]>,
    /// For each new vertex, the level's vertex that it was split from, and its normal.
    pub vertices: Vec<(u32, Vec3)>,
}

impl Facets {
    pub fn new(level: &Draft) -> Self {
        let normals = tabulate(level.triangles.len(), |triangle| {
            let [a, b, c] = level.corners(triangle).map(Point::xyz);
            let normal = Vec3::from((b - a).cross(c - a)).normalize_or(Vec3::Z);
            (normal * NORMAL_STEPS).round().as_ivec3().to_array()
        });
        let key = |corner: &u32| {
            (level.triangles.as_flattened()[*corner as usize], normals[*corner as usize / 3])
        };
        let mut corners = tabulate(3 * normals.len(), |corner| corner);
        corners.par_sort_unstable_by_key(key);
        let mut facets = Self { triangles: level.triangles.clone(), vertices: Vec::new() };
        for equal_corners in corners.chunk_by(|a, b| key(a) == key(b)) {
            for &corner in equal_corners {
                facets.triangles.as_flattened_mut()[corner as usize] = facets.vertices.len() as u32;
            }
            let (vertex, normal) = key(&equal_corners[0]);
            facets.vertices.push((vertex, IVec3::from(normal).as_vec3().normalize()));
        }
        facets
    }
}
