//! A tree of bounding boxes over runs of consecutive triangles. It needs no sorting and no links.

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::BRANCHING;
use crate::{mesh::Point, parallel::tabulate, wide::*};

const _: () = assert!(BRANCHING as usize == WIDTH);
/// Enough for any number of triangles.
const MOST_LEVELS: usize = 12;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Bounds {
    pub low: Vec3A,
    pub high: Vec3A,
}

impl Bounds {
    const EMPTY: Self = Self { low: Vec3A::INFINITY, high: Vec3A::NEG_INFINITY };

    fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The leaves first, and last a level of one box.
pub(crate) struct Boxes(pub Vec<Vec<Bounds>>);

impl Boxes {
    /// The boxes hold each triangle whichever of `poses` each of its corners is taken from.
    pub fn fit<const POSES: usize>(triangles: &[[u32; 3]], poses: [&[Point]; POSES]) -> Self {
        let mut levels = Vec::new();
        let mut level = group(triangles, |corners| {
            let positions =
                poses.iter().flat_map(|pose| corners.map(|point| pose[point as usize].at()));
            positions.fold(Bounds::EMPTY, |bounds, at| bounds.join(Bounds { low: at, high: at }))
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
            sample: Wide::splat(simd, sample),
            gaps: [f32x8::splat(simd, 0.0); MOST_LEVELS],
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
    levels: &'a [Vec<Bounds>],
    sample: Wide<S>,
    /// At each level, the squared distances of the siblings on the way. Infinite once visited.
    gaps: [f32x8<S>; MOST_LEVELS],
    level: usize,
    parent: usize,
}

impl<S: Simd> Descent<'_, S> {
    #[inline(always)]
    fn open(&mut self) {
        let (simd, sample) = (self.sample.x.simd, self.sample);
        let siblings = &self.levels[self.level][self.parent * WIDTH..];
        let (ends, last): (&[Vec3A], _) = (bytemuck::cast_slice(siblings), siblings.len() - 1);
        let below = Wide::gather(simd, ends, |place| 2 * place.min(last)) - sample;
        let above = sample - Wide::gather(simd, ends, |place| 2 * place.min(last) + 1);
        let gap = Wide {
            x: below.x.max(above.x).max(0.0),
            y: below.y.max(above.y).max(0.0),
            z: below.z.max(above.z).max(0.0),
        };
        self.gaps[self.level] = first_places(simd, siblings.len())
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
                (self.level, self.parent) = (self.level + 1, self.parent / WIDTH);
                continue;
            }
            let place = least(gaps, is_near).1;
            self.gaps[self.level] =
                places(simd).simd_eq(place as u32).select(f32x8::splat(simd, f32::INFINITY), gaps);
            let node = self.parent * WIDTH + place;
            if self.level == 0 {
                return Some(node as u32);
            }
            (self.level, self.parent) = (self.level - 1, node);
            self.open();
        }
    }
}

fn group<T: Sync>(children: &[T], bounds: impl Fn(&T) -> Bounds + Sync) -> Vec<Bounds> {
    let size = BRANCHING as usize;
    tabulate(children.len().div_ceil(size), |parent| {
        children[parent as usize * size..]
            .iter()
            .take(size)
            .map(&bounds)
            .fold(Bounds::EMPTY, Bounds::join)
    })
}
