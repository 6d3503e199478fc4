//! Hoppe's attribute quadric with the attribute's value eliminated. What remains, for each vertex
//! of a point, is the spread of its triangles' gradients about their mean. Motion has no seams.

use glam::{Vec3A, Vec4};

use super::{MAX_VALENCE, Quadric, is_sliver, sides};
use crate::{mesh::Surface, wide::Wide};

/// Most fans fit, and so clear less memory.
const USUAL_VALENCE: usize = 8;

#[derive(Clone, Copy, Default)]
struct Face {
    /// The gradients of the weights of its other two corners.
    to_next: Vec3A,
    to_previous: Vec3A,
    vertices: [u32; 3],
    area: f32,
}

pub(super) fn attribute_quadric(
    surface: &Surface,
    point: u32,
    weights: &[f32],
    lanes: &[Vec4],
    motion: usize,
) -> Quadric {
    match surface.rows.wedges(point).len() <= USUAL_VALENCE {
        true => of_fan::<USUAL_VALENCE>(surface, point, weights, lanes, motion),
        false => of_fan::<{ MAX_VALENCE as usize }>(surface, point, weights, lanes, motion),
    }
}

fn of_fan<const MOST: usize>(
    surface: &Surface,
    point: u32,
    weights: &[f32],
    lanes: &[Vec4],
    motion: usize,
) -> Quadric {
    let (mut faces, mut count) = ([Face::default(); MOST], 0);
    for (wedge, &corner) in surface.rows.wedges(point).iter().zip(surface.rows.corners(point)) {
        let (first, second) = sides(surface, point, wedge);
        let normal = first.cross(second);
        let dual = normal / normal.length_squared();
        faces[count] = Face {
            to_next: second.cross(dual),
            to_previous: dual.cross(first),
            vertices: surface.vertices_from(corner),
            area: 0.5 * normal.length(),
        };
        count += usize::from(!is_sliver(first, second, normal));
    }
    let faces = &mut faces[..count];
    if faces.iter().any(|face| face.vertices[0] != faces[0].vertices[0]) {
        faces.sort_by_key(|face| face.vertices[0]);
    }

    // Each holds a term of the quadric for each of a lane's four values.
    let (mut diagonal, mut mixed) = (Wide::default(), Wide::default());
    let mut gradients = [Wide::default(); MOST];
    for (lane, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
        let value = |vertex: u32| lanes[vertex as usize * weights.len() + lane];
        for chart in faces.chunk_by(|a, b| lane < motion || a.vertices[0] == b.vertices[0]) {
            let (mut sum, mut area) = (Wide::default(), 0.0);
            for (gradient, face) in gradients.iter_mut().zip(chart) {
                let [own, next, previous] = face.vertices;
                let (next, previous) = (value(next) - value(own), value(previous) - value(own));
                *gradient =
                    Wide::splat(face.to_next) * next + Wide::splat(face.to_previous) * previous;
                (sum, area) = (sum + *gradient * Vec4::splat(face.area), area + face.area);
            }
            // The mean goes first: a plain sum of squares would cancel to noise on an even gradient.
            let mean = sum * Vec4::splat(area.recip());
            for (&gradient, face) in gradients.iter().zip(chart) {
                let Wide { x, y, z } = gradient - mean;
                let weighted = Wide { x, y, z } * Vec4::splat(weight * face.area);
                diagonal =
                    diagonal + Wide { x: weighted.x * x, y: weighted.y * y, z: weighted.z * z };
                mixed = mixed + Wide { x: weighted.x * y, y: weighted.y * z, z: weighted.z * x };
            }
        }
    }
    Quadric::new(diagonal.sum(), mixed.sum())
}
