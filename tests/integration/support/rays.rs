//! Casts rays at a mesh by brute force, to see what a player would.

use bevy_autolod::TriangleMesh;
use glam::Vec3;

use super::{at_corners, positions, shapes};

/// `count` unit vectors, spread over the sphere.
pub fn directions(count: u32) -> impl Iterator<Item = Vec3> {
    let random = |index: u32| Vec3::from([0, 1, 2].map(|axis| shapes::noise(7 + axis, index)));
    (1..).map(random).filter(|at| at.length() < 1.0).map(Vec3::normalize).take(count as usize)
}

/// The nearest triangle that the ray hits from either side, and its distance.
pub fn first_hit(mesh: &TriangleMesh, origin: Vec3, direction: Vec3) -> Option<(usize, f32)> {
    let hit = |(triangle, corners): (usize, [Vec3; 3])| {
        let [a, b, c] = corners.map(|corner| (corner - origin).as_dvec3());
        let sides = [b.cross(c), c.cross(a), a.cross(b)].map(|edge| edge.dot(direction.as_dvec3()));
        let distance = a.dot(b.cross(c)) / sides.iter().sum::<f64>();
        let is_inside =
            sides.iter().all(|&side| side >= 0.0) || sides.iter().all(|&side| side <= 0.0);
        (is_inside && distance > 0.0).then_some((triangle, distance as f32))
    };
    at_corners(mesh, positions(mesh)).enumerate().filter_map(hit).min_by(|a, b| a.1.total_cmp(&b.1))
}
