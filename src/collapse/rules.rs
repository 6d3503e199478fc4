//! The schedule of parallel edge collapse: how much each pass may remove, and when to stop. Twin of
//! `rules.wgsl`.
//!
//! A pass admits the cheapest *fraction* of the points' edges, and removes at most a *quota* of
//! triangles. It *stalls* if `removed <= min(triangles / 1000, remaining / 8)`, where `remaining`
//! is the excess over the goal; under an error limit, if `removed <= triangles / 200`. Each stall
//! in a row doubles the fraction.

use bytemuck::{Pod, Zeroable};

use super::{
    CollapseMethod,
    state::{BINS, EARLY_SPREAD, LATE_SPREAD},
};
use crate::{
    mesh::{Source, Surface},
    reducer::{Pace, Request, Stop},
    spatial::MAX_BVH_STEPS,
};

/// The most points in one tree. Tuned on the benchmark's scans and CAD parts: larger trees fail
/// their checks more often, and smaller ones take more passes.
pub(crate) const MAX_MEMBERS: u32 = 8;
/// The fraction of points whose cheapest edge is under the automatic threshold, far from the goal.
/// What these passes get wrong is small beside the error to come. Tuned on the benchmark's scans
/// and CAD parts: more collapses sharp features early, and less adds passes over a large mesh.
pub(crate) const EARLY_FRACTION: f32 = 0.9;
/// The largest fraction near the goal. These passes decide the error, and are the cheap ones. Tuned
/// on the benchmark's scans and CAD parts: more raises the error, and less adds passes.
pub(crate) const LATE_FRACTION: f32 = 0.5;
/// Replaces [`LATE_FRACTION`] at [`Pace::Brisk`]. Chosen on the 16 game models: with its wider
/// spread of costs, a chain all at this pace takes two thirds of the passes' work at a careful
/// pace, and has 2% more selection error. At 0.7 those are 57% and 6%.
const BRISK_FRACTION: f32 = 0.6;
/// At a brisk or rough pace, dropping a connected component costs this many times as much. The
/// threshold is higher there, and would take components that a careful pass keeps. Chosen on the 16
/// game models: less loses thin parts in the first level, and more coarsens the rest to keep them.
const FAST_COMPONENT_FACTOR: f32 = 4.0;
/// A pass is near the goal if `quota / triangles` is at most this. Tuned on the benchmark's scans
/// and CAD parts: more starts the careful passes on a larger mesh, and less lets a coarse pass
/// decide the error.
pub(crate) const LATE_REMOVAL: f32 = 0.8;
/// The largest fraction under an error limit, where the final count is unknown. Chosen by hand, not
/// tuned: more spends the limit on costly edges, and less adds passes, each of which measures.
pub(crate) const LIMITED_FRACTION: f32 = 0.75;
/// A pass asks for `FRACTION_PER_REMOVAL * quota / triangles + MIN_FRACTION`. About 2 would just
/// meet the quota; the excess leaves a choice, and lands in one pass. Tuned on the benchmark's
/// scans and CAD parts: less falls short, and more checks trees only to trim them.
pub(crate) const FRACTION_PER_REMOVAL: f32 = 2.6;
/// Keeps a pass with a tiny quota supplied with candidates. Chosen by hand, not tuned: less risks a
/// stall just above the goal, and more checks trees only to trim them.
pub(crate) const MIN_FRACTION: f32 = 0.03;
/// Stalls in a row after which a job ends above its goal. Halfway there, failed edges are retried.
/// Chosen by hand, not tuned: fewer gives up on meshes that could go further, and more wastes
/// passes.
const MAX_STALLS: u32 = 12;
/// The same at a brisk or rough [`Pace`], where no count was promised.
const FAST_MAX_STALLS: u32 = 6;
/// Stalls in a row that end a job under an error limit, which has no other end. Chosen by hand, not
/// tuned: fewer leaves more triangles, and more adds passes, each of which measures.
const LIMITED_MAX_STALLS: u32 = 5;
/// A pass that removes over `triangles / STALL_DIVISOR` has not stalled. Chosen by hand, not tuned:
/// a higher divisor lets a job crawl, and a lower one raises the threshold too soon.
pub(crate) const STALL_DIVISOR: u32 = 1000;
/// Nor has a pass stalled that removes over `remaining / STALL_REMAINING_DIVISOR`, so the small
/// last passes count as progress. Chosen by hand, not tuned, with the trade-off of
/// [`STALL_DIVISOR`].
pub(crate) const STALL_REMAINING_DIVISOR: u32 = 8;
/// Replaces both stall divisors under an error limit. Chosen by hand, not tuned: a higher divisor
/// adds passes that gain little, and a lower one leaves more triangles.
pub(crate) const LIMITED_STALL_DIVISOR: u32 = 200;
/// Passes aim `goal / SLACK_DIVISOR` below the goal, to allow for trees that are cancelled after
/// the count is taken. Chosen by hand, not tuned: more slack undershoots the goal, and less adds a
/// last pass.
pub(crate) const SLACK_DIVISOR: u32 = 100;

/// The fraction of the triangles that a tree pass keeps. Six passes take the benchmark's large mesh
/// to 10%, which is 0.68 a pass.
#[cfg(feature = "gpu")]
pub(crate) const KEPT_BY_TREES: f32 = 0.7;

/// A mesh is *held* once under `1 / HELD_DIVISOR` of its points have an edge that may collapse.
/// Wrecking those few would then save little, so their error is capped. Chosen on the game models
/// of the corpus: a higher divisor wrecks more first, and a lower one misses counts that cost
/// little.
pub(crate) const HELD_DIVISOR: u32 = 4;
/// A held mesh's cap is `HELD_ERROR_SCALE / triangles` in working units: about the error that a
/// game model has at that count when nothing holds it. More wrecks the free regions, and less
/// leaves them with needless triangles.
pub(crate) const HELD_ERROR_SCALE: f32 = 6000.0;

/// A mesh is in *fragments* if its connected components have no more triangles than this on
/// average, as in hair and foliage. Chosen by hand. Fewer leave dense tubes of hair slow under an
/// error limit, and more cancel collapses in parts that are too large for a walk to search.
const FRAGMENT_TRIANGLES: usize = 128;

/// How long the BVH searches are with which a pass checks an error limit. Fragments get none, so
/// each must stay near its own source. Among them a search is slow, and what it finds is another
/// fragment, which is near only by chance and may move too.
pub(crate) fn limit_search_steps(source: &Source) -> u32 {
    let parts = source.components.count;
    let is_in_fragments = parts > 1 && source.surface.triangles.len() <= FRAGMENT_TRIANGLES * parts;
    if is_in_fragments { 0 } else { MAX_BVH_STEPS }
}

/// Where a run of passes should end. Distances are squared, in working units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Goal {
    /// Passes stop at this many triangles or fewer.
    pub triangles: u32,
    /// No sample may lie farther than this from the other surface.
    pub limit: Option<f32>,
    /// The largest mean squared distance of a tree's point from its planes. `None` is automatic.
    pub threshold: Option<f32>,
    /// Whether collapses must meet the link condition.
    pub keeps_topology: bool,
    pub pace: Pace,
}

impl Goal {
    pub fn of(request: &Request) -> Self {
        let (triangles, limit) = match request.stop {
            Stop::Triangles(count) => (count as u32, None),
            Stop::ErrorLimit(limit) => (1, Some(limit)),
            // Only the grid takes a resolution, so there is nothing to collapse.
            Stop::Resolution(_) => (u32::MAX, None),
        };
        Self {
            triangles,
            limit,
            threshold: request.threshold,
            keeps_topology: request.keeps_topology,
            pace: request.pace,
        }
    }

    /// Whether the goal has an error limit.
    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }

    /// The largest fraction of the edges that a pass near the goal admits.
    pub fn late_fraction(&self) -> f32 {
        match self.pace {
            Pace::Careful => LATE_FRACTION,
            Pace::Brisk => BRISK_FRACTION,
            Pace::Rough => EARLY_FRACTION,
        }
    }

    /// Near the goal, how many bins above its cheap edges the threshold of a mesh with attributes
    /// may lie.
    pub fn late_spread(&self) -> u32 {
        match self.pace {
            Pace::Careful => LATE_SPREAD,
            Pace::Brisk => EARLY_SPREAD,
            Pace::Rough => BINS,
        }
    }

    /// The factor on the cost of dropping a connected component.
    pub fn component_factor(&self) -> f32 {
        if self.pace == Pace::Careful { 1.0 } else { FAST_COMPONENT_FACTOR }
    }

    /// The stalls in a row after which the passes end above the goal.
    pub fn max_stalls(&self) -> u32 {
        match self.pace {
            _ if self.is_limited() => LIMITED_MAX_STALLS,
            Pace::Careful => MAX_STALLS,
            Pace::Brisk | Pace::Rough => FAST_MAX_STALLS,
        }
    }

    /// Whether passes may drop small connected components. An error limit is a promise about
    /// distance, which a dropped component could break.
    pub fn drops_components(&self, source: &Source) -> bool {
        !self.is_limited() && !source.components.is_empty()
    }

    /// Whether a collapse may turn a point into an interior, border or non-manifold one, or leave
    /// it with no triangle. The link condition rules that out, but only on a manifold.
    pub fn changes_classes(&self, source: &Source) -> bool {
        !self.keeps_topology || !source.is_manifold
    }

    /// Whether a held mesh has its error capped: see [`HELD_DIVISOR`]. A limit or a threshold is a
    /// cap already, and a progressive mesh records every valid collapse.
    pub fn caps_error_if_held(&self, method: CollapseMethod) -> bool {
        !self.is_limited() && self.threshold.is_none() && !method.records()
    }

    /// The largest mean cost of a tree, as a squared distance. Samples see only the shape, so this
    /// is what holds attributes to an error limit.
    pub fn max_distance(&self, has_channels: bool) -> f32 {
        self.threshold.or(self.limit.filter(|_| has_channels)).unwrap_or(f32::MAX)
    }
}

/// The counts between passes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Progress {
    pub triangles: u32,
    pub points: u32,
    pub passes: u32,
    /// How many of the latest passes in a row have stalled.
    pub stalls: u32,
}

/// The settings of one pass.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Plan {
    /// Triangles to remove at most, give or take one tree.
    pub quota: u32,
    /// The fraction of points whose cheapest edge should be under the threshold.
    pub fraction: f32,
    /// The most points in one tree.
    pub max_members: u32,
    /// Nonzero to forget which edges have failed, in case they failed only as part of a larger tree
    /// or beside another.
    pub retry_failed_edges: u32,
}

impl Plan {
    /// Whether a pass that keeps the topology of a manifold mesh could remove more than its quota.
    /// Such a pass leaves at least `1 / MAX_MEMBERS` of the points.
    pub fn may_overshoot(&self, triangles: u32) -> bool {
        self.quota < triangles - triangles / MAX_MEMBERS
    }
}

impl Progress {
    pub fn at_start(surface: &Surface) -> Self {
        Self {
            triangles: surface.triangles.len() as u32,
            points: surface.points.len() as u32,
            passes: 0,
            stalls: 0,
        }
    }

    /// How many passes to record before reading the counts back. One pass too many costs less than
    /// a second round trip. `region_fraction` is zero for tree collapse.
    #[cfg(feature = "gpu")]
    pub fn likely_passes(&self, goal: &Goal, region_fraction: f32) -> u32 {
        /// The passes to record under an error limit or after a stall, where none can be predicted.
        const UNPREDICTABLE_PASSES: u32 = 4;
        /// The fraction of the triangles that a pass removes if all regions collapse. 33 passes
        /// take the benchmark's horse to 3%, which is 0.1 a pass.
        const REMOVED_BY_REGIONS: f32 = 0.095;
        /// Bounds the tree passes wasted by a wrong guess. Chosen by hand: fewer adds round trips.
        const MAX_TREE_PASSES: u32 = 8;
        /// The like bound for region passes, each of which removes about a quarter as much.
        const MAX_REGION_PASSES: u32 = 32;
        if self.is_finished(goal) {
            return 0;
        } else if goal.is_limited() || self.stalls > 0 {
            return UNPREDICTABLE_PASSES;
        }
        let (kept_by_a_pass, cap) = if region_fraction > 0.0 {
            (1.0 - REMOVED_BY_REGIONS * region_fraction, MAX_REGION_PASSES)
        } else {
            (KEPT_BY_TREES, MAX_TREE_PASSES)
        };
        let passes = (goal.triangles as f32 / self.triangles as f32).log(kept_by_a_pass);
        (passes.ceil() as u32 + 1).min(cap)
    }

    /// How many triangles to remove, of the `offered` that all valid regions together would.
    pub fn region_quota(&self, fraction: f32, offered: u32) -> u32 {
        (offered as f32 * (fraction * (1 << self.stalls) as f32).min(1.0)).ceil() as u32
    }

    pub fn is_finished(&self, goal: &Goal) -> bool {
        self.triangles <= goal.triangles || self.stalls >= goal.max_stalls()
    }

    /// Plans the next pass. The goal must not be reached yet.
    pub fn plan(&self, goal: &Goal) -> Plan {
        let slack = goal.triangles / SLACK_DIVISOR;
        let quota = self.triangles - goal.triangles + slack;
        let removal = quota as f32 / self.triangles as f32;
        let wanted = FRACTION_PER_REMOVAL * removal + MIN_FRACTION;
        let cap = match (goal.is_limited(), removal > LATE_REMOVAL) {
            (true, _) => LIMITED_FRACTION,
            (false, true) => EARLY_FRACTION,
            (false, false) => goal.late_fraction(),
        };
        let fraction = match goal.threshold.is_some() {
            true => 1.0,
            false => (wanted.min(cap) * (1 << self.stalls) as f32).min(1.0),
        };
        // A large tree could overshoot a small goal, and fails more often than a pair.
        let max_members = match (self.stalls, removal <= LATE_REMOVAL) {
            (1.., _) => 2,
            (0, true) => (2 + slack / 2).min(MAX_MEMBERS),
            (0, false) => MAX_MEMBERS,
        };
        Plan {
            quota,
            fraction,
            max_members,
            retry_failed_edges: u32::from(
                !goal.is_limited() && self.stalls == goal.max_stalls() / 2,
            ),
        }
    }

    /// Takes the counts of `surface`, the result of a pass, and notes whether the pass stalled.
    pub fn finish_pass(&mut self, goal: &Goal, surface: &Surface) {
        let removed = self.triangles - surface.triangles.len() as u32;
        let worthwhile = match goal.is_limited() {
            true => self.triangles / LIMITED_STALL_DIVISOR,
            false => (self.triangles / STALL_DIVISOR)
                .min((self.triangles - goal.triangles) / STALL_REMAINING_DIVISOR),
        };
        let stalls = if removed > worthwhile { 0 } else { self.stalls + 1 };
        *self = Self { passes: self.passes + 1, stalls, ..Self::at_start(surface) };
    }
}
