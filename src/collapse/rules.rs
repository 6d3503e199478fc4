//! How much a pass may remove, and when to stop.

use bytemuck::{Pod, Zeroable};

use crate::{
    mesh::{Source, Surface},
    reducer::{Request, Stop},
};

/// The most points in one tree.
pub(crate) const MAX_MEMBERS: u32 = 8;
/// The share of points whose cheapest edge is under the automatic threshold, far from the goal.
/// What these passes get wrong is small beside the error to come.
pub(crate) const EARLY_FRACTION: f32 = 0.9;
/// The same once less than [`LATE_REMOVAL`] of the triangles is to go. These passes decide the
/// error, and are the cheap ones.
pub(crate) const LATE_FRACTION: f32 = 0.5;
pub(crate) const LATE_REMOVAL: f32 = 0.8;
/// The same under an error limit, where the goal's count is unknown.
pub(crate) const LIMITED_FRACTION: f32 = 0.75;
/// Removing a part of the triangles takes about twice that share of the points. Asking for more
/// leaves a choice, and lands in one pass.
pub(crate) const FRACTION_PER_REMOVAL: f32 = 2.6;
pub(crate) const MIN_FRACTION: f32 = 0.03;
/// Passes in a row that may achieve next to nothing before a job gives up.
pub(crate) const PATIENCE: u32 = 12;
pub(crate) const LIMITED_PATIENCE: u32 = 5;
/// A pass achieves next to nothing if it removes no more than the triangles over the first of
/// these, nor than those still to go over the second. Under an error limit the third applies.
pub(crate) const IDLE_DIVISOR: u32 = 1000;
pub(crate) const IDLE_QUOTA_DIVISOR: u32 = 8;
pub(crate) const LIMITED_IDLE_DIVISOR: u32 = 200;
/// Passes aim below the goal by the goal over this, to allow for trees that are cancelled after
/// the count is taken.
pub(crate) const SLACK_DIVISOR: u32 = 100;
/// Where a run of passes should end. Distances are squared, in working units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Goal {
    pub triangles: u32,
    /// No sample may lie farther than this from the other surface.
    pub limit: Option<f32>,
    /// The largest mean distance of a tree's point from its planes. `None` is automatic.
    pub threshold: Option<f32>,
}

impl Goal {
    pub fn of(request: &Request) -> Self {
        let (triangles, limit) = match request.stop {
            Stop::Triangles(count) => (count as u32, None),
            Stop::ErrorLimit(limit) => (1, Some(limit)),
            // Only the grid takes a resolution, so there is nothing to collapse.
            Stop::Resolution(_) => (u32::MAX, None),
        };
        Self { triangles, limit, threshold: request.threshold }
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }

    /// An error limit is a promise about distance, which a dropped component could break.
    pub fn drops_components(&self, source: &Source) -> bool {
        !self.is_limited() && !source.components.is_empty()
    }

    /// The largest mean cost of a tree. Samples see only the shape, so this is what holds
    /// attributes to an error limit.
    pub fn max_distance(&self, has_channels: bool) -> f32 {
        self.threshold.or(self.limit.filter(|_| has_channels)).unwrap_or(f32::MAX)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Progress {
    pub triangles: u32,
    pub points: u32,
    pub passes: u32,
    /// Passes in a row that achieved next to nothing.
    pub idle: u32,
}

/// The settings of one pass.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Plan {
    /// Triangles to remove at most, give or take one tree.
    pub quota: u32,
    /// The share of points whose cheapest edge should be under the threshold.
    pub fraction: f32,
    pub max_members: u32,
    /// Nonzero to forget which edges have failed, in case they failed only in company.
    pub retry_failed_edges: u32,
}

impl Plan {
    /// Trees of [`MAX_MEMBERS`] leave an eighth of the points, so a larger quota is out of reach
    /// unless parts go.
    pub fn may_overshoot(&self, triangles: u32, has_components: bool) -> bool {
        has_components || self.quota < triangles - triangles / MAX_MEMBERS
    }
}

impl Progress {
    pub fn at_start(surface: &Surface) -> Self {
        Self {
            triangles: surface.triangles.len() as u32,
            points: surface.points.len() as u32,
            passes: 0,
            idle: 0,
        }
    }

    /// How many passes to record before asking the device. One too many costs less than asking twice.
    #[cfg(feature = "gpu")]
    pub fn likely_passes(&self, goal: &Goal, region_fraction: f32) -> u32 {
        const UNFORESEEN: u32 = 4;
        if self.is_finished(goal) {
            return 0;
        } else if goal.is_limited() || self.idle > 0 {
            return UNFORESEEN;
        }
        let (kept_by_a_pass, most) =
            if region_fraction > 0.0 { (1.0 - 0.095 * region_fraction, 32) } else { (0.7, 8) };
        let passes = (goal.triangles as f32 / self.triangles as f32).log(kept_by_a_pass);
        (passes.ceil() as u32 + 1).min(most)
    }

    /// Counts that the level is unlikely to exceed. Borders keep points longer than triangles.
    #[cfg(feature = "gpu")]
    pub fn likely_end(&self, goal: &Goal) -> Self {
        if goal.is_limited() || self.idle > 0 {
            return *self;
        }
        let triangles = goal.triangles.min(self.triangles);
        Self {
            triangles,
            points: self.points.min(triangles.saturating_add(triangles / 2).max(4096)),
            ..*self
        }
    }

    /// The triangles to remove, of those that all valid regions would.
    pub fn region_quota(&self, fraction: f32, offered: u32) -> u32 {
        (offered as f32 * (fraction * (1 << self.idle) as f32).min(1.0)).ceil() as u32
    }

    pub fn is_finished(&self, goal: &Goal) -> bool {
        self.triangles <= goal.triangles
            || self.idle >= if goal.is_limited() { LIMITED_PATIENCE } else { PATIENCE }
    }

    pub fn plan(&self, goal: &Goal) -> Plan {
        let slack = goal.triangles / SLACK_DIVISOR;
        let quota = self.triangles - goal.triangles + slack;
        let removal = quota as f32 / self.triangles as f32;
        let wanted = FRACTION_PER_REMOVAL * removal + MIN_FRACTION;
        let most = match (goal.is_limited(), removal > LATE_REMOVAL) {
            (true, _) => LIMITED_FRACTION,
            (false, true) => EARLY_FRACTION,
            (false, false) => LATE_FRACTION,
        };
        let fraction = match goal.threshold.is_some() {
            true => 1.0,
            false => (wanted.min(most) * (1 << self.idle) as f32).min(1.0),
        };
        // A large tree could overshoot a small goal, and fails more often than a pair.
        let max_members = match (self.idle, removal <= LATE_REMOVAL) {
            (1.., _) => 2,
            (0, true) => (2 + slack / 2).min(MAX_MEMBERS),
            (0, false) => MAX_MEMBERS,
        };
        Plan {
            quota,
            fraction,
            max_members,
            retry_failed_edges: u32::from(self.idle == PATIENCE / 2),
        }
    }

    pub fn finish_pass(&mut self, goal: &Goal, surface: &Surface) {
        let removed = self.triangles - surface.triangles.len() as u32;
        let worthwhile = match goal.is_limited() {
            true => self.triangles / LIMITED_IDLE_DIVISOR,
            false => (self.triangles / IDLE_DIVISOR)
                .min((self.triangles - goal.triangles) / IDLE_QUOTA_DIVISOR),
        };
        let idle = if removed > worthwhile { 0 } else { self.idle + 1 };
        *self = Self { passes: self.passes + 1, idle, ..Self::at_start(surface) };
    }
}
