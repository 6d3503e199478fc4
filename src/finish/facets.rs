//! Flat shading: gives each triangle of a level its own face normal, by splitting vertices.
//!
//! Corners with one vertex and one quantised normal become one vertex, so coplanar triangles still
//! share theirs.

use glam::{IVec3, Vec3};

use crate::{
    mesh::{Draft, NONE, Point},
    parallel::tabulate,
};

/// Normals are quantised to multiples of `1 / NORMAL_STEPS`, about 0.014°. Chosen by hand. With
/// finer steps, rounding error splits the vertices of one plane; coarser ones tilt the shading.
const NORMAL_STEPS: f32 = 4096.0;
/// The latest normals at a vertex that a corner is compared with, which keeps the apex of a cone
/// from taking quadratic time. Past it, a vertex may be repeated.
const MAX_SEARCHED: usize = 32;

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
        let mut facets = Self { triangles: level.triangles.clone(), vertices: Vec::new() };
        // Each old vertex heads a linked list of its new ones: their normals, and the next.
        let (mut latest, mut links) =
            (vec![NONE; level.points.len()], Vec::<([i32; 3], u32)>::new());
        for (corners, &normal) in facets.triangles.iter_mut().zip(&normals) {
            for corner in corners {
                let head = &mut latest[*corner as usize];
                let earlier = |&at: &u32| Some(links[at as usize].1).filter(|&next| next != NONE);
                let list = std::iter::successors(Some(*head).filter(|&at| at != NONE), earlier);
                let known = list.take(MAX_SEARCHED).find(|&at| links[at as usize].0 == normal);
                *corner = known.unwrap_or_else(|| {
                    links.push((normal, std::mem::replace(head, facets.vertices.len() as u32)));
                    facets.vertices.push((*corner, IVec3::from(normal).as_vec3().normalize()));
                    *head
                });
            }
        }
        facets
    }
}
