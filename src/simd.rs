//! Eight-lane SIMD on `fearless_simd`: 3D vectors in SoA (structure of arrays) form, gathers that
//! transpose from AoS (array of structures), and run-time dispatch on the instruction set.
//!
//! No operation here is fused or approximate, so every instruction set gives the same result.
//! Whatever takes a [`Simd`] must be inlined into [`simd_dispatch`], and so must its closures, or
//! it is compiled without that instruction set.

use std::ops::{Add, Mul, Sub};

use bytemuck::Pod;
use fearless_simd::{Level, f32x4};
pub(crate) use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*, u32x8};
use glam::{Vec3A, Vec4};

/// SIMD lanes in a vector: one AVX2 register, or two of SSE2 or NEON.
pub(crate) const LANES: usize = 8;

/// Evaluates the expression with AVX2 if the processor has it, and otherwise with SSE2, NEON or
/// the web's SIMD. More variants would only cost build time.
macro_rules! simd_dispatch {
    ($simd:ident => $work:expr) => {{
        let level = $crate::simd::level();
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx2(), level.as_sse2()) {
            (Some($simd), _) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $work,
            ),
            (_, Some($simd)) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $work,
            ),
            _ => unreachable!("SSE2 is part of x86-64"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $work);
        result
    }};
}
pub(crate) use simd_dispatch;

#[cfg(test)]
thread_local! {
    /// Makes this thread use the target's baseline instruction set.
    static KEEPS_TO_BASELINE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// The best instruction set that the processor has.
#[inline(always)]
pub(crate) fn level() -> Level {
    #[cfg(test)]
    if KEEPS_TO_BASELINE.get() {
        return Level::baseline();
    }
    Level::new()
}

/// Eight 3D vectors in SoA form: a SIMD vector for each axis, and a 3D vector in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Vec3x8<S: Simd> {
    pub x: f32x8<S>,
    pub y: f32x8<S>,
    pub z: f32x8<S>,
}

/// Each lane's own index, 0 to 7.
#[inline(always)]
pub(crate) fn lane_indices<S: Simd>(simd: S) -> u32x8<S> {
    u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7])
}

/// The mask of the first `count` lanes, or of all if `count` is eight or more.
#[inline(always)]
pub(crate) fn first_lanes<S: Simd>(simd: S, count: usize) -> mask32x8<S> {
    let lanes: i32x8<S> = lane_indices(simd).bitcast();
    lanes.simd_lt(count as i32)
}

/// The lanes that a mask has set, lowest first.
#[inline(always)]
pub(crate) fn lanes_in<S: Simd>(mask: mask32x8<S>) -> impl Iterator<Item = usize> {
    let mut bits = mask.to_bitmask() as u8;
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// Clears the three low bits of a float, in which [`min_lane`] stores the lane.
const VALUE_MASK: u32 = !(LANES as u32 - 1);

/// The minimum of the `active` values, which must not be negative, and its lane. The minimum is
/// [`rounded_down`], and is NaN if no lane is active.
#[inline(always)]
pub(crate) fn min_lane<S: Simd>(values: f32x8<S>, active: mask32x8<S>) -> (f32, usize) {
    // Non-negative floats order as their bits do, so one integer minimum finds value and lane.
    let keys = (values.to_bits() & VALUE_MASK) | lane_indices(values.simd);
    let key = active.select(keys, u32x8::splat(values.simd, u32::MAX)).reduce_min();
    (f32::from_bits(key & VALUE_MASK), (key & !VALUE_MASK) as usize)
}

/// Rounds as [`min_lane`] does: towards zero, by under a millionth of the value.
#[inline(always)]
pub(crate) fn rounded_down(value: f32) -> f32 {
    f32::from_bits(value.to_bits() & VALUE_MASK)
}

/// A vector with `word(lane)` in each lane.
#[inline(always)]
pub(crate) fn u32x8_from_fn<S: Simd>(simd: S, word: impl Fn(usize) -> u32) -> u32x8<S> {
    let words = [word(0), word(1), word(2), word(3), word(4), word(5), word(6), word(7)];
    u32x8::load_array(simd, words)
}

/// Loads the four words of `rows[index(lane)]` into each lane, and returns them in SoA form.
#[inline(always)]
pub(crate) fn gather<S: Simd, T: Pod>(
    simd: S,
    rows: &[T],
    index: impl Fn(usize) -> usize,
) -> [f32x8<S>; 4] {
    columns(simd, |lane| bytemuck::cast(rows[index(lane)]))
}

/// Transposes AoS to SoA: word `i` of `row(lane)` goes to that lane of vector `i`.
#[inline(always)]
pub(crate) fn columns<S: Simd>(simd: S, row: impl Fn(usize) -> [f32; 4]) -> [f32x8<S>; 4] {
    transposed([
        pair(simd, row(0), row(4)),
        pair(simd, row(1), row(5)),
        pair(simd, row(2), row(6)),
        pair(simd, row(3), row(7)),
    ])
}

/// The group of four words with this `index` in a larger value.
#[inline(always)]
pub(crate) fn vec4_of<T: Pod>(value: &T, index: usize) -> [f32; 4] {
    bytemuck::cast_slice(std::slice::from_ref(value))[index]
}

#[inline(always)]
fn pair<S: Simd>(simd: S, low: [f32; 4], high: [f32; 4]) -> f32x8<S> {
    f32x4::load_array(simd, low).combine(f32x4::load_array(simd, high))
}

/// Transposes SoA to AoS: the inverse of [`columns`].
#[inline(always)]
pub(crate) fn rows<S: Simd>(columns: [f32x8<S>; 4]) -> [Vec4; LANES] {
    let [a, b, c, d] = transposed(columns);
    let [[a, e], [b, f], [c, g], [d, h]]: [[Vec4; 2]; 4] = bytemuck::cast([*a, *b, *c, *d]);
    [a, b, c, d, e, f, g, h]
}

/// The first eight items, one for each lane. If there are fewer, the last one repeats.
#[inline(always)]
pub(crate) fn padded<T: Copy>(items: &[T]) -> [T; LANES] {
    match items.first_chunk() {
        Some(eight) => *eight,
        None => std::array::from_fn(|lane| items[lane.min(items.len() - 1)]),
    }
}

/// Two 4×4 transposes: one of the vectors' low halves, and one of their high halves.
#[inline(always)]
fn transposed<S: Simd>([a, b, c, d]: [f32x8<S>; 4]) -> [f32x8<S>; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = a.simd.level().as_avx2() {
        let [w, x, y, z] = transposed_by_avx2(avx2, [*a, *b, *c, *d]);
        let simd = a.simd;
        return [w.simd_into(simd), x.simd_into(simd), y.simd_into(simd), z.simd_into(simd)];
    }
    let (a, b, c, d) = (a.split(), b.split(), c.split(), d.split());
    let (low, high) = (transposed_4x4([a.0, b.0, c.0, d.0]), transposed_4x4([a.1, b.1, c.1, d.1]));
    [
        low[0].combine(high[0]),
        low[1].combine(high[1]),
        low[2].combine(high[2]),
        low[3].combine(high[3]),
    ]
}

#[inline(always)]
fn transposed_4x4<S: Simd>([a, b, c, d]: [f32x4<S>; 4]) -> [f32x4<S>; 4] {
    let (first, second) = (a.interleave(c), b.interleave(d));
    let ((x, y), (z, w)) = (first.0.interleave(second.0), first.1.interleave(second.1));
    [x, y, z, w]
}

// The portable shuffles cross the halves of a register, which takes three times as long.
#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn transposed_by_avx2(avx2: Avx2, rows: [[f32; 8]; 4]) -> [[f32; 8]; 4] {
        use std::arch::x86_64::{__m256, _mm256_unpackhi_ps as high, _mm256_unpacklo_ps as low};
        let [a, b, c, d]: [__m256; 4] = bytemuck::cast(rows);
        let (a, b, c, d) = (low(a, c), low(b, d), high(a, c), high(b, d));
        bytemuck::cast([low(a, b), high(a, b), low(c, d), high(c, d)])
    }
);

impl<S: Simd> Vec3x8<S> {
    #[inline(always)]
    pub fn splat(simd: S, vector: Vec3A) -> Self {
        let [x, y, z] = vector.to_array();
        Self { x: f32x8::splat(simd, x), y: f32x8::splat(simd, y), z: f32x8::splat(simd, z) }
    }

    /// Loads vectors that are in SoA form already.
    #[inline(always)]
    pub fn load(simd: S, &[x, y, z]: &[[f32; LANES]; 3]) -> Self {
        Self {
            x: f32x8::load_array(simd, x),
            y: f32x8::load_array(simd, y),
            z: f32x8::load_array(simd, z),
        }
    }

    /// Loads the first three of the four words of `rows[index(lane)]` into each lane.
    #[inline(always)]
    pub fn gather<T: Pod>(simd: S, rows: &[T], index: impl Fn(usize) -> usize) -> Self {
        Self::gather_with_tags(simd, rows, index).0
    }

    /// Puts `vector(lane)` in each lane.
    #[inline(always)]
    pub fn gather_from(simd: S, vector: impl Fn(usize) -> Vec3A) -> Self {
        let [x, y, z, _] = columns(simd, |lane| vector(lane).extend(0.0).to_array());
        Self { x, y, z }
    }

    /// Like [`Self::gather`], but also returns the fourth words, which for points are their tags.
    #[inline(always)]
    pub fn gather_with_tags<T: Pod>(
        simd: S,
        rows: &[T],
        index: impl Fn(usize) -> usize,
    ) -> (Self, u32x8<S>) {
        let [x, y, z, tags] = gather(simd, rows, index);
        (Self { x, y, z }, tags.to_bits())
    }

    /// The vector of each lane, extended by that lane of `fourths`.
    #[inline(always)]
    pub fn rows(self, fourths: f32x8<S>) -> [Vec4; LANES] {
        rows([self.x, self.y, self.z, fourths])
    }

    /// Zeroes the lanes outside `mask`.
    #[inline(always)]
    pub fn masked(self, mask: mask32x8<S>) -> Self {
        Self { x: masked(self.x, mask), y: masked(self.y, mask), z: masked(self.z, mask) }
    }

    #[inline(always)]
    pub fn yzx(self) -> Self {
        Self { x: self.y, y: self.z, z: self.x }
    }

    #[inline(always)]
    pub fn zxy(self) -> Self {
        self.yzx().yzx()
    }

    /// The component-wise product.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self { x: self.x * other.x, y: self.y * other.y, z: self.z * other.z }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f32x8<S> {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    #[inline(always)]
    pub fn length_squared(self) -> f32x8<S> {
        self.dot(self)
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        (self.times(other.yzx()) - self.yzx().times(other)).yzx()
    }
}

/// Zeroes the lanes outside `mask`.
#[inline(always)]
pub(crate) fn masked<S: Simd>(values: f32x8<S>, mask: mask32x8<S>) -> f32x8<S> {
    mask.select(values, f32x8::splat(values.simd, 0.0))
}

impl<S: Simd> Add for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y, z: self.z + other.z }
    }
}

impl<S: Simd> Sub for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl<S: Simd> Mul<f32x8<S>> for Vec3x8<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factors: f32x8<S>) -> Self {
        Self { x: self.x * factors, y: self.y * factors, z: self.z * factors }
    }
}

#[cfg(all(test, feature = "gpu"))]
mod tests {
    use super::KEEPS_TO_BASELINE;
    use crate::{Method, Simplifier, shapes};

    #[test]
    fn every_instruction_set_gives_the_same_chains() {
        let chains = |keeps_to_baseline| {
            let pool = rayon::ThreadPoolBuilder::new()
                .start_handler(move |_| KEEPS_TO_BASELINE.set(keeps_to_baseline));
            pool.build().unwrap().install(|| {
                [shapes::globe(40), shapes::punched(&shapes::rock(50, 1), 1)].map(|mesh| {
                    [Method::Tree, Method::Octree].map(|method| {
                        Simplifier::default().with_method(method).chain(&mesh).unwrap()
                    })
                })
            })
        };
        assert!(chains(true) == chains(false));
    }
}
