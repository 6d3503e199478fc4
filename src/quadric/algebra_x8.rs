//! The algebra of eight QEM quadrics at once, in SoA (structure of arrays) form with one quadric in
//! each SIMD lane. The formulas are those of the scalar [`Quadric`].

use std::ops::{Add, Mul};

use glam::{Vec3A, Vec4};

use super::Quadric;
use crate::simd::*;

/// Eight quadrics. Fields and methods correspond to those of [`Quadric`].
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

    /// Loads `all[index(lane)]` into each lane. A `T` must start with a [`Quadric`].
    #[inline(always)]
    pub fn gather<T: bytemuck::Pod>(simd: S, all: &[T], index: impl Fn(usize) -> usize) -> Self {
        let [x, y, z, areas] = columns(simd, |lane| vec4_of(&all[index(lane)], 0));
        let diagonal = Vec3x8 { x, y, z };
        let [x, y, z, _] = columns(simd, |lane| vec4_of(&all[index(lane)], 1));
        Self { diagonal, mixed: Vec3x8 { x, y, z }, areas }
    }

    /// The [`Quadric::diagonal`] of each lane, and its [`Quadric::mixed`].
    #[inline(always)]
    pub fn rows(&self) -> [[Vec4; LANES]; 2] {
        [self.diagonal.rows(self.areas), self.mixed.rows(f32x8::splat(self.areas.simd, 0.0))]
    }

    /// The quadric of each lane.
    #[inline(always)]
    pub fn split(&self) -> [Quadric; LANES] {
        let [diagonals, mixed] = self.rows();
        std::array::from_fn(|lane| Quadric { diagonal: diagonals[lane], mixed: mixed[lane] })
    }

    /// Adds `weight * n nᵀ` in each lane, and leaves the areas alone.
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
    pub fn regularised(self, stiffness: f32x8<S>) -> Self {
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

    /// Solves `A x = right` in each lane, by LDLᵀ decomposition.
    #[inline(always)]
    pub fn solve(&self, right: Vec3x8<S>) -> Vec3x8<S> {
        let (Vec3x8 { x: xx, y: yy, z: zz }, Vec3x8 { x: xy, y: yz, z: zx }) =
            (self.diagonal, self.mixed);
        let inverse_dx = xx.recip();
        let (l_yx, l_zx) = (xy * inverse_dx, zx * inverse_dx);
        let (inverse_dy, reduced_yz) = ((yy - l_yx * xy).recip(), yz - l_zx * xy);
        let (l_zy, forward_y) = (reduced_yz * inverse_dy, right.y - l_yx * right.x);
        let z =
            (right.z - l_zx * right.x - l_zy * forward_y) / (zz - l_zx * zx - l_zy * reduced_yz);
        let y = forward_y * inverse_dy - l_zy * z;
        Vec3x8 { x: right.x * inverse_dx - l_yx * y - l_zx * z, y, z }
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
