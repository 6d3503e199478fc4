//! A tree of bounding boxes over runs of consecutive triangles. It needs no sorting and no links.

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::BVH_ARITY;
use crate::{mesh::Point, parallel::tabulate, simd::*};

const _: () = assert!(BVH_ARITY as usize == LANES);
/// Enough for any number of triangles.
const MAX_LEVELS: usize = 12;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Aabb {
    pub low: Vec3A,
    pub high: Vec3A,
}

impl Aabb {
    const EMPTY: Self = Self { low: Vec3A::INFINITY, high: Vec3A::NEG_INFINITY };

    fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The leaves first, and last a level of one box.
pub(crate) struct Bvh(pub Vec<Vec<Aabb>>);

impl Bvh {
    /// The boxes hold each triangle whichever of `poses` each of its corners is taken from.
    pub fn build<const POSES: usize>(triangles: &[[u32; 3]], poses: [&[Point]; POSES]) -> Self {
        let mut levels = Vec::new();
        let mut level = group(triangles, |corners| {
            let positions =
                poses.iter().flat_map(|pose| corners.map(|point| pose[point as usize].xyz()));
            positions.fold(Aabb::EMPTY, |bounds, at| bounds.join(Aabb { low: at, high: at }))
        });
        while level.len() > 1 {
            let parents = group(&level, |bounds| *bounds);
            levels.push(std::mem::replace(&mut level, parents));
        }
        levels.push(level);
        Self(levels)
    }

    #[inline(always)]
    pub(super) fn descent<S: Simd>(&self, simd: S, sample: Vec3A) -> Descent<'_, S> {
        let mut descent = Descent {
            levels: &self.0,
            sample: Vec3x8::splat(simd, sample),
            gaps: [f32x8::splat(simd, 0.0); MAX_LEVELS],
            level: self.0.len() - 1,
            parent: 0,
        };
        // The only box at the top says little, so it is opened at once.
        descent.level = descent.level.saturating_sub(1);
        descent.open();
        descent
    }
}

/// Visits the leaves near a sample, depth first, and the nearest of siblings first.
pub(super) struct Descent<'a, S: Simd> {
    levels: &'a [Vec<Aabb>],
    sample: Vec3x8<S>,
    /// At each level, the squared distances of the siblings on the way. Infinite once visited.
    gaps: [f32x8<S>; MAX_LEVELS],
    level: usize,
    parent: usize,
}

impl<S: Simd> Descent<'_, S> {
    #[inline(always)]
    fn open(&mut self) {
        let (simd, sample) = (self.sample.x.simd, self.sample);
        let siblings = &self.levels[self.level][self.parent * LANES..];
        let (ends, last): (&[Vec3A], _) = (bytemuck::cast_slice(siblings), siblings.len() - 1);
        let below = Vec3x8::gather(simd, ends, |lane| 2 * lane.min(last)) - sample;
        let above = sample - Vec3x8::gather(simd, ends, |lane| 2 * lane.min(last) + 1);
        let gap = Vec3x8 {
            x: below.x.max(above.x).max(0.0),
            y: below.y.max(above.y).max(0.0),
            z: below.z.max(above.z).max(0.0),
        };
        self.gaps[self.level] = first_lanes(simd, siblings.len())
            .select(gap.length_squared(), f32x8::splat(simd, f32::INFINITY));
    }

    /// The next leaf whose squared distance is under `bound`, which must never rise.
    #[inline(always)]
    pub fn next_within(&mut self, bound: f32) -> Option<u32> {
        let simd = self.sample.x.simd;
        loop {
            let gaps = self.gaps[self.level];
            let is_near = gaps.simd_lt(bound);
            if is_near.all_false() {
                if self.level + 2 >= self.levels.len() {
                    return None;
                }
                (self.level, self.parent) = (self.level + 1, self.parent / LANES);
                continue;
            }
            let lane = min_lane(gaps, is_near).1;
            self.gaps[self.level] = lane_indices(simd)
                .simd_eq(lane as u32)
                .select(f32x8::splat(simd, f32::INFINITY), gaps);
            let node = self.parent * LANES + lane;
            if self.level == 0 {
                return Some(node as u32);
            }
            (self.level, self.parent) = (self.level - 1, node);
            self.open();
        }
    }
}

fn group<T: Sync>(children: &[T], bounds: impl Fn(&T) -> Aabb + Sync) -> Vec<Aabb> {
    let size = BVH_ARITY as usize;
    tabulate(children.len().div_ceil(size), |parent| {
        children[parent as usize * size..]
            .iter()
            .take(size)
            .map(&bounds)
            .fold(Aabb::EMPTY, Aabb::join)
    })
}
