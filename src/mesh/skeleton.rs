//! Test poses for a skinned mesh, so that the cost can count errors that show only when it bends.
//!
//! A mesh does not come with its skeleton, so one is inferred from the skin weights: the maximum
//! spanning tree (Prim's algorithm) of the graph of joints whose weights meet on the surface.
//! Vertices are then posed by linear blend skinning.

use std::collections::{BTreeMap, BinaryHeap};

use glam::{Affine3A, DVec3, Vec3, Vec3A, Vec4};

use super::{Skin, Surface};

/// The number of test poses. Pose `i` bends every joint about axis `i`.
pub(crate) const POSES: usize = 3;
/// The angle by which each joint bends: 60°. Chosen by hand, not tuned. Less lets joints pinch in
/// real animations; more spends triangles on poses that never occur.
const BEND_ANGLE: f32 = std::f32::consts::FRAC_PI_3;

/// Each joint's transform in each pose.
pub(crate) struct Skeleton(Vec<[Affine3A; POSES]>);

impl Skeleton {
    /// Two joints are taken to hinge at the weighted centroid of the edges along which their
    /// weights meet.
    pub(super) fn infer(surface: &Surface, input_vertices: &[u32], skin: &Skin) -> Self {
        let joints = skin.joints.iter().max().map_or(0, |&last| usize::from(last) + 1);
        // For each pair of joints, the total weight and the weighted sum of the edges' midpoints.
        let mut hinges = vec![BTreeMap::<u16, (f64, DVec3)>::new(); joints];
        for (points, vertices) in surface.triangles.iter().zip(&surface.vertices) {
            for (from, to) in [(0, 1), (1, 2), (2, 0)] {
                let influences =
                    |end: usize| skin.influences(input_vertices[vertices[end] as usize]);
                let middle =
                    surface.point(points[from]).xyz().midpoint(surface.point(points[to]).xyz());
                for (first, first_weight) in influences(from) {
                    for (second, weight) in influences(to).filter(|(joint, _)| *joint != first) {
                        let weight = f64::from(first_weight) * f64::from(weight);
                        for (joint, other) in [(first, second), (second, first)] {
                            let sums = hinges[usize::from(joint)].entry(other).or_default();
                            *sums = (sums.0 + weight, sums.1 + middle.as_dvec3() * weight);
                        }
                    }
                }
            }
        }

        // Grow the tree by the strongest hinges that close no loop. Bends alternate in sign, so
        // that no limb curls up.
        let mut placed: Vec<Option<([Affine3A; POSES], f32)>> = vec![None; joints];
        for root in 0..joints {
            placed[root].get_or_insert(([Affine3A::IDENTITY; POSES], BEND_ANGLE));
            let from = |parent: usize| {
                (hinges[parent].iter())
                    .map(move |(&child, (weight, _))| (weight.to_bits(), parent, child))
            };
            let mut frontier: BinaryHeap<_> = from(root).collect();
            while let Some((_, parent, child)) = frontier.pop() {
                let (Some((poses, angle)), None) = (placed[parent], placed[usize::from(child)])
                else {
                    continue;
                };
                let (weight, total) = hinges[parent][&child];
                let pivot = Affine3A::from_translation((total / weight).as_vec3());
                let bent = std::array::from_fn(|pose| {
                    let rotation = Affine3A::from_axis_angle(Vec3::AXES[pose], angle);
                    poses[pose] * pivot * rotation * pivot.inverse()
                });
                placed[usize::from(child)] = Some((bent, -angle));
                frontier.extend(from(child.into()));
            }
        }
        Self(placed.into_iter().flatten().map(|(poses, _)| poses).collect())
    }

    /// How far a vertex at `position` moves in a pose, in working units. It is zero for a vertex
    /// with no weights.
    pub fn displacement(
        &self,
        pose: usize,
        position: Vec3A,
        influences: impl Iterator<Item = (u16, f32)>,
    ) -> Vec4 {
        let sum = influences.fold(Vec4::ZERO, |sum, (joint, weight)| {
            let moved = self.0[usize::from(joint)][pose].transform_point3a(position);
            sum + (moved - position).extend(1.0) * weight
        });
        let mean = (sum / sum.w).with_w(0.0);
        if mean.is_finite() { mean } else { Vec4::ZERO }
    }
}
