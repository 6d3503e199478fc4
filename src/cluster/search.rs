//! Looks for the fineness of cells that just meets a goal.
//!
//! *Fineness* is about the number of clusters. Counts and errors follow it only roughly, since
//! points cross cell walls both ways, so the search keeps a bracket and never trusts a slope. A
//! count can also jump right over its goal. Further rounds then try other variants of the cells.

const TRIES_IN_ROUND: u32 = 12;
/// A bracket this narrow holds nothing new.
const NARROWEST: f64 = 1.005;
const LARGEST_LEAP: f64 = 16.0;
/// One cell, and more than a grid has.
const COARSEST: f64 = 1e-3;
const FINEST: f64 = 1e14;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Trial {
    pub fineness: f64,
    pub variant: u32,
    /// Whether normals may split cells.
    pub splits: bool,
}

pub(super) struct Search {
    pub trial: Trial,
    /// The finest that was too coarse, and the coarsest that was too fine.
    coarse: Option<f64>,
    fine: Option<f64>,
    tries: u32,
}

impl Search {
    pub fn from(trial: Trial) -> Self {
        Self { trial, coarse: None, fine: None, tries: 0 }
    }

    /// Moves on, given the factor by which fineness seems to be short. Returns false at the end of
    /// the round.
    pub fn step(&mut self, shortfall: f64) -> bool {
        let last = self.trial.fineness;
        self.tries += 1;
        *if shortfall > 1.0 { &mut self.coarse } else { &mut self.fine } = Some(last);

        let leap = |factor: f64| last * factor.clamp(LARGEST_LEAP.recip(), LARGEST_LEAP);
        self.trial.fineness = match self.coarse.zip(self.fine) {
            Some((coarse, fine)) if fine < coarse * NARROWEST => return false,
            Some((coarse, fine)) => {
                let margin = (fine / coarse).powf(0.25);
                leap(shortfall).clamp(coarse * margin, fine / margin)
            }
            // On a plateau each step is bolder than the last.
            None => leap(shortfall.powi(1 << (self.tries - 1))).clamp(COARSEST, FINEST),
        };
        self.tries < TRIES_IN_ROUND && self.trial.fineness != last
    }
}

/// What a search keeps across its rounds.
pub(super) struct Quest {
    search: Search,
    /// Rounds that may follow with another variant.
    variants: u32,
    /// The best so far, and its triangles.
    pub best: Option<(Trial, usize)>,
}

/// What a trial means for its quest.
pub(super) struct Verdict {
    pub is_best: bool,
    pub is_over: bool,
}

/// A count is taken at once above the first share of its goal, and at the end of a round above the
/// second.
const ENOUGH_OF_COUNT: f64 = 0.975;
pub(super) const MIN_OF_COUNT: f64 = 0.92;
/// The same for a squared error.
const ENOUGH_OF_LIMIT: f64 = 0.8;
/// One split cell can make this many triangles, so a goal below may be met only without the split.
const TRIANGLES_OF_SPLIT: usize = 112;

impl Quest {
    pub fn new(fineness: f64, variants: u32, splits: bool) -> Self {
        Self { search: Search::from(Trial { fineness, variant: 0, splits }), variants, best: None }
    }

    pub fn trial(&self) -> Trial {
        self.search.trial
    }

    /// The trial left `count` triangles, and at most `goal` are wanted.
    pub fn judge_count(&mut self, count: usize, goal: usize) -> Verdict {
        // Any count under the goal beats any above it.
        let miss = |count: usize| (count > goal, count.abs_diff(goal));
        let is_best = count > 0 && self.best.is_none_or(|(_, best)| miss(count) < miss(best));
        if is_best {
            self.best = Some((self.trial(), count));
        }
        let fraction = self.best.map_or(f64::INFINITY, |(_, best)| best as f64 / goal as f64);
        let shortfall = ENOUGH_OF_COUNT.midpoint(1.0) * goal as f64 / (count as f64).max(0.5);
        let goes_on = !(ENOUGH_OF_COUNT..=1.0).contains(&fraction)
            && (self.search.step(shortfall)
                || !(MIN_OF_COUNT..=1.0).contains(&fraction)
                    && self.next_round(fraction > 1.0 || goal < TRIANGLES_OF_SPLIT));
        Verdict { is_best, is_over: !goes_on }
    }

    /// The trial left `count` triangles of `whole`, and used this share of a squared error limit.
    pub fn judge_error(&mut self, count: usize, whole: usize, fraction: f64) -> Verdict {
        let is_best = fraction <= 1.0 && self.best.is_none_or(|(_, best)| count < best);
        if is_best {
            self.best = Some((self.trial(), count));
        }
        let is_enough =
            (ENOUGH_OF_LIMIT..=1.0).contains(&fraction) || fraction > 1.0 && count == whole;
        let shortfall = (fraction / ENOUGH_OF_LIMIT.midpoint(1.0)).powf(0.7);
        Verdict { is_best, is_over: is_enough || !self.search.step(shortfall) }
    }

    fn next_round(&mut self, may_drop_split: bool) -> bool {
        let mut trial = self.trial();
        if trial.variant < self.variants {
            trial.variant += 1;
        } else if trial.splits && may_drop_split {
            (trial.variant, trial.splits) = (0, false);
        } else {
            return false;
        }
        self.search = Search::from(trial);
        true
    }
}
