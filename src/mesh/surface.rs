use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::Adjacency;
use crate::parallel::{CHUNK, Subset, tabulate};

/// Stands for no point, vertex or tree.
pub(crate) const NONE: u32 = u32::MAX;
/// Where the points of a part go when it is dropped. It leaves the top bit for a flag.
pub(crate) const DROPPED: u32 = NONE >> 1;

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
    pub const NON_MANIFOLD: u32 = 4;
    pub const OPEN: u32 = Self::BORDER | Self::NON_MANIFOLD;
    /// Above those three, five bits hold the signed exponent of [`Point::importance`].
    pub const IMPORTANCE_SHIFT: u32 = 3;
    pub const IMPORTANCE: u32 = Self::FLAGS >> Self::IMPORTANCE_SHIFT << Self::IMPORTANCE_SHIFT;
    pub const FLAGS: u32 = 0xff;
    /// It lies on another mesh of its model. That becomes a lock, or is cleared.
    pub(super) const JOINED: u32 = 0x100;

    /// The bits of a tag for a point whose errors count so many times.
    pub(super) fn importance_bits(importance: f32) -> u32 {
        let exponent = (2.0 * importance.log2()).round().clamp(-16.0, 15.0) as i32;
        (exponent << Self::IMPORTANCE_SHIFT) as u32 & Self::FLAGS
    }

    /// The factor on its squared errors.
    #[inline]
    pub fn importance(&self) -> f32 {
        let exponent = i32::from(self.tag as i8) >> Self::IMPORTANCE_SHIFT;
        f32::from_bits(((127 + exponent) as u32) << 23)
    }

    pub fn new(position: Vec3A, tag: u32) -> Self {
        Self { position: position.into(), tag }
    }

    #[inline]
    pub fn xyz(&self) -> Vec3A {
        // Read as a float, the tag is often denormal, which slows arithmetic on some processors.
        let words: [u32; 4] = bytemuck::cast(*self);
        let mask = [!0, !0, !0, 0];
        Vec3A::from_vec4(bytemuck::cast(std::array::from_fn::<u32, 4, _>(|word| {
            words[word] & mask[word]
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
    pub adjacency: Adjacency,
}

impl Surface {
    pub fn has_attributes(&self) -> bool {
        !self.vertices.is_empty()
    }

    pub fn rebuild_adjacency(&mut self) {
        self.adjacency.rebuild(self.points.len(), &self.triangles, &self.vertices);
    }

    pub fn drop_unused_points(&mut self) {
        let used =
            Subset::new(self.points.len(), |point| !self.adjacency.one_ring(point).is_empty());
        if used.len() < self.points.len() {
            let ranks = used.ranks();
            self.points = used.gather(|point| *self.point(point));
            self.triangles = tabulate(self.triangles.len(), |triangle| {
                self.triangles[triangle as usize].map(|point| ranks[point as usize])
            });
            self.rebuild_adjacency();
        }
    }

    pub fn area_of(&self, corners: &[u32; 3]) -> f32 {
        triangle_area(corners.map(|point| self.point(point)))
    }

    pub fn area(&self) -> f32 {
        ordered_sum(&self.triangles, |corners| self.area_of(corners))
    }

    #[inline]
    pub fn point(&self, index: u32) -> &Point {
        &self.points[index as usize]
    }

    /// The point's own vertex in each of its triangles.
    #[inline]
    pub fn vertices_of(&self, point: u32) -> impl Iterator<Item = u32> {
        self.adjacency.vertices(point).iter().map(|vertices| vertices[0])
    }
}

#[inline]
pub(super) fn triangle_area(corners: [&Point; 3]) -> f32 {
    let [a, b, c] = corners.map(Point::xyz);
    0.5 * (b - a).cross(c - a).length()
}

/// Adds in a fixed order, so that rounding does not depend on the number of threads.
pub(super) fn ordered_sum(triangles: &[[u32; 3]], term: impl Fn(&[u32; 3]) -> f32 + Sync) -> f32 {
    let sums: Vec<f32> =
        triangles.par_chunks(CHUNK).map(|chunk| chunk.iter().map(&term).sum()).collect();
    sums.iter().sum()
}
