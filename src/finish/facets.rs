//! Gives each triangle of a flat-shaded level the normal of its own face.

use glam::{IVec3, Vec3};
use rayon::prelude::*;

use crate::{
    mesh::{Draft, Point},
    parallel::tabulate,
};

/// Normals are rounded to one part in this many, so that the triangles of one plane share vertices.
const NORMAL_STEPS: f32 = 4096.0;

pub(super) struct Facets {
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
        for alike in corners.chunk_by(|a, b| key(a) == key(b)) {
            for &corner in alike {
                facets.triangles.as_flattened_mut()[corner as usize] = facets.vertices.len() as u32;
            }
            let (vertex, normal) = key(&alike[0]);
            facets.vertices.push((vertex, IVec3::from(normal).as_vec3().normalize()));
        }
        facets
    }
}
