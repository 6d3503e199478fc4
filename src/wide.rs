//! Four vectors at once, an axis to a register. `glam` maps that to SSE2, NEON or the web's SIMD.

use std::ops::{Add, Mul, Sub};

use glam::{Mat4, Vec3A, Vec4};

use crate::mesh::Point;

#[derive(Clone, Copy, Default)]
pub(crate) struct Wide {
    pub x: Vec4,
    pub y: Vec4,
    pub z: Vec4,
}

impl Wide {
    #[inline(always)]
    pub fn splat(vector: Vec3A) -> Self {
        Self { x: Vec4::splat(vector.x), y: Vec4::splat(vector.y), z: Vec4::splat(vector.z) }
    }

    /// Of the first three components of each.
    #[inline(always)]
    pub fn of_rows([a, b, c, d]: [Vec4; 4]) -> Self {
        let axes = Mat4::from_cols(a, b, c, d).transpose();
        Self { x: axes.x_axis, y: axes.y_axis, z: axes.z_axis }
    }

    #[inline(always)]
    pub fn gather(points: &[Point], [a, b, c, d]: [u32; 4]) -> Self {
        let row = |point: u32| bytemuck::cast(points[point as usize]);
        Self::of_rows([row(a), row(b), row(c), row(d)])
    }

    #[inline(always)]
    pub fn sum(self) -> Vec3A {
        let rows = Mat4::from_cols(self.x, self.y, self.z, Vec4::ZERO).transpose();
        Vec3A::from_vec4((rows.x_axis + rows.y_axis) + (rows.z_axis + rows.w_axis))
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Vec4 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y, z: self.z + other.z }
    }
}

impl Sub for Wide {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl Mul<Vec4> for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factors: Vec4) -> Self {
        Self { x: self.x * factors, y: self.y * factors, z: self.z * factors }
    }
}

/// Four of the items from `first` on. The last stands in for any beyond the end.
#[inline(always)]
pub(crate) fn four_from<T: Copy>(items: &[T], first: usize) -> [T; 4] {
    let item = |step: usize| items[(first + step).min(items.len() - 1)];
    [item(0), item(1), item(2), item(3)]
}
