//! An implicit eight-wide bounding volume hierarchy (BVH) of AABBs, and its nearest-first
//! traversal.
//!
//! Triangles already lie along a Morton curve, so a leaf is eight consecutive triangles and node
//! `n` has children `8n..8n + 8`. Building needs no sorting and no links. The WGSL twin of the
//! build is `shaders/spatial/bvh.wgsl`; the GPU's traversal is in `warm_start.wgsl` beside it.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3A, Vec4};

use super::BVH_ARITY;
use crate::{mesh::Point, parallel::tabulate, simd::*};

const _: () = assert!(BVH_ARITY as usize == LANES);
/// The deepest that a BVH can be, with room to spare: 2³² triangles need a depth of 11.
const MAX_DEPTH: usize = 12;

/// An axis-aligned bounding box, laid out as the shaders' struct of the same name. The `w`s are
/// padding: `Vec3A` is not `Pod` on every target.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Aabb {
    pub low: Vec4,
    pub high: Vec4,
}

impl Aabb {
    const EMPTY: Self = Self { low: Vec4::INFINITY, high: Vec4::NEG_INFINITY };

    fn new(low: Vec3A, high: Vec3A) -> Self {
        Self { low: low.extend(0.0), high: high.extend(0.0) }
    }

    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The AABBs of eight sibling nodes in SoA form: the x, y and z of the low corners, and those of
/// the high. A node that does not exist has an empty one.
type Siblings = [[[f32; LANES]; 3]; 2];

/// The nodes' AABBs by their height in the tree: the leaves first, and last the root's children.
pub(crate) struct Bvh(Vec<Vec<Siblings>>);

impl Bvh {
    /// Each AABB bounds its triangles in all `poses`, and in any mix of them from corner to corner.
    /// So one BVH serves a mesh before a collapse pass and after any subset of its collapses.
    pub fn build<const POSES: usize>(triangles: &[[u32; 3]], poses: [&[Point]; POSES]) -> Self {
        let mut nodes_by_height = Vec::new();
        let mut nodes = parent_aabbs(triangles, |corners| {
            let mut bounds = Aabb::EMPTY;
            for pose in poses {
                let [a, b, c] = corners.map(|point| pose[point as usize].xyz());
                bounds = bounds.union(Aabb::new(a.min(b).min(c), a.max(b).max(c)));
            }
            bounds
        });
        loop {
            nodes_by_height.push(tabulate(nodes.len().div_ceil(LANES), |parent| {
                let mut siblings = [f32::INFINITY, f32::NEG_INFINITY].map(|end| [[end; LANES]; 3]);
                for (lane, node) in nodes[parent as usize * LANES..].iter().take(LANES).enumerate()
                {
                    for (axes, corner) in siblings.iter_mut().zip([node.low, node.high]) {
                        [axes[0][lane], axes[1][lane], axes[2][lane]] =
                            corner.truncate().to_array();
                    }
                }
                siblings
            }));
            if nodes.len() <= LANES {
                return Self(nodes_by_height);
            }
            nodes = parent_aabbs(&nodes, |bounds| *bounds);
        }
    }

    /// The AABBs as the GPU stores them: by height, with the root last.
    #[cfg(all(test, feature = "gpu"))]
    pub fn aabbs(&self) -> Vec<Aabb> {
        let nodes = self.0.iter().flatten().flat_map(|[low, high]| {
            let corner = |axes: &[[f32; LANES]; 3], lane: usize| axes.map(|all| all[lane]).into();
            (0..LANES).map(move |lane| Aabb::new(corner(low, lane), corner(high, lane)))
        });
        let mut nodes: Vec<Aabb> = nodes.filter(|node| node.low.is_finite()).collect();
        if nodes.len() > 1 {
            nodes.push(nodes.iter().copied().fold(Aabb::EMPTY, Aabb::union));
        }
        nodes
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
        traversal.test_children();
        traversal
    }
}

/// A depth-first traversal that visits the nearest of each node's children first.
pub(super) struct BvhTraversal<'a, S: Simd> {
    nodes_by_height: &'a [Vec<Siblings>],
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
        let [low, high] = &self.nodes_by_height[self.height][self.parent];
        let (below, above) = (Vec3x8::load(simd, low) - sample, sample - Vec3x8::load(simd, high));
        let gap = Vec3x8 {
            x: below.x.max(above.x).max(0.0),
            y: below.y.max(above.y).max(0.0),
            z: below.z.max(above.z).max(0.0),
        };
        // The mask matters only for a NaN sample, to which every AABB can seem near.
        let exists = f32x8::load_array(simd, low[0]).simd_le(f32x8::load_array(simd, high[0]));
        self.distances[self.height] =
            exists.select(gap.length_squared(), f32x8::splat(simd, f32::INFINITY));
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
                if self.height + 1 >= self.nodes_by_height.len() {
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
