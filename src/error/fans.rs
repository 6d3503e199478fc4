//! Clears most of the source's points at once, by the triangles round their homes.

use glam::Vec3A;

use crate::{
    mesh::NONE,
    simd::*,
    spatial::{NEEDLE, WarmStartQuery},
};

/// Points come in spatial order, and so do their homes.
const SLOTS: usize = 32;
/// A point is cleared only well inside the limit, so rounding here never decides a result.
const MARGIN: f32 = 0.95;

/// Eight triangles at one corner. Dotted with an offset from there, these give the height above
/// each, and the weight of each of its sides.
#[derive(Clone, Copy)]
struct Frames<S: Simd> {
    normals: Vec3x8<S>,
    firsts: Vec3x8<S>,
    seconds: Vec3x8<S>,
}

/// The first eight triangles round each of the latest homes.
pub(super) struct Fans<'a, S: Simd> {
    simd: S,
    level: WarmStartQuery<'a>,
    source_to_level: [u32; SLOTS],
    frames: [Frames<S>; SLOTS],
}

impl<'a, S: Simd> Fans<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, level: WarmStartQuery<'a>) -> Self {
        let zero = Vec3x8::splat(simd, Vec3A::ZERO);
        let frames = [Frames { normals: zero, firsts: zero, seconds: zero }; SLOTS];
        Self { simd, level, source_to_level: [NONE; SLOTS], frames }
    }

    /// If true, the sample's squared distance is within `enough`.
    #[inline(always)]
    pub fn clears(&mut self, sample: Vec3A, home: u32, enough: f32) -> bool {
        let (simd, slot, centre) = (self.simd, home as usize % SLOTS, self.level.at(home));
        if self.source_to_level[slot] != home {
            let Some(fan) = self.level.surface.adjacency.fans(home).next() else { return false };
            let (first, second) = fan.sides(self.level.points, Vec3x8::splat(simd, centre));
            let (normal, size) = (first.cross(second), first.dot(first) + second.dot(second));
            let squared = normal.dot(normal);
            // A needle's normal is mostly rounding. With NaN it covers nothing.
            let is_sound = fan.active(simd) & squared.simd_gt(size * size * NEEDLE);
            let inverse = is_sound.select(squared.recip(), f32x8::splat(simd, f32::NAN));
            let dual = normal * inverse;
            self.source_to_level[slot] = home;
            self.frames[slot] = Frames {
                normals: normal * inverse.sqrt(),
                firsts: second.cross(dual),
                seconds: dual.cross(first),
            };
        }
        let (frames, offset) = (&self.frames[slot], Vec3x8::splat(simd, sample - centre));
        let height = frames.normals.dot(offset);
        let (first, second) = (frames.firsts.dot(offset), frames.seconds.dot(offset));
        let is_over = first.simd_ge(0.0) & second.simd_ge(0.0) & (first + second).simd_le(1.0);
        (is_over & (height * height).simd_le(MARGIN * enough)).any_true()
    }
}
