//! Takes a back end through the trials that lead to each level.

use std::sync::Arc;

use super::{
    Clustering, Memberships, NormalSplit, Representative, Stage,
    base::Base,
    cpu,
    grid::{Grid, MOST_CELLS},
    level::{Gauge, Level},
    octree::{Curve, Octree},
    search::{LEAST_OF_COUNT, Quest, Trial},
    stage::{Cells, Merged, Reply, Request},
};
use crate::{
    deviation::{Boxes, Effort},
    mesh::{Draft, Source},
};

/// A level is made from an earlier one that has at least this many times its triangles.
const LEAST_STEP: f64 = 1.6;
/// Shading weighs as in the first level, or in one of this share of the source if that is smaller.
const TYPICAL_SHARE: f32 = 0.1;
const RETRIES: u32 = 4;
/// A grid gets a variant for each time that its base's points go into this, within the bounds.
const VARIANT_POINTS: usize = 1 << 20;
const VARIANTS: (usize, usize) = (3, 48);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Layout {
    Grid,
    Octree,
}

#[derive(Clone, Copy)]
pub(crate) enum Aim {
    Triangles(usize),
    /// A squared distance in working units.
    Limit(f32),
    Resolution(u32),
}

pub(crate) enum Turn {
    Working,
    Waiting,
    Arrived(Arrival),
}

pub(crate) struct Arrival {
    pub draft: Draft,
    pub memberships: Option<Memberships>,
    pub triangles: usize,
    pub squared_error: f32,
}

/// A base, and what is needed to cluster it.
struct Start {
    base: Arc<Base>,
    triangles: usize,
    octree: Option<Octree>,
    stage: Option<Box<dyn Stage>>,
}

pub(crate) struct Cluster {
    settings: Clustering,
    layout: Layout,
    #[cfg(feature = "gpu")]
    gpu: Option<crate::Gpu>,
    grid: Grid,
    gauge: Gauge,
    memberships: Option<Memberships>,
    /// The source, what the last level was made from if that is another, and the last level.
    starts: Vec<Start>,
    /// Triangles for each unit of fineness, in the last level.
    density: f64,
    /// Trials since the source.
    pub passes: u32,
    phase: Phase,
    retry: Option<Retry>,
}

/// A level fell short of its goal once its flaps were gone.
struct Retry {
    best: Box<Start>,
    /// The count with flaps that is tried for instead.
    wanted: usize,
    tries: u32,
}

enum Phase {
    AwaitingAim,
    AwaitingErrors(Arc<Curve>),
    /// Under a limit each trial is merged and measured, and the best is kept.
    Searching(Quest, Option<Box<Start>>),
    /// The trial is taken if it leaves a triangle, and otherwise made finer.
    Settling(Trial),
}

impl Cluster {
    pub fn new(source: Arc<Source>, layout: Layout, settings: Clustering) -> Self {
        let base = Arc::new(Base::of_source(source.clone(), settings.keeps_map));
        let (surface, charts) = (&source.surface, base.charts.as_ref());
        Self {
            settings,
            layout,
            #[cfg(feature = "gpu")]
            gpu: None,
            grid: Grid::around(&surface.points, base.area),
            gauge: Gauge {
                boxes: Boxes::fit(&surface.triangles, [&surface.points]),
                fits: settings.representative == Representative::Optimal,
            },
            memberships: (charts.filter(|_| settings.keeps_map))
                .map(|charts| Memberships::of_source(&source, charts)),
            starts: vec![Start {
                triangles: surface.triangles.len(),
                base,
                octree: None,
                stage: None,
            }],
            density: 2.0,
            passes: 0,
            phase: Phase::AwaitingAim,
            retry: None,
        }
    }

    #[cfg(feature = "gpu")]
    pub fn on_gpu(self, gpu: &crate::Gpu) -> Self {
        Self { gpu: Some(gpu.clone()), ..self }
    }

    #[cfg(feature = "gpu")]
    pub fn is_on_gpu(&self) -> bool {
        self.gpu.is_some()
    }

    /// Blocks until the device has done what was submitted.
    pub fn wait(&self) {
        self.starts.iter().filter_map(|start| start.stage.as_ref()).for_each(|stage| stage.wait());
    }

    /// Makes at most one request. `aim` may change only after an arrival. No error below `floor` is
    /// reported.
    pub fn advance(&mut self, aim: Aim, floor: f32) -> Result<Turn, String> {
        if matches!(self.phase, Phase::AwaitingAim) {
            return self.begin(aim, floor);
        }
        let Some(reply) = self.stage(aim)?.poll()? else { return Ok(Turn::Waiting) };
        match (std::mem::replace(&mut self.phase, Phase::AwaitingAim), reply) {
            (Phase::AwaitingErrors(curve), Reply::Errors(errors)) => {
                self.start().octree = Some(Octree::new(&curve, &errors));
                Ok(Turn::Working)
            }
            (Phase::Searching(mut quest, best), Reply::Count(count)) => {
                let (last, whole) = (quest.trial(), self.start().triangles);
                let verdict = match aim {
                    Aim::Triangles(goal) => quest
                        .judge_count(count, self.retry.as_ref().map_or(goal, |retry| retry.wanted)),
                    _ if count == 0 => quest.judge_error(count, whole, 4.0),
                    _ => return self.ask(aim, Request::Merge, Phase::Searching(quest, best)),
                };
                match quest.best {
                    _ if !verdict.is_over => self.try_next(aim, Phase::Searching(quest, best)),
                    Some((trial, count)) if count < whole && best.is_none() => {
                        match trial == last {
                            true => self.ask(aim, Request::Merge, Phase::Settling(trial)),
                            false => self.try_next(aim, Phase::Settling(trial)),
                        }
                    }
                    _ => Ok(self.arrive(best, aim, floor)),
                }
            }
            (Phase::Searching(mut quest, mut best), Reply::Merged(merged)) => {
                let (level, whole) = (self.merge(merged, quest.trial()), self.start().triangles);
                let Aim::Limit(limit) = aim else { return Err("the aim has changed".to_owned()) };
                let error = Level::of(&level.base, &self.gauge, 0.0, Effort::Limited).squared_error;
                let share = f64::from(error) / f64::from(limit).max(f64::MIN_POSITIVE);
                let verdict = quest.judge_error(level.triangles, whole, share);
                if verdict.is_best {
                    best = Some(level);
                }
                match verdict.is_over {
                    true => Ok(self.arrive(best, aim, floor)),
                    false => self.try_next(aim, Phase::Searching(quest, best)),
                }
            }
            (Phase::Settling(trial), Reply::Count(0)) if trial.fineness < MOST_CELLS.into() => {
                let fineness = (1.25 * trial.fineness).ceil();
                self.try_next(aim, Phase::Settling(Trial { fineness, ..trial }))
            }
            (Phase::Settling(_), Reply::Count(0)) => Ok(self.arrive(None, aim, floor)),
            (phase @ Phase::Settling(_), Reply::Count(_)) => self.ask(aim, Request::Merge, phase),
            (Phase::Settling(trial), Reply::Merged(merged)) => {
                let (counted, level) = (merged.remaining.len(), self.merge(merged, trial));
                let Aim::Triangles(goal) = aim else {
                    return Ok(self.arrive(Some(level), aim, floor));
                };
                self.density = counted as f64 / trial.fineness;
                let flaps = counted - level.triangles;
                let (best, tries) = match self.retry.take() {
                    Some(Retry { best, tries, .. })
                        if (best.triangles..=goal).contains(&level.triangles) =>
                    {
                        (level, tries)
                    }
                    Some(Retry { best, tries, .. }) => (best, tries),
                    None => (level, 0),
                };
                if best.triangles as f64 >= LEAST_OF_COUNT * goal as f64
                    || flaps == 0
                    || tries == RETRIES
                {
                    return Ok(self.arrive(Some(best), aim, floor));
                }
                // Flaps come and go by chance, so later tries allow for fewer.
                let wanted = goal + flaps * (RETRIES - tries) as usize / RETRIES as usize;
                self.retry = Some(Retry { best, wanted, tries: tries + 1 });
                let search = self.search(wanted);
                self.try_next(aim, search)
            }
            _ => Err("a reply did not match its request".to_owned()),
        }
    }

    fn begin(&mut self, aim: Aim, floor: f32) -> Result<Turn, String> {
        let suits = |start: &Start| matches!(aim, Aim::Triangles(goal) if goal as f64 * LEAST_STEP <= start.triangles as f64);
        let chosen = self.starts.iter().rposition(suits).unwrap_or(0);
        self.starts.truncate(chosen + 1);
        self.starts.drain(chosen.min(1)..chosen);

        let (whole, base) = (self.start().triangles, self.start().base.clone());
        let splits = self.settings.normal_split != NormalSplit::Off;
        let phase = match aim {
            Aim::Triangles(goal) if goal >= whole => return Ok(self.arrive(None, aim, floor)),
            Aim::Triangles(goal) => self.search(goal),
            Aim::Limit(_) => self.search(whole.div_ceil(8)),
            Aim::Resolution(cells) => {
                Phase::Settling(Trial { fineness: cells.into(), variant: 0, splits })
            }
        };
        if self.layout == Layout::Octree && self.start().octree.is_none() {
            let curve = Arc::new(Curve::through(&base.points, &self.grid));
            return self.ask(aim, Request::Errors(curve.clone()), Phase::AwaitingErrors(curve));
        }
        self.try_next(aim, phase)
    }

    fn search(&mut self, goal: usize) -> Phase {
        let variants = match self.layout {
            Layout::Grid => {
                (VARIANT_POINTS / self.start().base.points.len()).clamp(VARIANTS.0, VARIANTS.1)
            }
            Layout::Octree => 0,
        };
        let splits = self.settings.normal_split != NormalSplit::Off;
        Phase::Searching(Quest::new(goal as f64 / self.density, variants as u32, splits), None)
    }

    fn start(&mut self) -> &mut Start {
        let last = self.starts.len() - 1;
        &mut self.starts[last]
    }

    fn stage(&mut self, aim: Aim) -> Result<&mut Box<dyn Stage>, String> {
        let stage = match self.start().stage.take() {
            Some(stage) => stage,
            None => self.new_stage(aim)?,
        };
        Ok(self.start().stage.insert(stage))
    }

    fn new_stage(&mut self, aim: Aim) -> Result<Box<dyn Stage>, String> {
        let base = self.start().base.clone();
        let goal = if let Aim::Triangles(goal) = aim { goal as f32 } else { f32::MAX };
        let typical = goal.min(TYPICAL_SHARE * base.triangles().len() as f32).max(1.0);
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            return Ok(Box::new(super::gpu::Stage::new(gpu, &base, self.settings, typical)?));
        }
        Ok(Box::new(cpu::Stage::new(base, self.settings, typical)))
    }

    fn ask(&mut self, aim: Aim, request: Request, phase: Phase) -> Result<Turn, String> {
        self.stage(aim)?.submit(request)?;
        self.phase = phase;
        Ok(Turn::Working)
    }

    /// Counts the phase's trial.
    fn try_next(&mut self, aim: Aim, phase: Phase) -> Result<Turn, String> {
        let trial = match &phase {
            Phase::Searching(quest, _) => quest.trial(),
            &Phase::Settling(trial) => trial,
            _ => return Err("there is nothing to try".to_owned()),
        };
        let cells = match (&mut self.start().octree, aim) {
            (Some(octree), _) => {
                let tolerance = octree.tolerance(trial.fineness);
                Cells::Listed(octree.cut(tolerance))
            }
            (None, Aim::Resolution(_)) => {
                Cells::Grid(self.grid.by_resolution(trial.fineness as f32))
            }
            (None, _) => Cells::Grid(self.grid.by_fineness(trial.fineness, trial.variant)),
        };
        let split = if trial.splits { self.settings.normal_split } else { NormalSplit::Off };
        self.passes += 1;
        self.ask(aim, Request::Count(cells, split), phase)
    }

    fn merge(&mut self, merged: Merged, trial: Trial) -> Box<Start> {
        let (keeps_lines, start) = (self.settings.keeps_lines, self.start());
        let (base, firsts) = start.base.merge(merged, keeps_lines);
        let octree = start.octree.as_mut().map(|octree| {
            let tolerance = octree.tolerance(trial.fineness);
            octree.pruned(tolerance, &firsts)
        });
        Box::new(Start {
            triangles: base.triangle_count(),
            base: Arc::new(base),
            octree,
            stage: None,
        })
    }

    /// With a level, or else with what it was to be made from.
    fn arrive(&mut self, level: Option<Box<Start>>, aim: Aim, floor: f32) -> Turn {
        let whole = self.start().triangles;
        let level = level.or(self.retry.take().map(|retry| retry.best));
        self.starts.extend(level.filter(|level| level.triangles < whole).map(|level| *level));
        let base = self.start().base.clone();
        let effort = if matches!(aim, Aim::Limit(_)) { Effort::Thorough } else { Effort::Quick };
        let level = Level::of(&base, &self.gauge, floor, effort);
        let (triangles, squared_error) = (base.triangle_count(), level.squared_error);
        let (draft, memberships) = level.into_draft(self.memberships.clone());
        Turn::Arrived(Arrival { draft, memberships, triangles, squared_error })
    }
}
