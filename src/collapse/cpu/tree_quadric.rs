//! The position that minimises the summed quadric error (QEM) of a tree (a set of points that
//! collapses to one), and the error there, after Garland and Heckbert, *Surface simplification
//! using quadric error metrics*.
//!
//! Each member has a matrix `A` about its own position, at offset `p` from the root. The error at
//! offset `x` is `Σ (x - p)ᵀ A (x - p)`, which is least where `(Σ A) x = Σ A p`.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use crate::{
    collapse::state::{BULGE, STIFFNESS},
    quadric::{Quadric, Quadricx8},
    simd::*,
};

/// The summed quadrics of a tree about its root, and their minimum.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TreeQuadric {
    pub quadric: Quadric,
    /// `Σ A p` in xyz, and the error at the root, `Σ pᵀ A p`, in w.
    pull: Vec4,
    /// The best offset from the root in xyz, and the error there in w.
    offset: Vec4,
}

impl TreeQuadric {
    /// A tree of only its root.
    #[inline]
    pub fn of(quadric: Quadric) -> Self {
        Self { quadric, ..Self::zeroed() }
    }

    #[inline]
    pub fn cost(&self) -> f32 {
        self.offset.w
    }

    /// The mean squared distance of the merged point from the tree's planes. `reach` is the squared
    /// offset of the last member, and bounds the part of the cost that is only stiffness. Without
    /// that part, a flat region fits under any limit.
    #[inline]
    pub fn mean_cost(&self, reach: f32) -> f32 {
        let stiffness = 2.0 * STIFFNESS * self.quadric.trace() * reach;
        (self.cost() - stiffness) / self.quadric.area().max(f32::MIN_POSITIVE)
    }

    /// Adds a member at `offset` from the root. If the root is `locked`, the merged point stays on
    /// it.
    #[inline]
    pub fn with(&self, quadric: &Quadric, offset: Vec3A, locked: bool) -> Self {
        let own_pull = quadric.times(offset);
        let (quadric, pull) =
            (self.quadric + *quadric, self.pull + own_pull.extend(own_pull.dot(offset)));
        let offset = if locked { Vec3A::ZERO } else { quadric.solve(Vec3A::from_vec4(pull)) };
        Self {
            quadric,
            pull,
            offset: offset.extend((pull.w - Vec3A::from_vec4(pull).dot(offset)).abs()),
        }
    }

    /// The final offset from the root: the minimum, pushed outwards by [`BULGE`]. `offsets` are
    /// those of the other members. Where the planes meet exactly, as at a corner, there is no push.
    pub fn refined(&self, offsets: impl Iterator<Item = Vec3A>) -> Vec3A {
        let (total, spread, count) =
            offsets.fold((Vec3A::ZERO, 0.0, 1.0), |(total, spread, count), offset| {
                (total + offset, spread + offset.length_squared(), count + 1.0)
            });
        let offset = Vec3A::from_vec4(self.offset);
        let trace = self.quadric.diagonal.truncate().element_sum();
        let rise = self.quadric.times(offset - total / count) / trace;
        // Part of the cost is only stiffness, and no distance from the planes.
        let residual = (self.cost() / trace - STIFFNESS * spread).max(0.0);
        let length = rise.length_squared();
        offset + rise * (BULGE * (length.min(residual) / (length + f32::MIN_POSITIVE)).sqrt())
    }
}

/// Eight [`TreeQuadric`]s, one to a lane.
pub(super) struct TreeQuadricx8<S: Simd> {
    quadrics: Quadricx8<S>,
    pulls: Vec3x8<S>,
    costs_at_roots: f32x8<S>,
    offsets: Vec3x8<S>,
    pub costs: f32x8<S>,
}

impl<S: Simd> TreeQuadricx8<S> {
    /// Loads eight sums without their minima, as if each merged point were at its root.
    #[inline(always)]
    pub fn gather(simd: S, sums: &[TreeQuadric], index: impl Fn(usize) -> usize + Copy) -> Self {
        let [x, y, z, costs] = columns(simd, |lane| sums[index(lane)].pull.into());
        let (quadrics, offsets) =
            (Quadricx8::gather(simd, sums, index), Vec3x8::splat(simd, Vec3A::ZERO));
        Self { quadrics, pulls: Vec3x8 { x, y, z }, costs_at_roots: costs, offsets, costs }
    }

    /// [`TreeQuadric::mean_cost`] for eight lanes.
    #[inline(always)]
    pub fn mean_costs(&self, reaches: f32x8<S>) -> f32x8<S> {
        (self.costs - self.quadrics.traces() * (2.0 * STIFFNESS) * reaches)
            / self.quadrics.areas.max(f32::MIN_POSITIVE)
    }

    /// [`TreeQuadric::with`] for eight lanes.
    #[inline(always)]
    pub fn with(&self, quadrics: &Quadricx8<S>, offsets: Vec3x8<S>, locked: mask32x8<S>) -> Self {
        let own_pulls = quadrics.times(offsets);
        let (quadrics, pulls) = (self.quadrics + *quadrics, self.pulls + own_pulls);
        let costs_at_roots = self.costs_at_roots + own_pulls.dot(offsets);
        let offsets = quadrics.solve(pulls).masked(!locked);
        Self {
            quadrics,
            pulls,
            costs_at_roots,
            offsets,
            costs: (costs_at_roots - pulls.dot(offsets)).abs(),
        }
    }

    #[inline(always)]
    pub fn split(&self) -> [TreeQuadric; LANES] {
        let (pulls, offsets) =
            (self.pulls.rows(self.costs_at_roots), self.offsets.rows(self.costs));
        let quadrics = self.quadrics.split();
        std::array::from_fn(|at| TreeQuadric {
            quadric: quadrics[at],
            pull: pulls[at],
            offset: offsets[at],
        })
    }
}
