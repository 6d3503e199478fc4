//! A small software rasteriser, with four orthographic views of a mesh.

use glam::{Mat3A, UVec2, Vec2, Vec3, Vec3A, Vec3Swizzles, vec3a};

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

/// One pixel of one triangle.
pub(super) struct Fragment {
    pub pixel: usize,
    /// In pixels, from the AABB's centre.
    pub depth: f32,
    /// The triangle's unit normal in the view's axes, on the side that has `z >= 0`.
    pub normal: Vec3,
}

impl Views {
    pub fn new(low: Vec3A, high: Vec3A, side: usize) -> Self {
        Self { centre: low.midpoint(high), scale: side as f32 / low.distance(high), side }
    }

    pub fn pixel_count(&self) -> usize {
        VIEW_AXES.len() * self.side * self.side
    }

    /// Calls `shade` for each pixel centre that a triangle covers, whichever way it is wound.
    #[inline]
    pub fn draw(
        &self,
        triangles: impl Iterator<Item = [Vec3A; 3]>,
        mut shade: impl FnMut(Fragment),
    ) {
        let to_views = VIEW_AXES.map(|axes| {
            let [right, up] = axes.map(Vec3A::normalize);
            Mat3A::from_cols(right, up, right.cross(up)).transpose() * self.scale
        });
        // Pixel centres lie at whole coordinates.
        let middle = vec3a(0.5, 0.5, 0.0) * (self.side - 1) as f32;
        for corners in triangles {
            for (view, to_view) in to_views.iter().enumerate() {
                let project = |corner: Vec3A| *to_view * (corner - self.centre) + middle;
                self.rasterise(corners.map(project), view, &mut shade);
            }
        }
    }

    #[inline]
    fn rasterise(&self, [a, b, c]: [Vec3A; 3], view: usize, shade: &mut impl FnMut(Fragment)) {
        // A cast rounds towards zero and saturates, which is a floor that clips at the left and
        // top.
        let first = (a.min(b).min(c) + 1.0).truncate().as_uvec2();
        let end = (a.max(b).max(c) + 1.0).truncate().as_uvec2().min(UVec2::splat(self.side as u32));
        if first.cmpge(end).any() {
            return;
        }
        let normal = Vec3::from((b - a).cross(c - a));
        let (orientation, unit) =
            (normal.z.signum(), normal.normalize_or_zero() * normal.z.signum());
        let slopes = -normal.truncate() / normal.z;
        // The three edge functions are `across * x + down * y + offsets`, and positive inside.
        let (xs, ys) = (vec3a(a.x, b.x, c.x), vec3a(a.y, b.y, c.y));
        let (across, down) = ((ys - ys.yzx()) * orientation, (xs.yzx() - xs) * orientation);
        for row in first.y..end.y {
            let offsets = down * (row as f32 - ys);
            for column in first.x..end.x {
                if (across * (column as f32 - xs) + offsets).cmpgt(Vec3A::ZERO).all() {
                    let from_corner = Vec2::new(column as f32, row as f32) - a.truncate();
                    shade(Fragment {
                        pixel: (view * self.side + row as usize) * self.side + column as usize,
                        depth: a.z + slopes.dot(from_corner),
                        normal: unit,
                    });
                }
            }
        }
    }
}
