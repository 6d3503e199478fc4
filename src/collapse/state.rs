//! The per-point data of a collapse pass, and the constants that its stages share on both back
//! ends: quadric regularisation, flip tests, cost keys and the status of each tree.
//!
//! A *key* is a cost quantised to 22 bits, so that histograms can find percentiles and ties are
//! rare. A *tree* is a set of points, joined by edges, that collapses to one point, named by its
//! *root*.

use bytemuck::{Pod, Zeroable};

use crate::{quadric::MAX_VALENCE, simd::*};

const _: () = assert!(
    crate::spatial::MAX_WALK_VALENCE <= MAX_VALENCE,
    "only one-rings up to this size are sorted"
);
/// Tikhonov regularisation: `STIFFNESS * trace` is added to a quadric's diagonal. It makes every
/// solve well posed, pulls a tree on a flat region to its centre, and ranks short edges first
/// there. Tuned on the benchmark's scans and CAD parts: more lets edge length outweigh shape, and
/// less drowns in `f32` rounding.
pub(crate) const STIFFNESS: f32 = 3e-6;
/// Added to the diagonal too, so that a point whose triangles have no area still has a solution.
/// Chosen by hand, not tuned: it need only be far below any real quadric and far above underflow.
pub(crate) const MIN_STIFFNESS: f32 = 1e-14;
/// The best fit to the old planes leaves the larger new triangles inside a curved surface. So the
/// new point moves on outwards by `BULGE * min(rise, RMS distance from the planes)`, where
/// `rise` is its height above the centroid of the tree's points.
/// Tuned on the benchmark's scans and CAD parts, where it lowers the mean error by a few percent:
/// less lets convex shapes shrink, and more inflates them.
pub(crate) const BULGE: f32 = 0.15;
/// The squared cosine of the largest rotation of a triangle's normal in one pass: 60°. Tuned on the
/// benchmark's scans and CAD parts: a wider angle lets folds form, and a narrower one cancels more
/// trees.
pub(crate) const MAX_TURN_COS2: f32 = 0.25;
/// The squared cosine of a normal rotation that is always accepted: 15°. Rotations add up over
/// passes and could stand a sliver on end, so a larger one is also tested by [`MAX_LEAN_COS`].
/// Tuned on the benchmark's scans and CAD parts: a wider angle lets slivers rise, and a narrower
/// one sends more triangles to the slow test.
pub(crate) const SMALL_TURN_COS2: f32 = 0.93;
/// A fan of triangles is flat if its area-weighted mean normal is longer than this. Tuned on the
/// benchmark's scans and CAD parts: less blocks collapses at real creases, and more leaves gently
/// curved fans unguarded.
pub(crate) const FLAT_FAN_COHERENCE: f32 = 0.9;
/// The cosine, not squared, of how far a triangle of a flat fan may tilt from the fan's mean
/// normal: 63°. Tuned on the benchmark's scans and CAD parts: a wider angle lets slivers stand up,
/// and a narrower one cancels more trees.
pub(crate) const MAX_LEAN_COS: f32 = 0.45;
/// A connected component may be dropped once it has at most
/// `max(COMPONENT_TRIANGLES, goal / COMPONENT_DIVISOR)` triangles. A larger one waits until a pass
/// stalls. Chosen by hand, not tuned: more overshoots small goals, and less spends passes on
/// reducing what will be dropped.
pub(crate) const COMPONENT_TRIANGLES: u32 = 32;
/// Lets a dropped component overshoot the goal by up to 2%: see [`COMPONENT_TRIANGLES`], which has
/// the same trade-off. Chosen by hand, not tuned.
pub(crate) const COMPONENT_DIVISOR: u32 = 50;
/// The most points that the cost threshold is estimated from. Chosen by hand, not tuned: fewer
/// makes the percentile noisy, and more slows the one workgroup that finds it.
pub(crate) const THRESHOLD_SAMPLES: u32 = 8192;
/// With attributes, costs span many orders of magnitude, and a percentile alone would collapse
/// costly edges before the cheap ones are used up. So the threshold is at most
/// `percentile(CHEAP_PERCENTILE_RATIO * fraction) + spread`, in bins. No tuning is on record: less
/// takes more passes, and more raises the attribute error.
pub(crate) const CHEAP_PERCENTILE_RATIO: f32 = 0.15;
/// The spread far from the goal, in bins: a factor of 32 in cost. It has the trade-off of
/// [`CHEAP_PERCENTILE_RATIO`].
pub(crate) const EARLY_SPREAD: u32 = 40;
/// The spread near the goal, in bins: a factor of 4 in cost, since these passes decide the error.
pub(crate) const LATE_SPREAD: u32 = 16;
/// A sliver opens out backwards if the area-weighted mean cosine between its new normal and those
/// of the one-ring is under minus this. Chosen by hand. At zero, rounding would decide for a
/// two-sided fan, and higher misses fold-overs beside creases.
pub(crate) const MIN_OPPOSITION: f32 = 0.05;
/// A tree may change the topology only if its cost is this many bins under the threshold: a factor
/// of 4. Its quadrics do not see what lies behind a hole or inside a thin part. Chosen on the 16
/// game models: less flattens parts that still show, and more keeps holes that nobody can see.
pub(crate) const TOPOLOGY_MARGIN: u32 = 16;

/// A key is two digits of this many bits. The high digit is the cost's *bin*: its exponent and
/// three bits of its mantissa, so eight bins to a doubling. The low digit is a hash that breaks
/// ties.
pub(crate) const DIGIT_BITS: u32 = 11;
/// The values of one digit, and so the length of a histogram of keys.
pub(crate) const BINS: u32 = 1 << DIGIT_BITS;

/// Rounds of the search for a maximal independent set. Six find over 99% of the set on the test
/// meshes. Fewer leaves regions unused, and each further round costs four dispatches.
pub(crate) const INDEPENDENT_SET_ROUNDS: usize = 6;
/// A flag in a [`ParentEdge::key`] on the GPU: the point is the centre of a region.
#[cfg(feature = "gpu")]
pub(crate) const IS_CENTRE: u32 = 1 << 30;

/// What a point's local minimum can be, besides a point or `NONE`, in the search for an independent
/// set.
pub(crate) mod local_minimum {
    /// The minimum has not been looked for yet.
    pub const UNKNOWN: u32 = u32::MAX - 1;
    /// The point lies in a region.
    pub const TAKEN: u32 = u32::MAX - 2;
}

/// A point's edge in the forest of cheapest edges.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ParentEdge {
    /// The other end of the point's cheapest edge, or `NONE`.
    pub parent: u32,
    /// The cost key of that edge, or `NONE`.
    pub key: u32,
}

/// A point's entry in its tree's linked list. It is stale for a point that is in no tree.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct TreeMember {
    /// The next member, or `NONE`. The list starts at the root.
    pub next: u32,
    /// At the root: `cost key << 8 | triangles removed`.
    pub summary: u32,
}

/// The bits of a [`TreeMember::summary`] that count triangles.
pub(crate) const SUMMARY_COUNT_MASK: u32 = 0xff;

/// Makes a [`TreeMember::summary`].
#[inline]
pub(crate) fn pack_summary(key: u32, removed_triangles: u32) -> u32 {
    key << 8 | removed_triangles
}

impl TreeMember {
    /// The cost key of the tree that this member is the root of.
    #[inline]
    pub fn key(self) -> u32 {
        self.summary >> 8
    }

    /// How many triangles vanish with the tree that this member is the root of.
    #[inline]
    pub fn removed_triangles(self) -> u32 {
        self.summary & SUMMARY_COUNT_MASK
    }
}

/// What is left of a connected component at the start of a pass.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ComponentRemnant {
    pub triangles: u32,
    /// The component's highest point, whose mark and summary let it compete as if it were a tree.
    pub root: u32,
}

/// The status of a tree, kept at its root. Threads change marks by atomic maximum, so a higher one
/// wins.
pub(crate) mod mark {
    /// The point is not a root.
    pub const ABSENT: u32 = 0;
    /// The tree has passed its checks.
    pub const VALID: u32 = 1;
    /// The tree is new, or a neighbour was cancelled since it was checked.
    pub const UNCHECKED: u32 = 2;
    /// The tree is valid, but the pass does not need it, or it must yield to a neighbour.
    pub const SURPLUS: u32 = 3;
    /// The tree has failed a check.
    pub const INVALID: u32 = 4;
    /// Set on each member of a tree that was cancelled as surplus.
    pub const CANCELLED: u32 = 5;
    /// Set on each member of a tree that was cancelled as invalid.
    pub const FAILED: u32 = 6;
}

/// The multipliers of [`hash`]: the golden ratio's, and one of MurmurHash3's.
const HASH_FACTORS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca6b];

/// A multiply-xorshift hash. Its high bits are the best mixed.
#[inline]
pub(crate) fn hash(value: u32) -> u32 {
    let value = value.wrapping_mul(HASH_FACTORS[0]);
    (value ^ value >> 15).wrapping_mul(HASH_FACTORS[1])
}

/// Quantises a cost to `bin << DIGIT_BITS | hash(salt)`. The random order within a bin keeps a
/// smooth slope of costs from linking the whole mesh into a few long trees.
#[inline]
pub(crate) fn key(cost: f32, salt: u32) -> u32 {
    (cost.to_bits() >> (31 - DIGIT_BITS) & (BINS - 1)) << DIGIT_BITS
        | hash(salt) >> (32 - DIGIT_BITS)
}

/// [`key`] for eight lanes.
#[inline(always)]
pub(crate) fn keys<S: Simd>(costs: f32x8<S>, salts: u32x8<S>) -> u32x8<S> {
    let mixed = salts * HASH_FACTORS[0];
    let hashes = (mixed ^ mixed >> 15) * HASH_FACTORS[1];
    (costs.to_bits() >> (31 - DIGIT_BITS) & (BINS - 1)) << DIGIT_BITS | hashes >> (32 - DIGIT_BITS)
}

/// The bit of a point's tag that remembers that an edge failed, given the source points of its
/// ends. The tag's upper 24 bits are a Bloom filter with one hash.
pub(crate) fn failure_bit(first: u32, second: u32) -> u32 {
    0x100 << ((hash(first ^ second) >> 16) % 24)
}
