//! The maximum, mean and RMS distances between any two surfaces, sampled as in Cignoni, Rocchini
//! and Scopigno, *Metro: measuring error on simplified surfaces*.
//!
//! Each area-weighted sample gets a closest-point search of the BVH, with no early-out. This serves
//! `autolod compare` and the viewer. Simplification itself does not use it.

use glam::{DVec3, Vec2, Vec3A};
use rayon::prelude::*;

use crate::mesh::sampler::{self, AreaSample, Sequence};
use crate::{
    MeshError, TriangleMesh,
    mesh::Point,
    parallel::CHUNK,
    spatial::{IndexedSource, SurfaceMatch, SurfacePoint},
};

/// A mesh's surface with its BVH, ready to be compared with others.
pub struct MetroSurface {
    indexed: IndexedSource,
}

/// How far one surface lies from another, in model units, not squared. Means are over its area.
#[derive(Clone, Copy)]
pub struct Distances {
    /// The Hausdorff distance: the maximum over the area samples and the vertices.
    pub largest: f64,
    /// The mean distance.
    pub mean: f64,
    /// The root mean square distance.
    pub rms: f64,
    /// The mean angle, in degrees, between a triangle's normal and that of the nearest triangle of
    /// the other surface.
    pub normal_degrees: f64,
}

impl Distances {
    /// The symmetric distances, given those of the opposite direction.
    #[must_use]
    pub fn symmetric(self, other: Self) -> Self {
        Self {
            largest: self.largest.max(other.largest),
            mean: self.mean.midpoint(other.mean),
            rms: self.rms.powi(2).midpoint(other.rms.powi(2)).sqrt(),
            normal_degrees: self.normal_degrees.midpoint(other.normal_degrees),
        }
    }
}

impl MetroSurface {
    /// Welds the mesh's positions, and ignores its attributes.
    ///
    /// # Errors
    /// If the mesh is malformed.
    pub fn new(mesh: &TriangleMesh) -> Result<Self, MeshError> {
        let bare = TriangleMesh::new(mesh.positions.clone(), mesh.indices.clone());
        Ok(Self { indexed: IndexedSource::of_mesh(&bare)? })
    }

    /// The length of the diagonal of the surface's AABB, in model units.
    pub fn diagonal(&self) -> f64 {
        let all = || self.indexed.source.surface.points.iter().map(Point::xyz);
        let size = all().fold(Vec3A::MIN, Vec3A::max) - all().fold(Vec3A::MAX, Vec3A::min);
        f64::from(size.length()) / f64::from(self.indexed.source.space.scale)
    }

    /// The distance from each position to this surface, in model units.
    pub fn distances_of(&self, positions: &[[f32; 3]]) -> Vec<f32> {
        let distance = |&position| self.distance_and_normal(position).0 as f32;
        positions.par_iter().with_min_len(CHUNK).map(distance).collect()
    }

    /// The one-sided distances to `other`, from about `samples` samples of this surface.
    pub fn distances_to(&self, other: &Self, samples: usize) -> Distances {
        let (mesh, query) = (&self.indexed.source.surface, self.indexed.query());
        let (mut area_samples, _) = sampler::by_area(mesh, samples, Sequence::Long);
        if area_samples.is_empty() {
            // A surface of no area is measured at a corner.
            area_samples.push(AreaSample { triangle: 0, uv: Vec2::ZERO });
        }
        let sample = |AreaSample { triangle, uv }| {
            let point = SurfacePoint { triangle, barycentrics: uv.extend(1.0 - uv.element_sum()) };
            let position = query.bvh_query().position(&point);
            let (distance, normal) =
                other.distance_and_normal(self.indexed.source.space.to_model(position.into()));
            let own = self.normal_of(triangle);
            let angle = own.cross(normal).length().atan2(own.dot(normal));
            // The three terms that are averaged.
            DVec3::new(distance, distance * distance, angle.to_degrees().into())
        };
        let all: Vec<DVec3> = area_samples.into_par_iter().map(sample).collect();
        let means = all.iter().sum::<DVec3>() / all.len() as f64;
        let points =
            mesh.points.par_iter().map(|point| self.indexed.source.space.to_model(point.position));
        let at_points =
            points.map(|point| other.distance_and_normal(point).0).reduce(|| 0.0, f64::max);
        Distances {
            largest: all.iter().map(|sample| sample.x).fold(at_points, f64::max),
            mean: means.x,
            rms: means.y.sqrt(),
            normal_degrees: means.z,
        }
    }

    /// The distance from `position` to the nearest triangle, in model units, and that triangle's
    /// normal.
    fn distance_and_normal(&self, position: [f32; 3]) -> (f64, Vec3A) {
        let position = self.indexed.source.space.to_working(position).into();
        let SurfaceMatch { cost, point } =
            self.indexed.query().bvh_query().closest_point(position, 0.0);
        (
            f64::from(cost).sqrt() / f64::from(self.indexed.source.space.scale),
            self.normal_of(point.triangle),
        )
    }

    fn normal_of(&self, triangle: u32) -> Vec3A {
        let [a, b, c] = self.indexed.query().bvh_query().corners(triangle);
        (b - a).cross(c - a).normalize_or_zero()
    }
}
