//! A tree of bounding boxes over runs of consecutive triangles. It needs no sorting and no links.

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::BRANCHING;
use crate::{mesh::Point, parallel::tabulate};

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

    pub fn distance_squared(&self, at: Vec3A) -> f32 {
        (self.low - at).max(at - self.high).max(Vec3A::ZERO).length_squared()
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
