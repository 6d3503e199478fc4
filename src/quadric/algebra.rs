//! The algebra of quadrics, after Garland and Heckbert, *Surface simplification using quadric
//! error metrics*.

use std::ops::{Add, AddAssign, Mul};

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec3Swizzles, Vec4};

/// The cost of moving a point by an offset. Every plane of a point passes through it, so a
/// symmetric matrix says it all, and `f32` is exact enough.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Quadric {
    /// xx, yy, zz, and the area that the planes stand for.
    pub diagonal: Vec4,
    /// xy, yz, zx, and nothing.
    pub mixed: Vec4,
}

impl Quadric {
    /// Marks a point that may not merge in this pass.
    pub const INERT: Self = Self { diagonal: Vec4::NEG_ONE, mixed: Vec4::ZERO };

    #[inline]
    pub fn new(diagonal: Vec3A, mixed: Vec3A) -> Self {
        Self { diagonal: bytemuck::cast(diagonal), mixed: bytemuck::cast(mixed) }
    }

    #[inline]
    pub fn plane(normal: Vec3A, weight: f32) -> Self {
        let weighted = normal * weight;
        Self::new(weighted * normal, weighted * normal.yzx())
    }

    #[inline]
    pub fn area(&self) -> f32 {
        self.diagonal.w
    }

    #[inline]
    pub fn trace(&self) -> f32 {
        self.parts().0.element_sum()
    }

    /// With so much more cost on a move in any direction.
    #[inline]
    pub fn stiffened(&self, stiffness: f32) -> Self {
        Self { diagonal: self.diagonal + Vec4::splat(stiffness).with_w(0.0), ..*self }
    }

    #[inline]
    fn parts(&self) -> (Vec3A, Vec3A) {
        (Vec3A::from_vec4(self.diagonal), Vec3A::from_vec4(self.mixed))
    }

    #[inline]
    pub fn cost(&self, offset: Vec3A) -> f32 {
        let (diagonal, mixed) = self.parts();
        (diagonal * (offset * offset) + mixed * ((offset + offset) * offset.yzx())).element_sum()
    }

    #[inline]
    pub fn times(&self, offset: Vec3A) -> Vec3A {
        let (diagonal, mixed) = self.parts();
        diagonal * offset + mixed * offset.yzx() + (mixed * offset).zxy()
    }

    /// Inverts `times` by LDLᵀ, which stays accurate on nearly flat regions where determinants
    /// do not.
    #[inline]
    pub fn solve(&self, right: Vec3A) -> Vec3A {
        let ([xx, yy, zz, _], [xy, yz, zx, _]) = (self.diagonal.to_array(), self.mixed.to_array());
        let first = 1.0 / xx;
        let (y_on_x, z_on_x) = (xy * first, zx * first);
        let second = 1.0 / (yy - y_on_x * xy);
        let rest = yz - z_on_x * xy;
        let z_on_y = rest * second;
        let forward = right.y - y_on_x * right.x;
        let z =
            (right.z - z_on_x * right.x - z_on_y * forward) / (zz - z_on_x * zx - z_on_y * rest);
        let y = forward * second - z_on_y * z;
        Vec3A::new(right.x * first - y_on_x * y - z_on_x * z, y, z)
    }
}

impl Add for Quadric {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { diagonal: self.diagonal + other.diagonal, mixed: self.mixed + other.mixed }
    }
}

impl AddAssign for Quadric {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f32> for Quadric {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f32) -> Self {
        Self { diagonal: self.diagonal * factor, mixed: self.mixed * factor }
    }
}
