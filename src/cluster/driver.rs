//! Takes a back end through the trials that lead to each level.

use std::sync::Arc;

use super::{
    Clustering, NormalSplit, Representative, Stage,
    base::Base,
    cpu,
    grid::{Grid, MAX_CELLS},
    level::Level,
    octree::{Curve, Octree},
    search::{MIN_OF_COUNT, Quest, Trial},
    stage::{Cells, Merged, Reply, Request},
};
use crate::{
    mesh::Memberships,
    reducer::{self, Correspondence, Placement, Reduced, Reducer, StepState, Stop},
    spatial::IndexedSource,
};

/// A level is made from an earlier one that has at least this many times its triangles.
const MIN_STEP: f64 = 1.6;
/// Shading weighs as in the first level, or in one of this share of the source if that is smaller.
const TYPICAL_FRACTION: f32 = 0.1;
const RETRIES: u32 = 4;
/// A grid gets a variant for each time that its base's points go into this, within the bounds.
const VARIANT_POINTS: usize = 1 << 20;
const VARIANTS: (usize, usize) = (3, 48);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CellStructure {
    Grid,
    Octree,
}

/// Returns the squared Hausdorff distance of a trial level. Clustering cannot predict its error, so
/// under an error limit it searches by trial, and the job supplies the measurement.
pub(crate) type MeasureTrial = Box<dyn Fn(&Correspondence) -> f32 + Send + Sync>;

/// Each result owns its surface.
type ClusterStep = StepState<Reduced<'static>>;

/// A base, and what is needed to cluster it.
struct Start {
    base: Arc<Base>,
    triangles: usize,
    octree: Option<Octree>,
    stage: Option<Box<dyn Stage>>,
}

pub(crate) struct ClusterReducer {
    settings: Clustering,
    structure: CellStructure,
    #[cfg(feature = "gpu")]
    gpu: Option<crate::Gpu>,
    grid: Grid,
    indexed: IndexedSource,
    measure_trial: MeasureTrial,
    memberships: Option<Memberships>,
    /// The source, what the last level was made from if that is another, and the last level.
    starts: Vec<Start>,
    /// Triangles for each unit of fineness, in the last level.
    density: f64,
    /// Trials since the source.
    passes: u32,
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
    AwaitingRequest,
    AwaitingErrors(Arc<Curve>),
    /// Under a limit each trial is merged and measured, and the best is kept.
    Searching(Quest, Option<Box<Start>>),
    /// The trial is taken if it leaves a triangle, and otherwise made finer.
    Settling(Trial),
}

impl ClusterReducer {
    pub fn new(
        indexed: IndexedSource,
        structure: CellStructure,
        settings: Clustering,
        measure_trial: MeasureTrial,
    ) -> Self {
        let source = indexed.source.clone();
        let base = Arc::new(Base::of_source(source.clone(), settings.keeps_map));
        let (surface, charts) = (&source.surface, base.charts.as_ref());
        Self {
            settings,
            structure,
            #[cfg(feature = "gpu")]
            gpu: None,
            grid: Grid::around(&surface.points, base.area),
            indexed,
            measure_trial,
            memberships: (charts.filter(|_| settings.keeps_map)).map(|charts| {
                Memberships::of_source(&source, charts.centres.iter().map(|centre| centre.w))
            }),
            starts: vec![Start {
                triangles: surface.triangles.len(),
                base,
                octree: None,
                stage: None,
            }],
            density: 2.0,
            passes: 0,
            phase: Phase::AwaitingRequest,
            retry: None,
        }
    }

    #[cfg(feature = "gpu")]
    pub fn on_gpu(self, gpu: &crate::Gpu) -> Self {
        Self { gpu: Some(gpu.clone()), ..self }
    }

    /// Makes at most one request of the back end.
    fn advance(&mut self, stop: Stop) -> Result<ClusterStep, String> {
        if matches!(self.phase, Phase::AwaitingRequest) {
            return self.begin(stop);
        }
        let Some(reply) = self.stage(stop)?.poll()? else { return Ok(StepState::Waiting) };
        match (std::mem::replace(&mut self.phase, Phase::AwaitingRequest), reply) {
            (Phase::AwaitingErrors(curve), Reply::Errors(errors)) => {
                self.start().octree = Some(Octree::new(&curve, &errors));
                Ok(StepState::Working)
            }
            (Phase::Searching(mut quest, best), Reply::Count(count)) => {
                let (last, whole) = (quest.trial(), self.start().triangles);
                let verdict = match stop {
                    Stop::Triangles(goal) => quest
                        .judge_count(count, self.retry.as_ref().map_or(goal, |retry| retry.wanted)),
                    _ if count == 0 => quest.judge_error(count, whole, 4.0),
                    _ => return self.ask(stop, Request::Merge, Phase::Searching(quest, best)),
                };
                match quest.best {
                    _ if !verdict.is_over => self.try_next(stop, Phase::Searching(quest, best)),
                    Some((trial, count)) if count < whole && best.is_none() => {
                        match trial == last {
                            true => self.ask(stop, Request::Merge, Phase::Settling(trial)),
                            false => self.try_next(stop, Phase::Settling(trial)),
                        }
                    }
                    _ => Ok(self.arrive(best)),
                }
            }
            (Phase::Searching(mut quest, mut best), Reply::Merged(merged)) => {
                let (level, whole) = (self.merge(merged, quest.trial()), self.start().triangles);
                let Stop::ErrorLimit(limit) = stop else {
                    return Err("the stop has changed".to_owned());
                };
                let error = (self.measure_trial)(&self.level_of(&level.base).into_correspondence());
                let fraction = f64::from(error) / f64::from(limit).max(f64::MIN_POSITIVE);
                let verdict = quest.judge_error(level.triangles, whole, fraction);
                if verdict.is_best {
                    best = Some(level);
                }
                match verdict.is_over {
                    true => Ok(self.arrive(best)),
                    false => self.try_next(stop, Phase::Searching(quest, best)),
                }
            }
            (Phase::Settling(trial), Reply::Count(0)) if trial.fineness < MAX_CELLS.into() => {
                let fineness = (1.25 * trial.fineness).ceil();
                self.try_next(stop, Phase::Settling(Trial { fineness, ..trial }))
            }
            (Phase::Settling(_), Reply::Count(0)) => Ok(self.arrive(None)),
            (phase @ Phase::Settling(_), Reply::Count(_)) => self.ask(stop, Request::Merge, phase),
            (Phase::Settling(trial), Reply::Merged(merged)) => {
                let (counted, level) = (merged.remaining.len(), self.merge(merged, trial));
                let Stop::Triangles(goal) = stop else {
                    return Ok(self.arrive(Some(level)));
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
                if best.triangles as f64 >= MIN_OF_COUNT * goal as f64
                    || flaps == 0
                    || tries == RETRIES
                {
                    return Ok(self.arrive(Some(best)));
                }
                // Flaps come and go by chance, so later tries allow for fewer.
                let wanted = goal + flaps * (RETRIES - tries) as usize / RETRIES as usize;
                self.retry = Some(Retry { best, wanted, tries: tries + 1 });
                let search = self.search(wanted);
                self.try_next(stop, search)
            }
            _ => Err("a reply did not match its request".to_owned()),
        }
    }

    fn begin(&mut self, stop: Stop) -> Result<ClusterStep, String> {
        let suits = |start: &Start| matches!(stop, Stop::Triangles(goal) if goal as f64 * MIN_STEP <= start.triangles as f64);
        let chosen = self.starts.iter().rposition(suits).unwrap_or(0);
        self.starts.truncate(chosen + 1);
        self.starts.drain(chosen.min(1)..chosen);

        let (whole, base) = (self.start().triangles, self.start().base.clone());
        let splits = self.settings.normal_split != NormalSplit::Off;
        let phase = match stop {
            Stop::Triangles(goal) if goal >= whole => return Ok(self.arrive(None)),
            Stop::Triangles(goal) => self.search(goal),
            Stop::ErrorLimit(_) => self.search(whole.div_ceil(8)),
            Stop::Resolution(cells) => {
                Phase::Settling(Trial { fineness: cells.into(), variant: 0, splits })
            }
        };
        if self.structure == CellStructure::Octree && self.start().octree.is_none() {
            let curve = Arc::new(Curve::through(&base.points, &self.grid));
            return self.ask(stop, Request::Errors(curve.clone()), Phase::AwaitingErrors(curve));
        }
        self.try_next(stop, phase)
    }

    fn search(&mut self, goal: usize) -> Phase {
        let variants = match self.structure {
            CellStructure::Grid => {
                (VARIANT_POINTS / self.start().base.points.len()).clamp(VARIANTS.0, VARIANTS.1)
            }
            CellStructure::Octree => 0,
        };
        let splits = self.settings.normal_split != NormalSplit::Off;
        Phase::Searching(Quest::new(goal as f64 / self.density, variants as u32, splits), None)
    }

    fn start(&mut self) -> &mut Start {
        let last = self.starts.len() - 1;
        &mut self.starts[last]
    }

    fn stage(&mut self, stop: Stop) -> Result<&mut Box<dyn Stage>, String> {
        let stage = match self.start().stage.take() {
            Some(stage) => stage,
            None => self.new_stage(stop)?,
        };
        Ok(self.start().stage.insert(stage))
    }

    fn new_stage(&mut self, stop: Stop) -> Result<Box<dyn Stage>, String> {
        let base = self.start().base.clone();
        let goal = if let Stop::Triangles(goal) = stop { goal as f32 } else { f32::MAX };
        let typical = goal.min(TYPICAL_FRACTION * base.triangles().len() as f32).max(1.0);
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            return Ok(Box::new(super::gpu::Stage::new(gpu, &base, self.settings, typical)?));
        }
        Ok(Box::new(cpu::Stage::new(base, self.settings, typical)))
    }

    fn ask(&mut self, stop: Stop, request: Request, phase: Phase) -> Result<ClusterStep, String> {
        self.stage(stop)?.submit(request)?;
        self.phase = phase;
        Ok(StepState::Working)
    }

    /// Counts the phase's trial.
    fn try_next(&mut self, stop: Stop, phase: Phase) -> Result<ClusterStep, String> {
        let trial = match &phase {
            Phase::Searching(quest, _) => quest.trial(),
            &Phase::Settling(trial) => trial,
            _ => return Err("there is nothing to try".to_owned()),
        };
        let cells = match (&mut self.start().octree, stop) {
            (Some(octree), _) => {
                let tolerance = octree.tolerance(trial.fineness);
                Cells::Listed(octree.cut(tolerance))
            }
            (None, Stop::Resolution(_)) => {
                Cells::Grid(self.grid.by_resolution(trial.fineness as f32))
            }
            (None, _) => Cells::Grid(self.grid.by_fineness(trial.fineness, trial.variant)),
        };
        let split = if trial.splits { self.settings.normal_split } else { NormalSplit::Off };
        self.passes += 1;
        self.ask(stop, Request::Count(cells, split), phase)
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
    fn arrive(&mut self, level: Option<Box<Start>>) -> ClusterStep {
        let whole = self.start().triangles;
        let level = level.or(self.retry.take().map(|retry| retry.best));
        self.starts.extend(level.filter(|level| level.triangles < whole).map(|level| *level));
        let base = self.start().base.clone();
        let level = self.level_of(&base);
        let (draft, memberships) = level.to_draft(self.memberships.clone());
        StepState::Ready(Reduced {
            draft,
            correspondence: level.into_correspondence(),
            triangles: base.triangle_count(),
            passes: self.passes,
            memberships,
            removals: Vec::new(),
        })
    }

    fn level_of<'a>(&self, base: &'a Base) -> Level<'a> {
        let fits = self.settings.representative == Representative::Optimal;
        Level::of(base, fits.then_some(&self.indexed))
    }
}

impl Reducer for ClusterReducer {
    fn step(&mut self, request: &reducer::Request) -> Result<StepState<Reduced<'_>>, String> {
        self.advance(request.stop)
    }

    fn wait(&self) {
        self.starts.iter().filter_map(|start| start.stage.as_ref()).for_each(|stage| stage.wait());
    }

    fn placement(&self) -> Placement {
        #[cfg(feature = "gpu")]
        if self.gpu.is_some() {
            return Placement::Gpu;
        }
        Placement::Cpu
    }
}
