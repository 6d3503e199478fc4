//! The distance between two meshes of which neither was made from the other.

use glam::Vec3A;
use rayon::prelude::*;

use super::{Boxes, Effort, NOISE, Searchable, sampling::Probe};
use crate::{
    MeshError, TriangleMesh,
    mesh::{Point, Source},
    parallel::CHUNK,
};

/// Points from which a search may start afresh.
const LANDMARKS: usize = 256;

/// A surface, ready to be held against others.
pub(crate) struct Gauge {
    source: Source,
    boxes: Boxes,
}

impl Gauge {
    pub fn new(mesh: &TriangleMesh) -> Result<Self, MeshError> {
        let source = Source::new(mesh, false, false)?;
        let boxes = Boxes::fit(&source.surface.triangles, [&source.surface.points]);
        Ok(Self { source, boxes })
    }

    /// The largest distance both ways, in the model's units. It is never zero.
    pub fn distance(&self, other: &Self) -> f32 {
        self.farthest_of(&other.source).max(other.farthest_of(&self.source))
    }

    fn farthest_of(&self, other: &Source) -> f32 {
        let (surface, frame) = (&self.source.surface, self.source.frame);
        let own = Searchable { surface, points: &surface.points, boxes: &self.boxes };
        let place = |point: &Point| frame.to_working(other.frame.to_model(point.position)).into();
        let places: Vec<Vec3A> = other.surface.points.iter().map(place).collect();

        let mut homes = vec![0; places.len()];
        let chunks = homes.par_chunks_mut(CHUNK).zip(places.par_chunks(CHUNK));
        let at_points = chunks.map(|(homes, places)| find_homes(&own, places, homes));
        let at_points = at_points.reduce(|| NOISE, f32::max);

        let at_triangles = other.surface.triangles.par_chunks(CHUNK).map(|triangles| {
            Effort::Quick.sampler(&own, at_points).largest(triangles.iter().map(|points| Probe {
                corners: points.map(|point| places[point as usize]),
                starts: own.starts_among(points.map(|point| homes[point as usize])),
                own_sides: [true; 3],
                cells: 0,
            }))
        });
        at_triangles.reduce(|| at_points, f32::max).sqrt() / frame.scale
    }
}

/// Finds a near point for each place, and returns the largest squared distance of any.
fn find_homes(surface: &Searchable, places: &[Vec3A], homes: &mut [u32]) -> f32 {
    let count = surface.points.len();
    let (mut largest, mut home) = (NOISE, 0);
    for (&place, slot) in places.iter().zip(homes) {
        let gap = |point: &u32| surface.at(*point).distance_squared(place).to_bits();
        // Places come in spatial order, so the last home is usually close.
        home = surface.descend(place, home);
        if surface.distance(place, home, largest) > largest {
            let landmarks = (0..count as u32).step_by(count.div_ceil(LANDMARKS));
            home = surface.descend(place, landmarks.chain([home]).min_by_key(gap).unwrap_or(home));
            largest = largest.max(surface.distance(place, home, largest));
        }
        *slot = home;
    }
    largest
}
