//! The distances between two surfaces, sampled as in Cignoni, Rocchini and Scopigno, *Metro:
//! measuring error on simplified surfaces*.

use glam::{DVec2, DVec3, Vec3A};
use rayon::prelude::*;

use super::{Match, Matcher, Spot};
use crate::{
    MeshError, TriangleMesh,
    mesh::{Draft, Frame, Point, Source},
    parallel::CHUNK,
};

/// Steps that spread a sequence most evenly over a square.
const STEPS: DVec2 = DVec2::new(0.754_877_666_246_693, 0.569_840_290_998_053);

/// A surface that others are held against.
pub struct Ruler {
    surface: Matcher,
    frame: Frame,
}

/// How far one surface lies from another, in their units. Means are over its area.
#[derive(Clone, Copy)]
pub struct Distances {
    /// Of the samples and the vertices.
    pub largest: f64,
    /// The mean.
    pub mean: f64,
    /// The root mean square.
    pub rms: f64,
    /// The mean angle between a triangle's normal and that of the nearest on the other surface.
    pub normal_degrees: f64,
}

impl Distances {
    /// Of this direction and the opposite one together.
    #[must_use]
    pub fn with(self, other: Self) -> Self {
        Self {
            largest: self.largest.max(other.largest),
            mean: self.mean.midpoint(other.mean),
            rms: self.rms.powi(2).midpoint(other.rms.powi(2)).sqrt(),
            normal_degrees: self.normal_degrees.midpoint(other.normal_degrees),
        }
    }
}

impl Ruler {
    /// # Errors
    /// If the mesh is malformed.
    pub fn new(mesh: &TriangleMesh) -> Result<Self, MeshError> {
        let bare = TriangleMesh::new(mesh.positions.clone(), mesh.indices.clone());
        let source = Source::new(&bare, false, false)?;
        Ok(Self { surface: Matcher::new(Draft::of_source(&source)), frame: source.frame })
    }

    /// The length of its bounding box's diagonal.
    pub fn diagonal(&self) -> f64 {
        let all = || self.surface.mesh.points.iter().map(Point::at);
        let size = all().fold(Vec3A::MIN, Vec3A::max) - all().fold(Vec3A::MAX, Vec3A::min);
        f64::from(size.length()) / f64::from(self.frame.scale)
    }

    /// How far each place is from this surface.
    pub fn distances_of(&self, places: &[[f32; 3]]) -> Vec<f32> {
        let distance = |&place| self.nearest(place).0 as f32;
        places.par_iter().with_min_len(CHUNK).map(distance).collect()
    }

    /// From so many samples on this surface to the other.
    pub fn to(&self, other: &Self, samples: usize) -> Distances {
        let mesh = &self.surface.mesh;
        let mut area = 0.0;
        let ends: Vec<f64> = (0..mesh.triangles.len() as u32)
            .map(|triangle| {
                area += f64::from(mesh.area_of(triangle));
                area
            })
            .collect();
        let sample = |index: usize| {
            let covered = area * (index as f64 + 0.5) / samples as f64;
            let triangle = ends.partition_point(|&end| end < covered).min(ends.len() - 1) as u32;
            let square = (STEPS * index as f64 + 0.5).fract().as_vec2();
            let inside = if square.element_sum() > 1.0 { 1.0 - square } else { square };
            let spot = Spot { triangle, weights: inside.extend(1.0 - inside.element_sum()) };
            let (distance, normal) = other.nearest(self.frame.to_model(spot.position(mesh).into()));
            let own = self.normal_of(triangle);
            let angle = own.cross(normal).length().atan2(own.dot(normal));
            DVec3::new(distance, distance * distance, angle.to_degrees().into())
        };
        let all: Vec<DVec3> = (0..samples).into_par_iter().map(sample).collect();
        let means = all.iter().sum::<DVec3>() / samples as f64;
        let points = mesh.points.par_iter().map(|point| self.frame.to_model(point.position));
        let at_points = points.map(|point| other.nearest(point).0).reduce(|| 0.0, f64::max);
        Distances {
            largest: all.iter().map(|sample| sample.x).fold(at_points, f64::max),
            mean: means.x,
            rms: means.y.sqrt(),
            normal_degrees: means.z,
        }
    }

    /// The distance to the nearest triangle, and its normal.
    fn nearest(&self, place: [f32; 3]) -> (f64, Vec3A) {
        let (at, unknown) =
            (self.frame.to_working(place).into(), Match { cost: f32::MAX, spot: Spot::default() });
        let Match { cost, spot } =
            self.surface.best(at, unknown, 0.0, |_, gap| gap.length_squared());
        (f64::from(cost).sqrt() / f64::from(self.frame.scale), self.normal_of(spot.triangle))
    }

    fn normal_of(&self, triangle: u32) -> Vec3A {
        let [a, b, c] = self.surface.mesh.corners(triangle).map(Point::at);
        (b - a).cross(c - a).normalize_or_zero()
    }
}
