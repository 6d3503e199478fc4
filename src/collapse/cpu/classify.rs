//! Classifies a point by its one-ring, and rates its importance for vertex decimation. The classes
//! are those of Schroeder, Zarge and Lorensen, *Decimation of triangle meshes*, and the measures
//! those of Franc and Skala, *Triangular mesh decimation in parallel environment*.

use glam::Vec3A;

use crate::{
    VertexImportance,
    mesh::{Point, Surface},
    quadric::{MAX_VALENCE, is_sliver, sides},
};

/// The local topology and geometry of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PointClass {
    /// Inside a closed fan, with no crease or seam.
    Simple,
    /// On a border, between these neighbours.
    Boundary([u32; 2]),
    /// On a crease or a seam, between these neighbours.
    InteriorEdge([u32; 2]),
    /// Where creases or seams end or meet.
    Corner,
    /// The point's triangles are not one fan. The paper calls it complex.
    NonManifold,
}

impl PointClass {
    /// An edge is a crease where the cosine between its normals is under `feature_cosine`. A
    /// high-valence point counts as simple until its neighbours have merged.
    pub fn of(surface: &Surface, point: u32, feature_cosine: f32) -> Self {
        let (own, one_ring) = (surface.point(point), surface.adjacency.one_ring(point));
        if own.is(Point::NON_MANIFOLD) {
            return Self::NonManifold;
        }
        if one_ring.len() > MAX_VALENCE as usize {
            return Self::Simple;
        }
        if own.is(Point::BORDER) {
            let is_end = |end: &&u32| surface.adjacency.edge_triangle_count(point, **end) == 1;
            let mut ends = surface.adjacency.neighbours(point).iter().filter(is_end).copied();
            return Self::Boundary(std::array::from_fn(|_| ends.next().unwrap_or(point)));
        }
        let mut normals = [Vec3A::ZERO; MAX_VALENCE as usize];
        for (normal, opposite) in normals.iter_mut().zip(one_ring) {
            let (first, second) = sides(surface, point, opposite);
            let across = first.cross(second);
            *normal =
                if is_sliver(first, second, across) { Vec3A::NAN } else { across.normalize() };
        }
        let vertex = |slot: usize| match surface.has_attributes() {
            true => surface.adjacency.vertices(point)[slot][0],
            false => 0,
        };
        let (mut features, mut count) = ([point; 2], 0);
        for (slot, opposite) in one_ring.iter().enumerate() {
            let across =
                one_ring.iter().position(|other| other.previous == opposite.next).unwrap_or(slot);
            // A sliver has no normal, and fails the comparison.
            if normals[slot].dot(normals[across]) < feature_cosine || vertex(slot) != vertex(across)
            {
                features[count % 2] = opposite.next;
                count += 1;
            }
        }
        match count {
            0 => Self::Simple,
            2 => Self::InteriorEdge(features),
            _ => Self::Corner,
        }
    }

    /// The two neighbours along the border, crease or seam that the point lies on.
    pub fn line(self) -> Option<[u32; 2]> {
        match self {
            Self::Boundary(ends) | Self::InteriorEdge(ends) => Some(ends),
            _ => None,
        }
    }
}

/// Returns what would be lost with the point, as a squared distance, and the area of its one-ring.
pub(super) fn importance(
    surface: &Surface,
    point: u32,
    class: PointClass,
    measure: VertexImportance,
) -> (f32, f32) {
    let one_ring = surface.adjacency.one_ring(point);
    let (mut normal_sum, mut centroid, mut area) = (Vec3A::ZERO, Vec3A::ZERO, f32::MIN_POSITIVE);
    for opposite in one_ring {
        let (first, second) = sides(surface, point, opposite);
        let normal = 0.5 * first.cross(second);
        normal_sum += normal;
        centroid += (first + second) * normal.length();
        area += normal.length();
    }
    let (up, centroid) = (normal_sum.normalize_or_zero(), centroid / (3.0 * area));
    let towards = |other: u32| surface.point(other).xyz() - surface.point(point).xyz();
    let line = class.line().map(|ends| ends.map(towards));
    let to_line = line.map(|[from, to]| {
        from.cross(to).length_squared() / (from.distance_squared(to) + f32::MIN_POSITIVE)
    });
    let importance = match measure {
        VertexImportance::Schroeder => to_line.unwrap_or(up.dot(centroid).powi(2)),
        VertexImportance::AverageNormals => {
            let bend = line.map_or(0.0, |[from, to]| from.length() * to.length() + from.dot(to));
            (area - normal_sum.length()).max(bend)
        }
        VertexImportance::HeightDifference => {
            let height = |&other: &u32| up.dot(towards(other)).powi(2);
            surface
                .adjacency
                .neighbours(point)
                .iter()
                .map(height)
                .fold(to_line.unwrap_or(0.0), f32::max)
        }
    };
    (importance, area)
}
