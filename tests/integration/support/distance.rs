//! Exact point-to-mesh distances in double precision, by closest-point queries in a BVH, and the
//! sampled RMS and Hausdorff distance between two meshes. It shares no code with the library.
//!
//! The benchmark compiles this file too, so that every simplifier is measured alike.

use bevy_autolod::TriangleMesh;
use glam::DVec3;
use rayon::prelude::*;

type Triangle = [DVec3; 3];

/// A mesh's triangles in a binary BVH that is split at the median of the longest axis.
pub struct Surface {
    triangles: Vec<Triangle>,
    root: Node,
}

/// A node's AABB, and the range of the surface's triangles that lie below it.
struct Node {
    low: DVec3,
    high: DVec3,
    range: std::ops::Range<usize>,
    children: Option<Box<[Node; 2]>>,
}

impl Surface {
    pub fn new(mesh: &TriangleMesh) -> Self {
        let corner = |index: u32| DVec3::from(mesh.positions()[index as usize].map(f64::from));
        let mut triangles: Vec<Triangle> = mesh
            .indices()
            .as_chunks()
            .0
            .iter()
            .map(|indices: &[u32; 3]| indices.map(corner))
            .collect();
        let root = Node::new(&mut triangles, 0);
        Self { triangles, root }
    }

    /// A triangle by its index in the BVH's order, which is not the mesh's.
    pub fn triangle(&self, index: usize) -> &Triangle {
        &self.triangles[index]
    }

    /// The squared distance to the closest triangle, and its index. The search starts from the
    /// triangle `guess`, which only affects the time.
    pub fn closest_triangle(&self, sample: DVec3, guess: usize) -> (f64, usize) {
        if self.triangles.is_empty() {
            return (f64::MAX, guess);
        }
        let best = (squared_distance(sample, self.triangle(guess)), guess);
        self.root.closest(&self.triangles, sample, best)
    }

    /// The length of the AABB's diagonal.
    pub fn diagonal(&self) -> f64 {
        self.root.low.distance(self.root.high)
    }

    /// The RMS distance over `samples` area-weighted samples of each surface, and the largest
    /// distance over the samples and all vertices.
    /// Both are in the mesh's units.
    pub fn compare(&self, other: &Self, samples: usize) -> (f64, f64) {
        let one_way = |from: &Self, to: &Self| {
            let nearest = |&sample: &DVec3| to.closest_triangle(sample, 0).0;
            let squares: Vec<f64> = from.samples(samples).par_iter().map(nearest).collect();
            let mut corners = from.triangles.concat();
            corners.par_sort_unstable_by_key(|corner| corner.to_array().map(f64::to_bits));
            corners.dedup();
            let at_corners = corners.par_iter().map(nearest).reduce(|| 0.0, f64::max);
            (
                squares.iter().sum::<f64>() / samples as f64,
                squares.into_iter().fold(at_corners, f64::max),
            )
        };
        let (there, back) = (one_way(self, other), one_way(other, self));
        (there.0.midpoint(back.0).sqrt(), there.1.max(back.1).sqrt())
    }

    /// Points that are stratified by area.
    fn samples(&self, count: usize) -> Vec<DVec3> {
        let mut total = 0.0;
        let mut add_area = |&[a, b, c]: &Triangle| {
            total += (b - a).cross(c - a).length();
            total
        };
        let areas_so_far: Vec<f64> = self.triangles.iter().map(&mut add_area).collect();
        let sample = |index: usize| {
            let step = index as f64 + 0.5;
            let [a, b, c] = self.triangles
                [areas_so_far.partition_point(|&area| area < total * step / count as f64)];
            // The R2 low-discrepancy sequence covers the square; folding it gives barycentrics.
            let (u, v) = ((step * 0.754_877_666).fract(), (step * 0.569_840_291).fract());
            let (u, v) = if u + v > 1.0 { (1.0 - u, 1.0 - v) } else { (u, v) };
            a + (b - a) * u + (c - a) * v
        };
        (0..count).map(sample).collect()
    }
}

impl Node {
    fn new(triangles: &mut [Triangle], first: usize) -> Self {
        let corners = triangles.as_flattened().iter();
        let (low, high) = corners.fold((DVec3::MAX, DVec3::MIN), |(low, high), &corner| {
            (low.min(corner), high.max(corner))
        });
        let range = first..first + triangles.len();
        let children = (triangles.len() > 4).then(|| {
            let (axis, middle) = ((high - low).max_position(), triangles.len() / 2);
            let centre = |[a, b, c]: &Triangle| a[axis] + b[axis] + c[axis];
            triangles
                .select_nth_unstable_by(middle, |one, other| centre(one).total_cmp(&centre(other)));
            let (left, right) = triangles.split_at_mut(middle);
            Box::new([Self::new(left, first), Self::new(right, first + middle)])
        });
        Self { low, high, range, children }
    }

    /// The squared distance to the AABB.
    fn gap(&self, sample: DVec3) -> f64 {
        sample.distance_squared(sample.clamp(self.low, self.high))
    }

    /// Improves on `best`, a squared distance and a triangle's index, if a triangle here is closer.
    fn closest(&self, triangles: &[Triangle], sample: DVec3, best: (f64, usize)) -> (f64, usize) {
        match self.children.as_deref() {
            _ if self.gap(sample) >= best.0 => best,
            None => (self.range.clone())
                .map(|index| (squared_distance(sample, &triangles[index]), index))
                .fold(best, |best, found| if found.0 < best.0 { found } else { best }),
            Some([left, right]) => {
                let (near, far) = if left.gap(sample) < right.gap(sample) {
                    (left, right)
                } else {
                    (right, left)
                };
                far.closest(triangles, sample, near.closest(triangles, sample, best))
            }
        }
    }
}

/// The squared distance to the triangle's plane if the sample projects inside it, or else to an
/// edge.
pub fn squared_distance(sample: DVec3, &[a, b, c]: &Triangle) -> f64 {
    let (normal, sides) = ((b - a).cross(c - a), [(a, b), (b, c), (c, a)]);
    if sides.iter().all(|&(from, to)| (to - from).cross(sample - from).dot(normal) > 0.0) {
        return normal.dot(sample - a).powi(2) / normal.length_squared();
    }
    let to_side = |(from, to): (DVec3, DVec3)| {
        let along =
            (sample - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE);
        sample.distance_squared(from.lerp(to, along.clamp(0.0, 1.0)))
    };
    sides.map(to_side).into_iter().fold(f64::MAX, f64::min)
}
