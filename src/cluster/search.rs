//! Searches for the cell size at which vertex clustering just meets a triangle or error goal.
//!
//! This is root finding by proportional steps, safeguarded by a bracket as in bisection. Triangle
//! counts and errors follow the cell size only roughly, since a change of size both splits and
//! joins clusters, so no slope is trusted. A count can also jump right over its goal. Further
//! *rounds* then repeat the search on shifted grids, and at last without splitting cells by normal.
//! A *trial* clusters the mesh at one cell size.
//!
//! The constants were chosen by hand. They trade the number of trials against closeness to a goal.

use super::NormalSplit;

/// The most trials in one round. More seldom help once counts jump, and fewer may end a round
/// before it has a bracket.
const MAX_TRIALS_IN_ROUND: u32 = 12;
/// A round ends when the ratio of its bracket's ends is below this. A narrower bracket holds no new
/// count, and a wider one may still hold the goal.
const MIN_BRACKET_RATIO: f64 = 1.005;
/// On a log scale, a trial stays this fraction of the bracket away from each end, so that the
/// bracket always shrinks. 0.5 would be plain bisection, and 0 could creep along one end.
const BRACKET_MARGIN: f64 = 0.25;
/// The largest factor between successive trials. Higher overshoots after an empty trial, and lower
/// takes more trials from a poor first guess.
const MAX_STEP_FACTOR: f64 = 16.0;
/// Few enough nominal cells that any grid has just one.
const MIN_NOMINAL_CELLS: f64 = 1e-3;
/// More nominal cells than the finest grid has on a surface.
const MAX_NOMINAL_CELLS: f64 = 1e14;

/// A count from this fraction of its goal up to the goal ends the search at once. Higher takes more
/// trials, and lower leaves triangles unused.
const GOOD_COUNT_FRACTION: f64 = 0.975;
/// A count from this fraction of its goal up to the goal needs no further round. The manual
/// promises 90%, so it must not be lower than that. Higher takes more rounds.
pub(super) const ACCEPTABLE_COUNT_FRACTION: f64 = 0.92;
/// Stands in for a count of zero as a divisor. It is below 1, so that an empty trial always leads
/// to a finer one.
const EMPTY_COUNT: f64 = 0.5;
/// A squared error from this fraction of its limit up to the limit ends the search. Higher takes
/// more trials, each of them measured, and lower keeps needless triangles.
const GOOD_ERROR_FRACTION: f64 = 0.8;
/// The search assumes `cells ∝ (squared error)^-ERROR_EXPONENT`. The exponent would be 0.5 on a
/// smooth surface and 1 at sharp features. Higher overshoots the first, and lower creeps up on the
/// second.
const ERROR_EXPONENT: f64 = 0.7;
/// One cell that is split by normals can make `2 * C(8, 3)` triangles among its eight subcells, so
/// a lower goal may be within reach only without the split.
const MAX_TRIANGLES_OF_SPLIT_CELL: usize = 112;

/// One choice of cells to cluster with.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Trial {
    /// Roughly the number of occupied cells, and so of clusters. At a fixed resolution, which needs
    /// no search, it is the number of cells along a side instead.
    pub nominal_cells: f64,
    /// Which offset of the grid's origin to use. 0 is none.
    pub shift: u32,
    pub normal_split: NormalSplit,
}

impl Trial {
    pub fn unshifted(nominal_cells: f64, normal_split: NormalSplit) -> Self {
        Self { nominal_cells, shift: 0, normal_split }
    }
}

/// One round of the search, in which only the trial's nominal cells change.
struct SearchRound {
    trial: Trial,
    /// The bracket's lower end: the most nominal cells that were too few.
    too_coarse: Option<f64>,
    /// The bracket's upper end: the fewest nominal cells that were too many.
    too_fine: Option<f64>,
    trials: u32,
}

impl SearchRound {
    fn starting_at(trial: Trial) -> Self {
        Self { trial, too_coarse: None, too_fine: None, trials: 0 }
    }

    /// Moves to the next trial, given an estimate of `cells needed / cells tried`. Returns false at
    /// the end of the round.
    fn step(&mut self, correction: f64) -> bool {
        let last = self.trial.nominal_cells;
        self.trials += 1;
        *if correction > 1.0 { &mut self.too_coarse } else { &mut self.too_fine } = Some(last);

        let scaled = |factor: f64| last * factor.clamp(MAX_STEP_FACTOR.recip(), MAX_STEP_FACTOR);
        self.trial.nominal_cells = match self.too_coarse.zip(self.too_fine) {
            Some((coarse, fine)) if fine < coarse * MIN_BRACKET_RATIO => return false,
            Some((coarse, fine)) => {
                let margin = (fine / coarse).powf(BRACKET_MARGIN);
                scaled(correction).clamp(coarse * margin, fine / margin)
            }
            // Until there is a bracket, the exponent doubles with each trial, to cross plateaus.
            None => scaled(correction.powi(1 << (self.trials - 1)))
                .clamp(MIN_NOMINAL_CELLS, MAX_NOMINAL_CELLS),
        };
        self.trials < MAX_TRIALS_IN_ROUND && self.trial.nominal_cells != last
    }
}

/// A search over all its rounds. The caller runs [`Self::trial`] and reports on it, until a
/// [`TrialResult`] ends the search.
pub(super) struct CellSizeSearch {
    round: SearchRound,
    /// The highest [`Trial::shift`] that a round may use.
    max_shifts: u32,
    /// The best trial so far, and its triangle count.
    pub best: Option<(Trial, usize)>,
}

/// What a trial means for its search.
pub(super) struct TrialResult {
    pub is_best: bool,
    pub ends_search: bool,
}

impl CellSizeSearch {
    pub fn new(first: Trial, max_shifts: u32) -> Self {
        Self { round: SearchRound::starting_at(first), max_shifts, best: None }
    }

    /// The trial to run next.
    pub fn trial(&self) -> Trial {
        self.round.trial
    }

    /// Reports that the trial left `count` triangles, where at most `goal` are wanted.
    pub fn judge_count(&mut self, count: usize, goal: usize) -> TrialResult {
        // Any count within the goal beats any above it.
        let penalty = |count: usize| (count > goal, count.abs_diff(goal));
        let is_best = count > 0 && self.best.is_none_or(|(_, best)| penalty(count) < penalty(best));
        if is_best {
            self.best = Some((self.trial(), count));
        }
        let fraction = self.best.map_or(f64::INFINITY, |(_, best)| best as f64 / goal as f64);
        let is_good = (GOOD_COUNT_FRACTION..=1.0).contains(&fraction);
        let is_acceptable = (ACCEPTABLE_COUNT_FRACTION..=1.0).contains(&fraction);
        let may_drop_split = fraction > 1.0 || goal < MAX_TRIANGLES_OF_SPLIT_CELL;
        // Aim at the middle of the good range.
        let correction =
            GOOD_COUNT_FRACTION.midpoint(1.0) * goal as f64 / (count as f64).max(EMPTY_COUNT);
        let goes_on = !is_good
            && (self.round.step(correction) || !is_acceptable && self.next_round(may_drop_split));
        TrialResult { is_best, ends_search: !goes_on }
    }

    /// Reports that the trial left `count` of the input's triangles, with
    /// `fraction = squared error / squared limit`.
    pub fn judge_error(&mut self, count: usize, input_count: usize, fraction: f64) -> TrialResult {
        let is_best = fraction <= 1.0 && self.best.is_none_or(|(_, best)| count < best);
        if is_best {
            self.best = Some((self.trial(), count));
        }
        let is_good = (GOOD_ERROR_FRACTION..=1.0).contains(&fraction);
        let is_unreachable = fraction > 1.0 && count == input_count;
        let correction = (fraction / GOOD_ERROR_FRACTION.midpoint(1.0)).powf(ERROR_EXPONENT);
        let ends_search = is_good || is_unreachable || !self.round.step(correction);
        TrialResult { is_best, ends_search }
    }

    /// Starts a round with the next shift, or else without the normal split. Returns false if
    /// neither is left to try.
    fn next_round(&mut self, may_drop_split: bool) -> bool {
        let mut trial = self.trial();
        if trial.shift < self.max_shifts {
            trial.shift += 1;
        } else if trial.normal_split != NormalSplit::Off && may_drop_split {
            trial = Trial::unshifted(trial.nominal_cells, NormalSplit::Off);
        } else {
            return false;
        }
        self.round = SearchRound::starting_at(trial);
        true
    }
}
