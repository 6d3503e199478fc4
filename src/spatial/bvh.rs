//! An implicit eight-wide bounding volume hierarchy (BVH) of AABBs, and its nearest-first
//! traversal.
//!
//! Triangles already lie along a Morton curve, so a leaf is eight consecutive triangles and node
//! `n` has children `8n..8n + 8`. Building needs no sorting and no links. The WGSL twin of the
//! build is `shaders/spatial/bvh.wgsl`; the GPU's traversal is in `warm_start.wgsl` beside it.

use bytemuck::{Pod, Zeroable};
use glam::Vec3A;

use super::BVH_ARITY;
use crate::{mesh::Point, parallel::tabulate, simd::*};

const _: () = assert!(BVH_ARITY as usize == LANES);
/// The deepest that a BVH can be, with room to spare: 2³² triangles need a depth of 11.
const MAX_DEPTH: usize = 12;

/// An axis-aligned bounding box, laid out as the shaders' struct of the same name.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Aabb {
    pub low: Vec3A,
    pub high: Vec3A,
}

impl Aabb {
    const EMPTY: Self = Self { low: Vec3A::INFINITY, high: Vec3A::NEG_INFINITY };

    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The nodes' AABBs by their height in the tree: the leaves first, and last the root alone.
pub(crate) struct Bvh(pub Vec<Vec<Aabb>>);

impl Bvh {
    /// Each AABB bounds its triangles in all `poses`, and in any mix of them from corner to corner.
    /// So one BVH serves a mesh before a collapse pass and after any subset of its collapses.
    pub fn build<const POSES: usize>(triangles: &[[u32; 3]], poses: [&[Point]; POSES]) -> Self {
        let mut nodes_by_height = Vec::new();
        let mut nodes = parent_aabbs(triangles, |corners| {
            let positions =
                poses.iter().flat_map(|pose| corners.map(|point| pose[point as usize].xyz()));
            positions.fold(Aabb::EMPTY, |bounds, at| bounds.union(Aabb { low: at, high: at }))
        });
        while nodes.len() > 1 {
            let parents = parent_aabbs(&nodes, |bounds| *bounds);
            nodes_by_height.push(std::mem::replace(&mut nodes, parents));
        }
        nodes_by_height.push(nodes);
        Self(nodes_by_height)
    }

    /// Starts a traversal of the leaves near `sample`.
    #[inline(always)]
    pub(super) fn traversal<S: Simd>(&self, simd: S, sample: Vec3A) -> BvhTraversal<'_, S> {
        let mut traversal = BvhTraversal {
            nodes_by_height: &self.0,
            sample: Vec3x8::splat(simd, sample),
            distances: [f32x8::splat(simd, 0.0); MAX_DEPTH],
            height: self.0.len() - 1,
            parent: 0,
        };
        // Testing the root would cull next to nothing, so start with its children.
        traversal.height = traversal.height.saturating_sub(1);
        traversal.test_children();
        traversal
    }
}

/// A depth-first traversal that visits the nearest of each node's children first.
pub(super) struct BvhTraversal<'a, S: Simd> {
    nodes_by_height: &'a [Vec<Aabb>],
    sample: Vec3x8<S>,
    /// The stack: at each height, the squared distances from the sample to the AABBs of the current
    /// eight siblings. A node that was visited, or does not exist, is infinitely far.
    distances: [f32x8<S>; MAX_DEPTH],
    /// The height of the current siblings. Leaves are at zero.
    height: usize,
    /// The index of the current siblings' parent, among the nodes of its height.
    parent: usize,
}

impl<S: Simd> BvhTraversal<'_, S> {
    /// Finds the squared distance from the sample to the AABB of each child of `parent`.
    #[inline(always)]
    fn test_children(&mut self) {
        let (simd, sample) = (self.sample.x.simd, self.sample);
        let siblings = &self.nodes_by_height[self.height][self.parent * LANES..];
        let (extremes, last): (&[Vec3A], _) = (bytemuck::cast_slice(siblings), siblings.len() - 1);
        let below = Vec3x8::gather(simd, extremes, |lane| 2 * lane.min(last)) - sample;
        let above = sample - Vec3x8::gather(simd, extremes, |lane| 2 * lane.min(last) + 1);
        let gap = Vec3x8 {
            x: below.x.max(above.x).max(0.0),
            y: below.y.max(above.y).max(0.0),
            z: below.z.max(above.z).max(0.0),
        };
        self.distances[self.height] = first_lanes(simd, siblings.len())
            .select(gap.length_squared(), f32x8::splat(simd, f32::INFINITY));
    }

    /// The next leaf whose AABB is nearer than the squared distance `bound`. The bound must never
    /// rise from call to call, since nodes that were culled are not revisited.
    #[inline(always)]
    pub fn next_within(&mut self, bound: f32) -> Option<u32> {
        let simd = self.sample.x.simd;
        loop {
            let distances = self.distances[self.height];
            let is_near = distances.simd_lt(bound);
            if is_near.all_false() {
                if self.height + 2 >= self.nodes_by_height.len() {
                    return None;
                }
                (self.height, self.parent) = (self.height + 1, self.parent / LANES);
                continue;
            }
            let lane = min_lane(distances, is_near).1;
            self.distances[self.height] = lane_indices(simd)
                .simd_eq(lane as u32)
                .select(f32x8::splat(simd, f32::INFINITY), distances);
            let node = self.parent * LANES + lane;
            if self.height == 0 {
                return Some(node as u32);
            }
            (self.height, self.parent) = (self.height - 1, node);
            self.test_children();
        }
    }
}

/// The AABB of each run of [`BVH_ARITY`] children.
fn parent_aabbs<T: Sync>(children: &[T], bounds: impl Fn(&T) -> Aabb + Sync) -> Vec<Aabb> {
    let size = BVH_ARITY as usize;
    tabulate(children.len().div_ceil(size), |parent| {
        children[parent as usize * size..]
            .iter()
            .take(size)
            .map(&bounds)
            .fold(Aabb::EMPTY, Aabb::union)
    })
}
