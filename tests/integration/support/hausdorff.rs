//! The symmetric Hausdorff distance between two meshes, as an oracle for the errors that levels
//! report.
//!
//! It is found by branch and bound. Each sample is a lower bound. The distance to one triangle is
//! convex, so over a subtriangle it peaks at a corner, which gives an upper bound. The subtriangle
//! with the highest upper bound is bisected until the bounds meet. Unlike area sampling, this finds
//! narrow peaks.

use std::collections::BinaryHeap;

use bevy_autolod::TriangleMesh;
use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::{
    distance::{Surface, squared_distance},
    topology::open_edges,
};

/// The search ends once the upper bound is within this factor of the lower bound.
const TOLERANCE: f64 = 1.002;
/// The most bisections in order of upper bound, beside one for each triangle. They run out where
/// the distance is far below the triangles' size. Chosen by hand: more cost time, and fewer miss
/// more peaks.
const BOUND_BISECTIONS: usize = 12_000;
/// The most bisections after those, in order of the farthest corner. They climb the peaks found so
/// far.
const PEAK_BISECTIONS: usize = 6_000;
/// Samples on each open edge, if the bisections run out.
const BORDER_SAMPLES: u8 = 32;

/// A point of one mesh, and the closest triangle of the other.
#[derive(Clone, Copy)]
struct Sample {
    position: DVec3,
    squared_distance: f64,
    closest: usize,
}

impl Sample {
    fn new(position: DVec3, other: &Surface, guess: usize) -> Self {
        let (squared_distance, closest) = other.closest_triangle(position, guess);
        Self { position, squared_distance, closest }
    }
}

/// A triangle of one mesh, or a piece that bisection has cut from one.
#[derive(Clone, Copy)]
struct Subtriangle<'a> {
    corners: [Sample; 3],
    other: &'a Surface,
}

impl Subtriangle<'_> {
    /// The squared distance of the subtriangle's farthest corner from one triangle of the other
    /// mesh. No point of the subtriangle is farther from that mesh.
    fn bound_by(&self, triangle: usize) -> f64 {
        let to_triangle = |corner: Sample| match corner.closest == triangle {
            true => corner.squared_distance,
            false => squared_distance(corner.position, self.other.triangle(triangle)),
        };
        self.corners.into_iter().map(to_triangle).fold(0.0, f64::max)
    }

    /// An upper bound on the subtriangle's squared distance, or none if that is below `enough`.
    fn upper_bound(&self, enough: f64) -> Option<f64> {
        let [a, b, c] = self.corners;
        // A corner over an edge has several closest triangles, so try the centre's too.
        let at_centre = std::iter::once_with(|| {
            Sample::new((a.position + b.position + c.position) / 3.0, self.other, a.closest)
        });
        self.corners.into_iter().chain(at_centre).try_fold(f64::MAX, |bound, sample| {
            Some(bound.min(self.bound_by(sample.closest))).filter(|&bound| bound > enough)
        })
    }

    /// Splits the longest edge. Returns the sample at its middle, and the two halves.
    fn bisect(self) -> (Sample, [Self; 2]) {
        let [a, b, c] = self.corners;
        let length = |[from, to, _]: &[Sample; 3]| from.position.distance_squared(to.position);
        let rotations = [[a, b, c], [b, c, a], [c, a, b]].into_iter();
        let [a, b, c] = rotations.max_by(|x, y| length(x).total_cmp(&length(y))).unwrap();
        let middle = Sample::new(a.position.midpoint(b.position), self.other, a.closest);
        (middle, [[a, middle, c], [middle, b, c]].map(|corners| Self { corners, ..self }))
    }
}

/// The largest distance from either mesh to the other, in their units. It is the distance of a real
/// point, so it is never too high, and it is at most 0.2% too low unless the bisections run out.
pub fn largest_distance(source: &TriangleMesh, level: &TriangleMesh) -> f64 {
    largest_distance_from(source, &Surface::new(source), level)
}

/// [`largest_distance`], for a caller that has already built the source's BVH, `to_source`.
pub fn largest_distance_from(
    source: &TriangleMesh,
    to_source: &Surface,
    level: &TriangleMesh,
) -> f64 {
    let to_level = Surface::new(level);
    let directions = [(source, &to_level), (level, to_source)];
    let mut subtriangles: Vec<Subtriangle> =
        directions.into_iter().flat_map(subtriangles_of).collect();
    let corners = subtriangles.iter().flat_map(|subtriangle| subtriangle.corners);
    let mut largest = corners.map(|corner| corner.squared_distance).fold(0.0, f64::max);
    let enough = |largest: f64| largest * TOLERANCE.powi(2);

    let with_bound = |index: usize, subtriangle: &Subtriangle, largest: f64| {
        subtriangle.upper_bound(enough(largest)).map(|bound| (bound, index))
    };
    let all = subtriangles.par_iter().enumerate();
    let mut open: Vec<_> = all.filter_map(|(index, own)| with_bound(index, own, largest)).collect();
    let phases = [(false, BOUND_BISECTIONS + subtriangles.len()), (true, PEAK_BISECTIONS)];
    for (follows_peaks, bisections) in phases {
        // Floats that are not negative sort as their bits do.
        let entry = |(bound, index): (f64, usize), all: &[Subtriangle]| {
            let corners = all[index].corners.iter().map(|corner| corner.squared_distance);
            let priority = if follows_peaks { corners.fold(0.0, f64::max) } else { bound };
            (priority.to_bits(), bound.to_bits(), index)
        };
        let mut queue: BinaryHeap<_> = open.iter().map(|&own| entry(own, &subtriangles)).collect();
        for _ in 0..bisections {
            let mut by_priority = std::iter::from_fn(|| queue.pop());
            let top = by_priority.find(|&(_, bound, _)| f64::from_bits(bound) > enough(largest));
            let Some((.., index)) = top else { return largest.sqrt() };
            let (middle, halves) = subtriangles[index].bisect();
            largest = largest.max(middle.squared_distance);
            for half in halves {
                let bounded = with_bound(subtriangles.len(), &half, largest);
                subtriangles.push(half);
                queue.extend(bounded.map(|own| entry(own, &subtriangles)));
            }
        }
        open = queue.into_iter().map(|(_, bound, index)| (f64::from_bits(bound), index)).collect();
    }
    directions.into_iter().map(largest_on_border).fold(largest, f64::max).sqrt()
}

/// One subtriangle for each triangle of the mesh.
fn subtriangles_of<'a>((mesh, other): (&TriangleMesh, &'a Surface)) -> Vec<Subtriangle<'a>> {
    let sample = |guess: &mut usize, position: &[f32; 3]| {
        let sample = Sample::new(Vec3::from(*position).into(), other, *guess);
        *guess = sample.closest;
        sample
    };
    let samples: Vec<Sample> = mesh.positions().par_iter().map_init(|| 0, sample).collect();
    super::at_corners(mesh, &samples).map(|corners| Subtriangle { corners, other }).collect()
}

/// The largest squared distance of samples along the mesh's open edges. Between two flat meshes
/// that nearly coincide, the distance peaks there.
fn largest_on_border((mesh, other): (&TriangleMesh, &Surface)) -> f64 {
    let along_edge = |edge: [[u32; 3]; 2]| {
        let [from, to] = edge.map(|bits| Vec3::from(bits.map(f32::from_bits)).as_dvec3());
        let at = move |step| from.lerp(to, f64::from(step) / f64::from(BORDER_SAMPLES));
        (1..BORDER_SAMPLES).map(move |step| other.closest_triangle(at(step), 0).0)
    };
    open_edges(mesh).into_iter().flat_map(along_edge).fold(0.0, f64::max)
}
