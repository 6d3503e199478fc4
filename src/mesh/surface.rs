use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};

use super::Rows;
use crate::parallel::{Subset, tabulate};

/// Stands for no point, vertex or tree.
pub(crate) const NONE: u32 = u32::MAX;

/// A position with one word beside it, so that a single load fetches both.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Point {
    pub position: Vec3,
    /// In a [`Surface`], the flags below; the upper bits belong to the simplifier.
    pub tag: u32,
}

impl Point {
    /// Stays where it is, though others may merge into it.
    pub const LOCKED: u32 = 1;
    /// Its triangles form one open fan.
    pub const BORDER: u32 = 2;
    /// Its triangles do not form one fan.
    pub const COMPLEX: u32 = 4;
    pub const FLAGS: u32 = 0xff;

    pub fn new(position: Vec3A, tag: u32) -> Self {
        Self { position: position.into(), tag }
    }

    #[inline]
    pub fn at(&self) -> Vec3A {
        // Read as a float, the tag is often denormal, which slows arithmetic on some processors.
        let words: [u32; 4] = bytemuck::cast(*self);
        let mask = [!0, !0, !0, 0];
        Vec3A::from_vec4(bytemuck::cast(std::array::from_fn::<u32, 4, _>(|lane| {
            words[lane] & mask[lane]
        })))
    }

    #[inline]
    pub fn is(&self, flags: u32) -> bool {
        self.tag & flags != 0
    }
}

/// Welded triangles. Points and triangles both follow a space-filling curve.
#[derive(Clone, Default)]
pub(crate) struct Surface {
    pub points: Vec<Point>,
    /// Three distinct points each.
    pub triangles: Vec<[u32; 3]>,
    /// The vertex at each corner of `triangles`; empty when there are no attributes.
    pub vertices: Vec<[u32; 3]>,
    pub rows: Rows,
}

impl Surface {
    pub fn has_attributes(&self) -> bool {
        !self.vertices.is_empty()
    }

    pub fn rebuild_rows(&mut self) {
        let with_corners = self.has_attributes();
        self.rows.rebuild(self.points.len(), &self.triangles, with_corners);
    }

    pub fn drop_unused_points(&mut self) {
        let used = Subset::new(self.points.len(), |point| !self.rows.wedges(point).is_empty());
        if used.len() < self.points.len() {
            let ranks = used.ranks();
            self.points = used.gather(|point| *self.point(point));
            self.triangles = tabulate(self.triangles.len(), |triangle| {
                self.triangles[triangle as usize].map(|point| ranks[point as usize])
            });
            self.rebuild_rows();
        }
    }

    #[inline]
    pub fn point(&self, index: u32) -> &Point {
        &self.points[index as usize]
    }

    /// The vertices of a corner's triangle, starting with its own.
    #[inline]
    pub fn vertices_from(&self, corner: u32) -> [u32; 3] {
        let [a, b, c] = self.vertices[corner as usize / 3];
        let twice = [a, b, c, a, b];
        let first = corner as usize % 3;
        [twice[first], twice[first + 1], twice[first + 2]]
    }
}
