//! The algebra of eight quadrics at once.

use std::ops::{Add, Mul};

use glam::{Vec3A, Vec4};

use super::Quadric;
use crate::simd::*;

/// Its methods are those of [`Quadric`].
#[derive(Clone, Copy)]
pub(crate) struct Quadricx8<S: Simd> {
    diagonal: Vec3x8<S>,
    mixed: Vec3x8<S>,
    pub areas: f32x8<S>,
}

impl<S: Simd> Quadricx8<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        Self { diagonal: zero, mixed: zero, areas: zero.x }
    }

    /// Each of `all` starts with a quadric.
    #[inline(always)]
    pub fn gather<T: bytemuck::Pod>(simd: S, all: &[T], index: impl Fn(usize) -> usize) -> Self {
        let [x, y, z, areas] = columns(simd, |lane| row_of(&all[index(lane)], 0));
        let diagonal = Vec3x8 { x, y, z };
        let [x, y, z, _] = columns(simd, |lane| row_of(&all[index(lane)], 1));
        Self { diagonal, mixed: Vec3x8 { x, y, z }, areas }
    }

    #[inline(always)]
    pub fn split(&self) -> [Quadric; LANES] {
        let diagonals = self.diagonal.rows(self.areas);
        let mixed: [Vec4; LANES] = self.mixed.rows(f32x8::splat(self.areas.simd, 0.0));
        std::array::from_fn(|lane| Quadric { diagonal: diagonals[lane], mixed: mixed[lane] })
    }

    /// Leaves the areas alone.
    #[inline(always)]
    pub fn add_planes(&mut self, normals: Vec3x8<S>, weights: f32x8<S>) {
        let weighted = normals * weights;
        self.diagonal = self.diagonal + weighted.times(normals);
        self.mixed = self.mixed + weighted.times(normals.yzx());
    }

    #[inline(always)]
    pub fn traces(&self) -> f32x8<S> {
        self.diagonal.x + self.diagonal.y + self.diagonal.z
    }

    #[inline(always)]
    pub fn stiffened(self, stiffness: f32x8<S>) -> Self {
        Self {
            diagonal: self.diagonal + Vec3x8 { x: stiffness, y: stiffness, z: stiffness },
            ..self
        }
    }

    #[inline(always)]
    pub fn costs(&self, offsets: Vec3x8<S>) -> f32x8<S> {
        self.diagonal.dot(offsets.times(offsets))
            + self.mixed.dot((offsets + offsets).times(offsets.yzx()))
    }

    #[inline(always)]
    pub fn times(&self, offsets: Vec3x8<S>) -> Vec3x8<S> {
        self.diagonal.times(offsets)
            + self.mixed.times(offsets.yzx())
            + self.mixed.times(offsets).zxy()
    }

    #[inline(always)]
    pub fn solve(&self, right: Vec3x8<S>) -> Vec3x8<S> {
        let (Vec3x8 { x: xx, y: yy, z: zz }, Vec3x8 { x: xy, y: yz, z: zx }) =
            (self.diagonal, self.mixed);
        let first = xx.recip();
        let (y_on_x, z_on_x) = (xy * first, zx * first);
        let (second, rest) = ((yy - y_on_x * xy).recip(), yz - z_on_x * xy);
        let (z_on_y, forward) = (rest * second, right.y - y_on_x * right.x);
        let z =
            (right.z - z_on_x * right.x - z_on_y * forward) / (zz - z_on_x * zx - z_on_y * rest);
        let y = forward * second - z_on_y * z;
        Vec3x8 { x: right.x * first - y_on_x * y - z_on_x * z, y, z }
    }
}

impl<S: Simd> Add for Quadricx8<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            diagonal: self.diagonal + other.diagonal,
            mixed: self.mixed + other.mixed,
            areas: self.areas + other.areas,
        }
    }
}

impl<S: Simd> Mul<f32x8<S>> for Quadricx8<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factors: f32x8<S>) -> Self {
        Self {
            diagonal: self.diagonal * factors,
            mixed: self.mixed * factors,
            areas: self.areas * factors,
        }
    }
}
