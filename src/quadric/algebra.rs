//! The algebra of one quadric of the QEM (quadric error metric), after Garland and Heckbert,
//! *Surface simplification using quadric error metrics*. `shaders/common/quadric.wgsl` is its twin.

use std::ops::{Add, AddAssign, Mul};

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec3Swizzles, Vec4};

/// The cost `dᵀ A d` of moving a point by an offset `d`. Every plane of a point passes through it,
/// so the linear and constant terms are zero: the symmetric 3×3 matrix `A` is all that is stored,
/// and `f32` is precise enough.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Quadric {
    /// The entries xx, yy and zz, and in w the area that the planes stand for.
    pub diagonal: Vec4,
    /// The off-diagonal entries xy, yz and zx. The w is unused.
    pub mixed: Vec4,
}

impl Quadric {
    /// Marks, by its negative area, a point that may not merge in this pass.
    pub const INERT: Self = Self { diagonal: Vec4::NEG_ONE, mixed: Vec4::ZERO };

    #[inline]
    pub fn new(diagonal: Vec3A, mixed: Vec3A) -> Self {
        Self { diagonal: diagonal.extend(0.0), mixed: mixed.extend(0.0) }
    }

    /// The quadric `weight * n nᵀ` of a plane through the point, with no area.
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
        self.entries().0.element_sum()
    }

    /// Tikhonov regularisation: `A + stiffness * I`, which makes a move in any direction cost
    /// something.
    #[inline]
    pub fn regularised(&self, stiffness: f32) -> Self {
        Self { diagonal: self.diagonal + Vec4::splat(stiffness).with_w(0.0), ..*self }
    }

    /// The diagonal and the off-diagonal entries.
    #[inline]
    fn entries(&self) -> (Vec3A, Vec3A) {
        (Vec3A::from_vec4(self.diagonal), Vec3A::from_vec4(self.mixed))
    }

    /// `offsetᵀ A offset`.
    #[inline]
    pub fn cost(&self, offset: Vec3A) -> f32 {
        let (diagonal, mixed) = self.entries();
        (diagonal * (offset * offset) + mixed * ((offset + offset) * offset.yzx())).element_sum()
    }

    /// `A offset`.
    #[inline]
    pub fn times(&self, offset: Vec3A) -> Vec3A {
        let (diagonal, mixed) = self.entries();
        diagonal * offset + mixed * offset.yzx() + (mixed * offset).zxy()
    }

    /// Solves `A x = right` by LDLᵀ decomposition, which stays accurate on nearly flat regions
    /// where Cramer's rule does not.
    #[inline]
    pub fn solve(&self, right: Vec3A) -> Vec3A {
        let ([xx, yy, zz, _], [xy, yz, zx, _]) = (self.diagonal.to_array(), self.mixed.to_array());
        // `l_yx`, `l_zx` and `l_zy` are the entries of L, and `inverse_dx` and `inverse_dy` of D⁻¹.
        let inverse_dx = 1.0 / xx;
        let (l_yx, l_zx) = (xy * inverse_dx, zx * inverse_dx);
        let inverse_dy = 1.0 / (yy - l_yx * xy);
        let reduced_yz = yz - l_zx * xy;
        let l_zy = reduced_yz * inverse_dy;
        let forward_y = right.y - l_yx * right.x;
        let z =
            (right.z - l_zx * right.x - l_zy * forward_y) / (zz - l_zx * zx - l_zy * reduced_yz);
        let y = forward_y * inverse_dy - l_zy * z;
        Vec3A::new(right.x * inverse_dx - l_yx * y - l_zx * z, y, z)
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
