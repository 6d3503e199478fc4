//! The maximum, mean and RMS distances between any two surfaces, sampled as in Cignoni, Rocchini
//! and Scopigno, *Metro: measuring error on simplified surfaces*.
//!
//! Each area-weighted sample gets a closest-point search of the BVH, with no early-out. This serves
//! `autolod compare` and the viewer. Simplification itself does not use it.

use glam::{DMat4, DVec3, Vec3};
use rayon::prelude::*;

use crate::{
    MeshError, TriangleMesh,
    mesh::{Bounds, sampler::Sequence},
    parallel::CHUNK,
    spatial::{InstancedSurface, SurfacePoint, distorted_triangles},
};

/// The surface of a mesh or of a scene, ready to be compared with others.
pub struct MetroSurface(InstancedSurface);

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
        Self::of_scene(&[(mesh, &[DMat4::IDENTITY])])
    }

    /// The same for meshes that each come with the transforms of their instances.
    ///
    /// # Errors
    /// If a mesh is malformed, or none has an instance.
    pub fn of_scene(meshes: &[(&TriangleMesh, &[DMat4])]) -> Result<Self, MeshError> {
        InstancedSurface::new(meshes).map(Self)
    }

    /// The triangles that [`Self::of_scene`] copies, since their instances are scaled unevenly.
    pub fn copied_triangles(meshes: &[(&TriangleMesh, &[DMat4])]) -> usize {
        meshes.iter().copied().map(distorted_triangles).sum()
    }

    /// Every point of every instance, in model units.
    fn points(&self) -> impl ParallelIterator<Item = DVec3> {
        self.0.instances.par_iter().flat_map(|instance| {
            let points = self.0.meshes[instance.mesh].source.surface.points.par_iter();
            points
                .with_min_len(CHUNK)
                .map(|at| instance.to_model.transform_point3(at.position.into()))
        })
    }

    /// The length of the diagonal of the surface's AABB, in model units.
    pub fn diagonal(&self) -> f64 {
        let boxes = self.points().map(|at| Bounds { low: at, high: at });
        let whole = boxes.reduce_with(|a, b| Bounds::around([a, b].into_iter()));
        whole.map_or(0.0, |whole| whole.diagonal())
    }

    /// The distance from each position to this surface, in model units.
    pub fn distances_of(&self, positions: &[[f32; 3]]) -> Vec<f32> {
        let distance = |&at| self.0.nearest(Vec3::from(at).into(), 0.0).distance as f32;
        positions.par_iter().with_min_len(CHUNK).map(distance).collect()
    }

    /// The one-sided distances to `other`, from `samples` samples of this surface.
    pub fn distances_to(&self, other: &Self, samples: usize) -> Distances {
        let InstancedSurface { meshes, instances, .. } = &self.0;
        let triangle_areas = meshes.par_iter().map(|mesh| {
            let surface = &mesh.source.surface;
            RunningSums::of(surface.triangles.iter().map(|corners| surface.area_of(corners).into()))
        });
        let triangle_areas: Vec<_> = triangle_areas.collect();
        let areas =
            instances.iter().map(|one| triangle_areas[one.mesh].total() * one.scale.powi(2));
        let instance_areas = RunningSums::of(areas);

        // Sample `n` lies where the running area reaches `(n + 0.5) / samples` of the whole.
        let sample = |index: usize| {
            let (instance, within) = instance_areas.find((index as f64 + 0.5) / samples as f64);
            let own = &instances[instance];
            let triangle = triangle_areas[own.mesh].find(within).0 as u32;
            let uv = Sequence::Long.term(index as u32);
            let point = SurfacePoint { triangle, barycentrics: uv.extend(1.0 - uv.element_sum()) };
            let position = meshes[own.mesh].query().bvh_query().position(&point);
            let found = other.0.nearest(own.to_model.transform_point3(position.as_dvec3()), 0.0);
            let [own, theirs] =
                [self.0.normal(instance, triangle), other.0.normal(found.instance, found.triangle)];
            let angle = own.cross(theirs).length().atan2(own.dot(theirs));
            // The three terms that are averaged.
            DVec3::new(found.distance, found.distance.powi(2), angle.to_degrees())
        };
        let all: Vec<DVec3> = (0..samples).into_par_iter().map(sample).collect();
        let means = all.iter().sum::<DVec3>() / all.len() as f64;
        let at_samples = all.iter().map(|sample| sample.x).fold(0.0, f64::max);
        let farthest = |largest: f64, point| largest.max(other.0.nearest(point, largest).distance);
        Distances {
            largest: self.points().fold(|| at_samples, farthest).reduce(|| at_samples, f64::max),
            mean: means.x,
            rms: means.y.sqrt(),
            normal_degrees: means.z,
        }
    }
}

/// The inclusive prefix sums of some areas, of which there is at least one.
struct RunningSums(Vec<f64>);

impl RunningSums {
    fn of(areas: impl Iterator<Item = f64>) -> Self {
        let sums = areas.scan(0.0, |sum, area| {
            *sum += area;
            Some(*sum)
        });
        Self(sums.collect())
    }

    fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or_default()
    }

    /// The area in which the sum reaches `fraction` of the total, and the fraction of that area.
    /// If there is no area at all, it is the first.
    fn find(&self, fraction: f64) -> (usize, f64) {
        let reached = fraction * self.total();
        let index = self.0.partition_point(|&sum| sum < reached).min(self.0.len() - 1);
        let before = index.checked_sub(1).map_or(0.0, |index| self.0[index]);
        (index, (reached - before) / (self.0[index] - before))
    }
}
