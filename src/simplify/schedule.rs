//! Which levels a job makes: turns the user's targets, or the repeated halving that makes a chain
//! of levels, into stopping rules for a reducer (simplification algorithm), and keeps the levels
//! that are worth keeping.

use super::{Level, Method, Simplifier, Target, error_limit};
use crate::{mesh::Source, reducer::Stop};

/// A halving chain aims at no fewer triangles. Below this, a level saves less than it costs to
/// switch to it.
const MIN_LEVEL_TRIANGLES: usize = 8;
/// The same for the methods whose chains are not [judged by their looks](super::likeness). It is
/// about `64 / √2`, so the last level is the one nearest to 64.
const MIN_UNJUDGED_TRIANGLES: usize = 45;
/// A level that stalls above this fraction of the last one's triangles is not worth its memory.
/// Chosen by hand: higher keeps near-duplicates, and lower drops levels that would save something.
pub(super) const USEFUL_RATIO: f32 = 0.8;

/// The levels that are asked of a job.
pub(super) enum WantedLevels {
    /// One level, which is returned whatever it comes to.
    Single(Target),
    /// A chain with a target for each level.
    Listed(Vec<Target>),
    /// A chain in which each level has half the triangles of the last.
    Halving,
}

impl WantedLevels {
    pub fn chain(settings: &Simplifier) -> Self {
        settings.levels.clone().map_or(Self::Halving, Self::Listed)
    }

    fn targets(&self) -> Option<&[Target]> {
        match self {
            Self::Single(target) => Some(std::slice::from_ref(target)),
            Self::Listed(targets) => Some(targets),
            Self::Halving => None,
        }
    }
}

/// The levels so far, and the index into the list of targets.
pub(super) struct Schedule {
    wanted: WantedLevels,
    max_levels: usize,
    /// Whether this is a halving chain that ends before its first wreck. Whoever picks clustering
    /// or vertex decimation has accepted a cruder look.
    pub is_judged: bool,
    /// The mesh's triangles before welding, which a ratio refers to.
    input_triangles: usize,
    targets_done: usize,
    pub levels: Vec<Level>,
}

impl Schedule {
    pub fn new(wanted: WantedLevels, settings: &Simplifier, input_triangles: usize) -> Self {
        let max_levels = match wanted {
            WantedLevels::Single(_) => 1,
            _ => settings.level_count.unwrap_or(usize::MAX),
        };
        let is_judged = matches!(wanted, WantedLevels::Halving)
            && matches!(settings.method, Method::Tree | Method::Regions);
        Self { wanted, max_levels, is_judged, input_triangles, targets_done: 0, levels: Vec::new() }
    }

    pub fn is_chain(&self) -> bool {
        !matches!(self.wanted, WantedLevels::Single(_))
    }

    /// The target of the level that is being made. A halving chain has none.
    pub fn target(&self) -> Option<Target> {
        self.wanted.targets()?.get(self.targets_done).copied()
    }

    /// Forgets any levels, and returns the stopping rule of the first, if there is to be one.
    pub fn start(&mut self, source: &Source) -> Option<Stop> {
        self.levels.clear();
        self.targets_done = 0;
        self.next_stop(source, self.last_triangles(source), false)
    }

    /// Keeps the level if it is wanted, and returns the next stopping rule, if any.
    pub fn accept(&mut self, source: &Source, mut level: Level) -> Option<Stop> {
        let (triangles, vertices) = (level.mesh.triangle_count(), level.mesh.positions().len());
        let has_stalled = !level.reached_target;
        if let Some(Target::Vertices(count)) = self.target() {
            // Seams and borders keep vertices longer than triangles, so the first estimate is high.
            if vertices > count && !has_stalled && triangles > 1 {
                return Some(at_triangles(source, triangles_for(count, triangles, vertices)));
            }
            level.reached_target = vertices <= count;
        }
        let last = self.last_triangles(source);
        let is_wanted = match self.wanted {
            WantedLevels::Single(_) => true,
            WantedLevels::Listed(_) => triangles < last,
            WantedLevels::Halving => triangles as f32 <= last as f32 * USEFUL_RATIO,
        };
        self.levels.extend(is_wanted.then_some(level));
        self.targets_done += 1;
        self.next_stop(source, triangles, has_stalled)
    }

    /// The stopping rule that will follow in a halving chain, if the reducer's result of
    /// `triangles` triangles for `stop` is accepted.
    pub fn next_halving(&self, source: &Source, triangles: usize, stop: Stop) -> Option<Stop> {
        let has_stalled = !matches!(stop, Stop::Triangles(count) if triangles <= count);
        let has_room = self.levels.len() + 1 < self.max_levels;
        self.next_stop(source, triangles, has_stalled)
            .filter(|_| has_room && self.wanted.targets().is_none())
    }

    /// `stop`, and the stopping rules that are known to follow it. For a halving chain those are
    /// `halvings` estimates in all, and it also returns the lowest count that the chain may ask for.
    pub fn stops_from(
        &self,
        source: &Source,
        stop: Stop,
        halvings: usize,
    ) -> (Vec<Stop>, Option<usize>) {
        let room = self.max_levels.saturating_sub(self.levels.len()).max(1);
        match (self.wanted.targets(), stop) {
            (None, Stop::Triangles(count)) => {
                let halves =
                    (0..halvings.min(room)).map(|level| at_triangles(source, count >> level));
                (halves.collect(), Some(self.min_half()))
            }
            (Some(targets), Stop::Triangles(_)) => {
                // What follows another kind of target depends on how that turns out.
                let counts = targets.iter().skip(self.targets_done).map_while(|&target| {
                    matches!(target, Target::Triangles(_) | Target::Ratio(_))
                        .then(|| self.stop_for(source, target))
                });
                ([stop].into_iter().chain(counts.skip(1)).take(room).collect(), None)
            }
            _ => (vec![stop], None),
        }
    }

    fn min_half(&self) -> usize {
        if self.is_judged { MIN_LEVEL_TRIANGLES } else { MIN_UNJUDGED_TRIANGLES }
    }

    /// The fraction of the job that is done. `triangles` is the reducer's count on its way to
    /// `stop`, where that is known.
    pub fn progress(&self, source: &Source, stop: Stop, triangles: Option<usize>) -> f32 {
        /// Reducing takes about this fraction of a level's time, and measuring the rest.
        const REDUCING: f32 = 0.8;
        let (whole, last) = (source.surface.triangles.len(), self.last_triangles(source));
        let now = triangles.map_or(last, |now| now.min(last));
        let Some(targets) = self.wanted.targets() else { return 1.0 - now as f32 / whole as f32 };
        let goal = match stop {
            Stop::Triangles(count) => count,
            Stop::ErrorLimit(_) => 1,
            Stop::Resolution(_) => whole,
        };
        let removed = (last - now) as f32 / last.saturating_sub(goal).max(1) as f32;
        (self.targets_done as f32 + REDUCING * removed.min(1.0)) / targets.len() as f32
    }

    fn last_triangles(&self, source: &Source) -> usize {
        // Stitching may have left the source with more triangles than the mesh had.
        let whole = source.surface.triangles.len().min(self.input_triangles);
        self.levels.last().map_or(whole, |last| last.mesh.triangle_count())
    }

    /// `triangles` and `has_stalled` describe the reducer's last result.
    fn next_stop(&self, source: &Source, triangles: usize, has_stalled: bool) -> Option<Stop> {
        if self.levels.len() >= self.max_levels {
            return None;
        }
        if let WantedLevels::Halving = self.wanted {
            let half = triangles / 2;
            return (!has_stalled && half >= self.min_half()).then(|| at_triangles(source, half));
        }
        Some(self.stop_for(source, self.target()?))
    }

    fn stop_for(&self, source: &Source, target: Target) -> Stop {
        match target {
            Target::Triangles(count) => at_triangles(source, count),
            Target::Ratio(ratio) => {
                at_triangles(source, Target::fraction_of(self.input_triangles, ratio))
            }
            Target::Vertices(count) => {
                let vertices = source.vertex_count().max(source.surface.points.len());
                at_triangles(source, triangles_for(count, source.surface.triangles.len(), vertices))
            }
            Target::MaxError(error) => error_limit::first_try(source, error),
            Target::Resolution(cells) => Stop::Resolution(cells),
        }
    }
}

/// Stops at `count` triangles, brought into the range that a reducer takes.
fn at_triangles(source: &Source, count: usize) -> Stop {
    Stop::Triangles(count.clamp(1, source.surface.triangles.len()))
}

/// `triangles × wanted_vertices / vertices`: the count at which a mesh should have that many
/// vertices, if its ratio of triangles to vertices holds.
fn triangles_for(wanted_vertices: usize, triangles: usize, vertices: usize) -> usize {
    (wanted_vertices.min(vertices) as u64 * triangles as u64 / vertices as u64) as usize
}
