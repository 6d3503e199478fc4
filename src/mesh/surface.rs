//! The welded, indexed triangle mesh that the simplification algorithms work on, and its points,
//! whose flags share a 16-byte load with their positions.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use super::{Adjacency, reindexed};
use crate::parallel::{CHUNK, Subset};

/// The index that stands for no point, vertex, tree or component.
pub(crate) const NONE: u32 = u32::MAX;
/// The index that the points of a dropped component map to. It leaves the top bit free for a flag.
pub(crate) const DROPPED: u32 = NONE >> 1;

/// A position with one word beside it, so that a single load fetches both.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Point {
    pub position: Vec3,
    /// In a [`Surface`], the low byte holds [`Point::FLAGS`], and the upper bits belong to the
    /// reducer.
    pub tag: u32,
}

impl Point {
    /// The point stays where it is, though others may merge into it.
    pub const LOCKED: u32 = 1;
    /// The point's one-ring is a single open fan.
    pub const BORDER: u32 = 2;
    /// The point's one-ring is not a single fan.
    pub const NON_MANIFOLD: u32 = 4;
    /// Either flag of a point that is not interior.
    pub const OPEN: u32 = Self::BORDER | Self::NON_MANIFOLD;
    /// Above the three flags, five bits hold the signed base-2 exponent of [`Point::importance`].
    pub const IMPORTANCE_SHIFT: u32 = 3;
    /// The mask of the importance's bits. They are zero for an importance of one.
    pub const IMPORTANCE: u32 = Self::FLAGS >> Self::IMPORTANCE_SHIFT << Self::IMPORTANCE_SHIFT;
    /// The mask of the three flags and the importance.
    pub const FLAGS: u32 = 0xff;
    /// The point lies on another mesh of its model. Preparing the source turns this into a lock, or
    /// clears it.
    pub(super) const JOINED: u32 = 0x100;

    /// The tag bits for a point whose errors count `importance` times: `round(log2(importance²))`.
    pub(super) fn importance_bits(importance: f32) -> u32 {
        let exponent = (2.0 * importance.log2()).round().clamp(-16.0, 15.0) as i32;
        (exponent << Self::IMPORTANCE_SHIFT) as u32 & Self::FLAGS
    }

    /// The factor on the point's squared errors: a power of two.
    #[inline]
    pub fn importance(&self) -> f32 {
        let exponent = i32::from(self.tag as i8) >> Self::IMPORTANCE_SHIFT;
        f32::from_bits(((127 + exponent) as u32) << 23)
    }

    /// Multiplies [`Self::importance`] by `factor`, a power of two.
    pub(super) fn scale_importance(&mut self, factor: f32) {
        let bits = Self::importance_bits((self.importance() * factor).sqrt());
        self.tag = self.tag & !Self::IMPORTANCE | bits;
    }

    pub fn new(position: Vec3A, tag: u32) -> Self {
        Self { position: position.into(), tag }
    }

    /// The position in a SIMD register, with the tag masked out.
    #[inline]
    pub fn xyz(&self) -> Vec3A {
        // Read as a float, the tag is often denormal, which slows arithmetic on some processors.
        let words: [u32; 4] = bytemuck::cast(*self);
        let mask = [!0, !0, !0, 0];
        Vec3A::from_vec4(bytemuck::cast(std::array::from_fn::<u32, 4, _>(|word| {
            words[word] & mask[word]
        })))
    }

    /// Whether any of `flags` is set.
    #[inline]
    pub fn is(&self, flags: u32) -> bool {
        self.tag & flags != 0
    }
}

/// A welded mesh in working units. Points and triangles are both in Morton order.
#[derive(Clone, Default)]
pub(crate) struct Surface {
    pub points: Vec<Point>,
    /// Three distinct points each.
    pub triangles: Vec<[u32; 3]>,
    /// The vertex at each corner of `triangles`; empty when there are no attributes.
    pub vertices: Vec<[u32; 3]>,
    pub adjacency: Adjacency,
}

/// The normal of a triangle, whose length is twice its area.
#[inline]
pub(crate) fn area_normal([a, b, c]: [Vec3A; 3]) -> Vec3A {
    (b - a).cross(c - a)
}

impl Surface {
    pub fn has_attributes(&self) -> bool {
        !self.vertices.is_empty()
    }

    pub fn rebuild_adjacency(&mut self) {
        self.adjacency.rebuild(self.points.len(), &self.triangles, &self.vertices);
    }

    /// Removes the points that no triangle uses. The adjacency must be up to date, and stays so.
    pub fn drop_unused_points(&mut self) {
        let used =
            Subset::new(self.points.len(), |point| !self.adjacency.one_ring(point).is_empty());
        if used.len() < self.points.len() {
            self.points = used.gather(|point| *self.point(point));
            self.triangles = reindexed(&self.triangles, &used);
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

/// A parallel sum of `term` over the triangles. It adds in a fixed order, so that rounding does not
/// depend on the number of threads.
pub(super) fn ordered_sum(triangles: &[[u32; 3]], term: impl Fn(&[u32; 3]) -> f32 + Sync) -> f32 {
    let sums: Vec<f32> =
        triangles.par_chunks(CHUNK).map(|chunk| chunk.iter().map(&term).sum()).collect();
    sums.iter().sum()
}
