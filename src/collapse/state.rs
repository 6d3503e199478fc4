//! What a pass keeps for each point, and the constants that its kernels share.

use bytemuck::{Pod, Zeroable};

use crate::{quadric::MAX_VALENCE, simd::*};

const _: () =
    assert!(crate::spatial::MAX_WALK_VALENCE <= MAX_VALENCE, "only these adjacency are ordered");
/// The share of a quadric that resists any movement. It makes every solve well posed, pulls a
/// tree on a flat region to its centre, and ranks short edges first there.
pub(crate) const STIFFNESS: f32 = 3e-6;
/// The same for a point whose triangles have no area.
pub(crate) const MIN_STIFFNESS: f32 = 1e-14;
/// A point that fits the old planes best still leaves its larger triangles inside a curved
/// surface. It goes on outwards by this share of its rise, or of its distance from the planes.
pub(crate) const BULGE: f32 = 0.15;
/// The squared cosine of the largest turn that a triangle may make in one pass.
pub(crate) const MIN_TURN_COSINE: f32 = 0.25;
/// Small turns add up, and could stand a sliver on end. So a triangle that turns by more than the
/// first of these squared cosines is also held against the mean normal of its fan, where that is
/// as long as the second. It may not go on to lean farther from it than the third, a cosine.
pub(crate) const SLIGHT_TURN_COSINE: f32 = 0.93;
pub(crate) const FLAT_FAN: f32 = 0.9;
pub(crate) const MIN_LEAN_COSINE: f32 = 0.45;
/// A part may be dropped once it has no more triangles than this, or than the goal over the
/// divisor. A larger one could overshoot the goal, so it waits until nothing else is left.
pub(crate) const COMPONENT_TRIANGLES: u32 = 32;
pub(crate) const COMPONENT_DIVISOR: u32 = 50;
/// A member of a crowd collapses no further than this, so that a leaf's texture is not cut.
pub(crate) const LEAF_TRIANGLES: u32 = 2;
/// Points that the threshold is estimated from.
pub(crate) const THRESHOLD_SAMPLES: u32 = 8192;
/// With attributes, costs span many orders of magnitude, and a percentile alone would take dear
/// edges before cheap ones have had their turn. So the threshold stays within so many bins, of
/// eight to a doubling, of the percentile at this part of the share.
pub(crate) const CHEAP_PERCENTILE_RATIO: f32 = 0.15;
pub(crate) const EARLY_SPREAD: u32 = 40;
pub(crate) const LATE_SPREAD: u32 = 16;
/// A key is two digits of this many bits: the top of a cost, then a hash to break ties.
pub(crate) const DIGIT_BITS: u32 = 11;
pub(crate) const BINS: u32 = 1 << DIGIT_BITS;

/// Rounds of an election. Later ones would add under one region in a hundred.
pub(crate) const ELECTION_ROUNDS: usize = 6;
/// In a link's key: the point has won its election.
#[cfg(feature = "gpu")]
pub(crate) const ELECTED: u32 = 1 << 30;

/// What a point's nominee can be, besides a point or none.
pub(crate) mod nominee {
    pub const UNKNOWN: u32 = u32::MAX - 1;
    /// The point lies in a region.
    pub const TAKEN: u32 = u32::MAX - 2;
}

/// A point's place in the forest.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Link {
    /// The other end of its cheapest edge, or none.
    pub parent: u32,
    /// The key of that edge.
    pub key: u32,
}

/// A point's place in a tree. It has meaning only for members of trees.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Member {
    /// The next member, in a list that starts at the root.
    pub next: u32,
    /// At the root: the tree's key, shifted left by a byte that counts the triangles it removes.
    pub summary: u32,
}

/// What is left of a part in this pass.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ComponentRemnant {
    pub triangles: u32,
    /// The point that stands for it among the trees.
    pub root: u32,
}

/// What is to become of a point's tree. Marks are kept at the root, and a higher one wins.
pub(crate) mod mark {
    /// The point is no root.
    pub const ABSENT: u32 = 0;
    pub const VALID: u32 = 1;
    pub const UNCHECKED: u32 = 2;
    /// Valid, but more than the pass needs.
    pub const SURPLUS: u32 = 3;
    pub const INVALID: u32 = 4;
    pub const CANCELLED: u32 = 5;
    /// Set on each member of a tree that was cancelled as invalid.
    pub const FAILED: u32 = 6;
}

const HASH_FACTORS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca6b];

#[inline]
pub(crate) fn hash(value: u32) -> u32 {
    let value = value.wrapping_mul(HASH_FACTORS[0]);
    (value ^ value >> 15).wrapping_mul(HASH_FACTORS[1])
}

/// Orders costs to within an eighth, and by chance within that. The chance keeps a smooth slope
/// of costs from linking the whole mesh into a few long trees.
#[inline]
pub(crate) fn key(cost: f32, salt: u32) -> u32 {
    (cost.to_bits() >> (31 - DIGIT_BITS) & (BINS - 1)) << DIGIT_BITS
        | hash(salt) >> (32 - DIGIT_BITS)
}

/// Eight of [`key`].
#[inline(always)]
pub(crate) fn keys<S: Simd>(costs: f32x8<S>, salts: u32x8<S>) -> u32x8<S> {
    let mixed = salts * HASH_FACTORS[0];
    let hashes = (mixed ^ mixed >> 15) * HASH_FACTORS[1];
    (costs.to_bits() >> (31 - DIGIT_BITS) & (BINS - 1)) << DIGIT_BITS | hashes >> (32 - DIGIT_BITS)
}

/// The bit of a point's tag that remembers a failure of the edge between points of these origins.
pub(crate) fn failure_bit(first_origin: u32, second_origin: u32) -> u32 {
    0x100 << ((hash(first_origin ^ second_origin) >> 16) % 24)
}
