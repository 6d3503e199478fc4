//! A small software rasteriser, with four orthographic views of a mesh. It sets up eight triangles
//! at a time, and tests eight pixels of a row at a time.

use glam::{Vec3A, vec3a};

use crate::simd::*;

/// The right and up axes of each view, not normalised. The views look along a cube's diagonals, so
/// no axis-aligned face is seen edge on.
const VIEW_AXES: [[Vec3A; 2]; 4] = [
    [vec3a(1.0, 0.0, -1.0), vec3a(-1.0, 2.0, -1.0)],
    [vec3a(1.0, 0.0, 1.0), vec3a(1.0, 2.0, -1.0)],
    [vec3a(1.0, 0.0, -1.0), vec3a(1.0, 2.0, 1.0)],
    [vec3a(1.0, 0.0, 1.0), vec3a(-1.0, 2.0, 1.0)],
];

/// The four views of one AABB. Their pixels are numbered view by view, and then row by row.
#[derive(Clone, Copy)]
pub(super) struct Views {
    centre: Vec3A,
    /// Pixels in one working unit.
    scale: f32,
    /// Pixels along a view's side, which spans the AABB's diagonal.
    pub side: usize,
}

/// Eight consecutive pixels of one triangle.
pub(super) struct Fragments<S: Simd> {
    /// The first of them. The last may lie past the end of the image, and is then not covered.
    pub pixel: usize,
    pub is_covered: mask32x8<S>,
    /// In pixels, from the AABB's centre.
    pub depths: f32x8<S>,
    /// The triangle's unit normal in the view's axes, on the side that has `z >= 0`.
    pub normal: Vec3A,
}

impl Views {
    pub fn new(low: Vec3A, high: Vec3A, side: usize) -> Self {
        Self { centre: low.midpoint(high), scale: side as f32 / low.distance(high), side }
    }

    pub fn pixel_count(&self) -> usize {
        VIEW_AXES.len() * self.side * self.side
    }

    /// Calls `shade` with the pixel centres that each triangle covers, whichever way it is wound.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        simd: S,
        mut triangles: impl Iterator<Item = [Vec3A; 3]>,
        mut shade: impl FnMut(Fragments<S>),
    ) {
        let view_axes = VIEW_AXES.map(|axes| {
            let [right, up] = axes.map(Vec3A::normalize);
            [right, up, right.cross(up)].map(|axis| axis * self.scale)
        });
        // Pixel centres lie at whole coordinates.
        let middle = 0.5 * (self.side - 1) as f32;
        let mut batch = [[Vec3A::ZERO; 3]; LANES];
        loop {
            let count =
                batch.iter_mut().zip(&mut triangles).map(|(slot, next)| *slot = next).count();
            if count == 0 {
                return;
            }
            let mut corners = [Vec3x8::splat(simd, self.centre); 3];
            for (corner, all) in corners.iter_mut().enumerate() {
                *all = Vec3x8::gather_from(simd, |lane| batch[lane][corner]) - *all;
            }
            for (view, &[right, up, forward]) in view_axes.iter().enumerate() {
                let mut projected = corners;
                for all in &mut projected {
                    *all = Vec3x8 {
                        x: all.dot(Vec3x8::splat(simd, right)) + middle,
                        y: all.dot(Vec3x8::splat(simd, up)) + middle,
                        z: all.dot(Vec3x8::splat(simd, forward)),
                    };
                }
                self.rasterise(projected, first_lanes(simd, count), view, &mut shade);
            }
        }
    }

    #[inline(always)]
    fn rasterise<S: Simd>(
        &self,
        [a, b, c]: [Vec3x8<S>; 3],
        active: mask32x8<S>,
        view: usize,
        shade: &mut impl FnMut(Fragments<S>),
    ) {
        let (simd, last) = (a.x.simd, (self.side - 1) as f32);
        let (left, right) =
            (a.x.min(b.x).min(c.x).ceil().max(0.0), a.x.max(b.x).max(c.x).min(last));
        let (top, bottom) =
            (a.y.min(b.y).min(c.y).ceil().max(0.0), a.y.max(b.y).max(c.y).min(last));
        let normals = (b - a).cross(c - a);
        let drawn = active & left.simd_le(right) & top.simd_le(bottom) & normals.z.simd_ne(0.0);
        if drawn.all_false() {
            return;
        }
        let signs = f32x8::splat(simd, 1.0).copysign(normals.z);
        let units = (normals * (signs / normals.length_squared().sqrt())).rows(signs);
        let slopes = [-normals.x / normals.z, -normals.y / normals.z];
        // The edge function from `p` to `q` is `across × (x - p.x) + down × (y - p.y)`, which is
        // positive inside.
        let across = [(a.y - b.y) * signs, (b.y - c.y) * signs, (c.y - a.y) * signs];
        let down = [(b.x - a.x) * signs, (c.x - b.x) * signs, (a.x - c.x) * signs];
        let steps = lane_indices(simd).cast_signed().to_float::<f32x8<S>>();
        for lane in lanes_in(drawn) {
            for column in (left[lane] as usize..right[lane] as usize + 1).step_by(LANES) {
                let xs = steps + column as f32;
                let is_in_view = xs.simd_le(last);
                let at_a = (xs - a.x[lane]) * across[0][lane];
                let at_b = (xs - b.x[lane]) * across[1][lane];
                let at_c = (xs - c.x[lane]) * across[2][lane];
                let depths = (xs - a.x[lane]) * slopes[0][lane] + a.z[lane];
                for row in top[lane] as u32..bottom[lane] as u32 + 1 {
                    let y = row as f32;
                    let least = (at_a + (y - a.y[lane]) * down[0][lane])
                        .min(at_b + (y - b.y[lane]) * down[1][lane])
                        .min(at_c + (y - c.y[lane]) * down[2][lane]);
                    shade(Fragments {
                        pixel: (view * self.side + row as usize) * self.side + column,
                        is_covered: least.simd_gt(0.0) & is_in_view,
                        depths: depths + (y - a.y[lane]) * slopes[1][lane],
                        normal: Vec3A::from_vec4(units[lane]),
                    });
                }
            }
        }
    }
}
