//! Plans one round trip of a batch: how many passes to record before each level is packed, how to
//! divide them into submissions, and how much to read back.
//!
//! All of it is a guess, and no result depends on it. A segment that reaches its goal early rests.
//! One that is late misses that packing, and goes on with the passes of the next level.

use std::{collections::VecDeque, sync::Arc};

use super::{
    layout::{GpuPassState, status},
    order::Order,
    packed::{PackedCounts, match_words},
    program::{self, Variant},
};
use crate::{
    collapse::rules::{Goal, KEPT_BY_TREES, Progress},
    gpu::Dispatch,
};

/// The stages of a small batch share a submission, up to this many triangles over all of them.
/// Chosen by hand, not tuned: more makes one step hold the queue longer, and less adds submissions.
const TRIANGLES_IN_SUBMISSION: u32 = 100_000;
/// The most stages in one submission, which bounds the time that a step spends recording. Chosen by
/// hand, not tuned: fewer adds submissions.
const STAGES_IN_SUBMISSION: usize = 8;
/// The words to read back for a level whose size cannot be guessed, as under an error limit. Chosen
/// by hand: that much is cheap beside a second round trip.
const UNKNOWN_LEVEL_WORDS: usize = 1 << 16;

/// What is still to be recorded of a round trip.
pub(super) struct Trip {
    /// Each with about the number of triangles that it works on.
    stages: VecDeque<(Stage, u32)>,
    /// About how many words it adds to the archive.
    pub likely_words: usize,
}

#[derive(Clone, Copy)]
enum Stage {
    Pass,
    EndLevel,
}

/// The passes and the packing of one level, for all segments.
#[derive(Clone, Copy, Default)]
struct LevelPlan {
    passes: u32,
    /// The triangles of the segments when the passes start, and those of their sources.
    triangles: u32,
    source_triangles: u32,
}

impl Trip {
    /// The trip that should finish segments in these states.
    pub fn plan(orders: &[Arc<Order>], states: &[GpuPassState]) -> Self {
        let (mut levels, mut likely_words) = (Vec::<LevelPlan>::new(), 0);
        let unfinished = orders.iter().zip(states).filter(|(_, own)| own.status != status::ENDED);
        for (order, state) in unfinished {
            let (source, mut progress) = (&*order.source, state.progress);
            let remaining = state.levels_packed as usize..order.goals.len();
            likely_words +=
                remaining.map(|goal| match_words(order.sample_counts(goal))).sum::<usize>();
            let goals = order.goals.iter().skip(state.levels_packed as usize);
            levels.resize(levels.len().max(goals.len()), LevelPlan::default());
            for (index, ((goal, _), level)) in goals.zip(&mut levels).enumerate() {
                let triangles = match (index, order.min_half) {
                    (0, _) => state.goal.triangles,
                    (_, Some(_)) => (progress.triangles / 2).max(1),
                    (_, None) => goal.triangles,
                };
                let goal = Goal { triangles, ..*goal };
                let passes = progress.likely_passes(&goal, order.variant.method.region_fraction());
                level.passes = level.passes.max(passes);
                level.triangles += progress.triangles;
                level.source_triangles += source.surface.triangles.len() as u32;
                let after = triangles.min(progress.triangles);
                likely_words += match goal.is_limited() {
                    true => UNKNOWN_LEVEL_WORDS,
                    false => PackedCounts::likely(source, progress.triangles, after).words(),
                };
                progress = Progress { triangles: after, stalls: 0, ..progress };
            }
        }
        let stages = levels.iter().flat_map(|level| {
            let left = |pass: u32| level.triangles as f32 * KEPT_BY_TREES.powi(pass as i32);
            // A pass under an error limit samples the whole source, as measuring does.
            let least = if orders[0].variant.is_limited { level.source_triangles } else { 0 };
            (0..level.passes)
                .map(move |pass| (Stage::Pass, (left(pass) as u32).max(least)))
                .chain([(Stage::EndLevel, level.source_triangles)])
        });
        Self { stages: stages.collect(), likely_words }
    }

    /// About how many triangles the rest of it works on.
    pub fn triangles(&self) -> u64 {
        self.stages.iter().map(|&(_, triangles)| u64::from(triangles)).sum()
    }

    pub fn is_recorded(&self) -> bool {
        self.stages.is_empty()
    }

    /// Takes off the dispatches of one submission, and says about how many triangles they work on.
    pub fn next_piece(&mut self, variant: Variant, drops_components: bool) -> (Vec<Dispatch>, u32) {
        let (mut program, mut triangles) = (Vec::new(), 0);
        for _ in 0..STAGES_IN_SUBMISSION {
            let Some((stage, work)) = self.stages.pop_front() else { break };
            program.extend(match stage {
                Stage::Pass => program::pass(variant, drops_components),
                Stage::EndLevel => program::end_level(variant),
            });
            triangles += work;
            if triangles >= TRIANGLES_IN_SUBMISSION {
                break;
            }
        }
        (program, triangles)
    }
}
