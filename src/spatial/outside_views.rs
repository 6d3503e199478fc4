//! Finds the triangles of a model that can be seen from outside, by depth buffers from many directions.
//!
//! A triangle is seen if it is near the front at a pixel's centre, or at its centroid. The second
//! test keeps those that are smaller than a pixel. The neighbours of a seen triangle count too.

use glam::{Mat3A, Vec2, Vec3A, Vec3Swizzles};

/// The directions, spread over the sphere by a Fibonacci lattice. Chosen by hand. With fewer, what shows
/// only through a narrow gap is lost, and more take longer.
const VIEWS: usize = 96;
/// A point this many pixels behind the front still counts as seen, which allows for sloping surfaces.
const DEPTH_TOLERANCE: f32 = 1.5;

/// One mesh of a model.
pub(crate) struct RasterMesh {
    pub positions: Vec<Vec3A>,
    triangles: Vec<[u32; 3]>,
    /// Whether its counter-clockwise faces are drawn, and whether its clockwise ones are.
    draws: [bool; 2],
    /// Whether it hides what lies behind it.
    is_opaque: bool,
    is_seen: Vec<bool>,
}

impl RasterMesh {
    pub fn new(positions: Vec<Vec3A>, indices: &[u32], draws: [bool; 2], is_opaque: bool) -> Self {
        let triangles = indices.as_chunks().0.to_vec();
        Self { positions, is_seen: vec![false; triangles.len()], triangles, draws, is_opaque }
    }

    pub fn visible_triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        let mut is_near_seen = vec![false; self.positions.len()];
        let seen = self.triangles.iter().zip(&self.is_seen).filter(|(_, is_seen)| **is_seen);
        seen.flat_map(|(corners, _)| corners)
            .for_each(|&vertex| is_near_seen[vertex as usize] = true);
        let all = self.triangles.iter().copied();
        all.filter(move |corners| corners.iter().any(|&vertex| is_near_seen[vertex as usize]))
    }
}

/// Orthographic views of a sphere.
pub(crate) struct OutsideViews {
    centre: Vec3A,
    radius: f32,
    /// Pixels along a view's side.
    side: usize,
    drawn: usize,
}

impl OutsideViews {
    pub fn new(centre: Vec3A, radius: f32, side: usize) -> Self {
        Self { centre, radius, side, drawn: 0 }
    }

    /// Marks the triangles that the next view sees. Returns false once all views are drawn.
    pub fn draw_next(&mut self, meshes: &mut [RasterMesh]) -> bool {
        if self.drawn == VIEWS {
            return false;
        }
        const GOLDEN_ANGLE: f32 = 2.399_963;
        let height = 1.0 - (2 * self.drawn + 1) as f32 / VIEWS as f32;
        let around =
            Vec2::from_angle(GOLDEN_ANGLE * self.drawn as f32) * (1.0 - height * height).sqrt();
        let to_eye = Vec3A::new(around.x, height, around.y);
        let right = to_eye.any_orthonormal_vector();
        // In pixels. A higher z is nearer to the eye.
        let half_side = 0.5 * self.side as f32;
        let to_view = Mat3A::from_cols(right, to_eye.cross(right), to_eye).transpose()
            * (half_side / self.radius);
        let project = |mesh: &RasterMesh| {
            mesh.positions.iter().map(|at| to_view * (at - self.centre) + half_side).collect()
        };
        let projected: Vec<Vec<Vec3A>> = meshes.iter().map(project).collect();
        self.drawn += 1;

        let mut depths = vec![f32::NEG_INFINITY; self.side * self.side];
        for (mesh, points) in meshes.iter().zip(&projected).filter(|(mesh, _)| mesh.is_opaque) {
            for corners in
                mesh.triangles.iter().filter_map(|own| drawn_corners(own, points, mesh.draws))
            {
                self.rasterise(corners, |pixel, depth| depths[pixel] = depths[pixel].max(depth));
            }
        }
        for (mesh, points) in meshes.iter_mut().zip(&projected) {
            for (own, is_seen) in
                mesh.triangles.iter().zip(&mut mesh.is_seen).filter(|(_, seen)| !**seen)
            {
                let Some(corners @ [a, b, c]) = drawn_corners(own, points, mesh.draws) else {
                    continue;
                };
                let mut test =
                    |pixel: usize, depth: f32| *is_seen |= depth + DEPTH_TOLERANCE >= depths[pixel];
                let centroid = (a + b + c) / 3.0;
                let [x, y] = centroid.xy().to_array().map(|at| (at as usize).min(self.side - 1));
                test(y * self.side + x, centroid.z);
                self.rasterise(corners, test);
            }
        }
        true
    }

    /// Calls `shade` with each pixel whose centre a counter-clockwise triangle covers, and its depth.
    fn rasterise(&self, [a, b, c]: [Vec3A; 3], mut shade: impl FnMut(usize, f32)) {
        let first = (a.min(b).min(c).xy() - 0.5).ceil().as_usizevec2();
        let end = (a.max(b).max(c).xy() + 0.5).as_usizevec2().min([self.side; 2].into());
        for (y, x) in (first.y..end.y).flat_map(|y| (first.x..end.x).map(move |x| (y, x))) {
            let [p, q, r] =
                [a, b, c].map(|corner| corner.xy() - Vec2::new(x as f32, y as f32) - 0.5);
            let weights = Vec3A::new(q.perp_dot(r), r.perp_dot(p), p.perp_dot(q));
            if weights.min_element() >= 0.0 {
                shade(
                    y * self.side + x,
                    weights.dot(Vec3A::new(a.z, b.z, c.z)) / weights.element_sum(),
                );
            }
        }
    }
}

/// The triangle's corners in counter-clockwise order, unless it is culled.
fn drawn_corners(triangle: &[u32; 3], points: &[Vec3A], draws: [bool; 2]) -> Option<[Vec3A; 3]> {
    let [a, b, c] = triangle.map(|vertex| points[vertex as usize]);
    let is_clockwise = (b - a).xy().perp_dot((c - a).xy()) < 0.0;
    draws[usize::from(is_clockwise)].then_some(if is_clockwise { [a, c, b] } else { [a, b, c] })
}
