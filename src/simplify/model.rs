//! Simplifies the meshes of one model together, under one budget, and keeps them joined where they
//! meet. Triangles go to the meshes where they remove the most error: see [`super::budget`].

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use glam::DMat4;
use rayon::prelude::*;

use super::{
    Job, Level, Simplifier, SimplifyError, Target,
    budget::{ErrorCurve, price_for_budget},
    held::held_region,
    schedule::WantedLevels,
    small_objects,
    survey::survey,
    waves,
};
pub use super::{held::HeldRegion, piece::Piece};
use crate::{
    MeshError, TriangleMesh,
    collapse::{HELD_DIVISOR, HELD_ERROR_SCALE},
    mesh::find_joins,
    parallel::in_pool,
    spatial::IndexedSource,
};

/// Pieces are reduced in batches of 1 / `BATCHES` of those left, and the price is then found anew,
/// so that later pieces make up for counts that earlier ones missed. Chosen by hand: fewer batches
/// miss the budget by more, and more leave threads idle.
const BATCHES: usize = 3;
/// The most pieces that are reduced again to make up for a missed count. Chosen by hand: fewer may
/// leave it missed, and more take longer when it cannot be met.
const MAX_CORRECTIONS: usize = 8;
/// About how far a mesh is across in working units.
const WORKING_EXTENT: f32 = 1000.0;

/// Meshes that are drawn together.
pub struct Model {
    pieces: Vec<Piece>,
    meter: Arc<ProgressMeter>,
}

/// Tells another thread how far a model has come. It counts the triangles that have been worked on.
#[derive(Default)]
pub struct ProgressMeter {
    done: AtomicUsize,
    total: AtomicUsize,
}

impl ProgressMeter {
    /// The fraction of the work that is done, from 0 to 1.
    pub fn fraction(&self) -> f32 {
        (self.done.load(Relaxed) as f32 / self.total.load(Relaxed).max(1) as f32).min(1.0)
    }
}

/// A simplified [`Model`].
pub struct ModelLevel {
    /// The level of each piece, with errors in the piece's own units.
    pub levels: Vec<Level>,
    /// For each piece, whether it is too small to keep. It then has a level, which is not drawn.
    pub is_dropped: Vec<bool>,
    /// The source's triangles, over all instances.
    pub source_triangles: usize,
    /// The result's triangles, over all instances.
    pub triangles: usize,
    /// The largest of the pieces' errors, in the model's units.
    pub error: f32,
    /// See [`Level::reached_target`].
    pub reached_target: bool,
    /// What held the model above its target, if it was not reached.
    pub held: Option<HeldRegion>,
}

impl Model {
    /// Locks the open edges along which pieces meet.
    ///
    /// # Errors
    /// The index of a malformed piece, and its fault.
    pub fn new(mut pieces: Vec<Piece>) -> Result<Self, (usize, MeshError)> {
        Self::check(&pieces)?;
        // Pieces outside the scene have no transform, but the primitives of one mesh still meet.
        let (drawn, others): (Vec<_>, Vec<_>) =
            pieces.iter_mut().partition(|piece| !piece.instances.is_empty());
        for group in [drawn, others] {
            let placed = group.iter().map(|piece| match &piece.instances[..] {
                [] => (piece.mesh.positions(), &[DMat4::IDENTITY][..]),
                instances => (piece.mesh.positions(), instances),
            });
            let placed: Vec<_> = placed.collect();
            if placed.iter().map(|(_, instances)| instances.len()).sum::<usize>() > 1 {
                for (joins, piece) in find_joins(&placed).into_iter().zip(group) {
                    piece.mesh.joins = Some(joins);
                }
            }
        }
        Ok(Self { pieces, meter: Arc::default() })
    }

    /// Validates the pieces.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn check(pieces: &[Piece]) -> Result<(), (usize, MeshError)> {
        let mut all = pieces.iter().enumerate();
        all.try_for_each(|(index, piece)| piece.mesh.check().map_err(|error| (index, error)))
    }

    /// Gives the pieces back.
    pub fn into_pieces(self) -> Vec<Piece> {
        self.pieces
    }

    /// Reports the model's progress to `meter`.
    #[must_use]
    pub fn with_meter(self, meter: Arc<ProgressMeter>) -> Self {
        Self { meter, ..self }
    }

    /// A chain for each piece. Unlike the plugin, a model also keeps pieces joined that meet under
    /// different transforms.
    ///
    /// # Errors
    /// As for [`Simplifier::chain`].
    pub fn chains(&self, simplifier: &Simplifier) -> Result<Vec<Vec<Level>>, SimplifyError> {
        self.reset_meter();
        let pieces: Vec<&Piece> = self.pieces.iter().collect();
        self.run_together(simplifier, &pieces, |index, settings| {
            settings.start_chain(&pieces[index].mesh)
        })
    }

    /// Runs the job that `start` makes for each index of `pieces`, with that piece's settings.
    fn run_together(
        &self,
        simplifier: &Simplifier,
        pieces: &[&Piece],
        start: impl Fn(usize, &Simplifier) -> Result<Job, SimplifyError> + Sync,
    ) -> Result<Vec<Vec<Level>>, SimplifyError> {
        let sizes: Vec<usize> = pieces.iter().map(|piece| piece.mesh.triangle_count()).collect();
        let start = |index: usize, backlog| {
            start(index, &Simplifier { backlog, ..for_piece(simplifier, pieces[index]) })
        };
        waves::run(simplifier, &sizes, start, |index, job| self.finish(pieces[index], job))
    }

    fn reset_meter(&self) {
        let total = self.pieces.iter().map(|piece| piece.mesh.triangle_count()).sum();
        self.meter.total.store(total, Relaxed);
        self.meter.done.store(0, Relaxed);
    }

    /// `budget`, or more if stuck pieces take nearly all of it. As within one mesh, the free pieces
    /// are then not wrecked for a small saving. `curves` are those of the pieces in `order`.
    fn raised_if_held(&self, budget: usize, order: &[usize], curves: &[ErrorCurve]) -> usize {
        let floor: usize = curves.iter().map(|curve| curve.size_within(f64::MAX)).sum();
        // At this size the free pieces have `1 / HELD_DIVISOR` of the triangles.
        let unheld = floor + floor / (HELD_DIVISOR as usize - 1);
        if budget >= unheld || curves.len() < 2 {
            return budget;
        }
        // The cap on a held mesh's RMS error, `HELD_ERROR_SCALE / triangles`, in the model's units.
        let extent = small_objects::extent(&self.pieces);
        let cap = f64::from(HELD_ERROR_SCALE / WORKING_EXTENT) * extent / floor as f64;
        let within_cap = |(curve, &index): (&ErrorCurve, &usize)| {
            curve.size_within(cap * cap * self.pieces[index].drawn_area())
        };
        curves.iter().zip(order).map(within_cap).sum::<usize>().clamp(budget, unheld)
    }

    fn reduce(
        &self,
        simplifier: &Simplifier,
        piece: &Piece,
        target: Target,
    ) -> Result<Level, SimplifyError> {
        target.check(simplifier.method)?;
        let (settings, wanted) = (for_piece(simplifier, piece), WantedLevels::Single(target));
        let job = in_pool(|| Job::new(&settings, &piece.mesh, None, wanted))?;
        Ok(self.finish(piece, job)?.swap_remove(0))
    }

    /// Blocks until the job is done, and reports its progress to the meter.
    fn finish(&self, piece: &Piece, job: Job) -> Result<Vec<Level>, SimplifyError> {
        let mut reported = 0;
        job.finish_watched(|fraction| {
            let done = reported.max((fraction * piece.mesh.triangle_count() as f32) as usize);
            self.meter.done.fetch_add(done - std::mem::replace(&mut reported, done), Relaxed);
        })
    }

    /// The source's triangles, over all instances.
    fn triangle_count(&self) -> usize {
        self.drawn(self.pieces.iter().map(|piece| piece.mesh.triangle_count()))
    }

    /// The sum of each piece's count times its number of instances.
    fn drawn(&self, counts: impl Iterator<Item = usize>) -> usize {
        self.pieces.iter().zip(counts).map(|(piece, count)| piece.instances.len() * count).sum()
    }

    /// Simplifies all pieces to one target. A count is over all instances, and a distance is in the
    /// model's units.
    ///
    /// # Errors
    /// As for [`Simplifier::simplify`].
    pub fn simplify(
        &self,
        simplifier: &Simplifier,
        target: Target,
    ) -> Result<ModelLevel, SimplifyError> {
        target.check(simplifier.method)?;
        simplifier.check()?;
        self.reset_meter();
        let PieceLevels { levels, is_dropped, reached_target } = match target {
            Target::MaxError(_) | Target::Resolution(_) => {
                let within = |piece: &Piece| {
                    let own = match target {
                        Target::MaxError(limit) => Target::MaxError(to_piece(limit, piece)),
                        resolution => resolution,
                    };
                    self.reduce(simplifier, piece, own)
                };
                let levels = self.pieces.iter().map(within).collect::<Result<_, _>>()?;
                PieceLevels {
                    levels,
                    is_dropped: vec![false; self.pieces.len()],
                    reached_target: true,
                }
            }
            Target::Vertices(count) => self.spend(simplifier, count, BudgetUnit::Vertices)?,
            Target::Triangles(count) => self.spend(simplifier, count, BudgetUnit::Triangles)?,
            Target::Ratio(ratio) => {
                let count = Target::fraction_of(self.triangle_count(), ratio);
                self.spend(simplifier, count, BudgetUnit::Triangles)?
            }
        };
        let errors = levels
            .iter()
            .zip(&self.pieces)
            .map(|(level, piece)| f64::from(level.error) * piece.largest_scale());
        let counts = levels
            .iter()
            .zip(&is_dropped)
            .map(|(level, &is_dropped)| if is_dropped { 0 } else { level.mesh.triangle_count() });
        Ok(ModelLevel {
            source_triangles: self.triangle_count(),
            triangles: self.drawn(counts),
            error: errors
                .fold(small_objects::distance(&self.pieces, &levels, &is_dropped), f64::max)
                as f32,
            held: (!reached_target)
                .then(|| held_region(simplifier, &self.pieces, &levels))
                .flatten(),
            levels,
            is_dropped,
            reached_target,
        })
    }

    /// Surveys each piece's error curve, and reduces each to its fraction of the budget.
    fn spend(
        &self,
        simplifier: &Simplifier,
        budget: usize,
        unit: BudgetUnit,
    ) -> Result<PieceLevels, SimplifyError> {
        let size = |mesh: &TriangleMesh| unit.pick(mesh.triangle_count(), mesh.positions.len());
        let whole = self.drawn(self.pieces.iter().map(|piece| size(&piece.mesh)));
        let ratio = (budget as f64 / whole.max(1) as f64).min(1.0);
        let drawn: Vec<usize> = (0..self.pieces.len())
            .filter(|&index| !self.pieces[index].instances.is_empty())
            .collect();
        let triangle_area = (drawn.len() > 1 && ratio < 1.0).then(|| {
            self.pieces.iter().map(Piece::drawn_area).sum::<f64>()
                / (ratio * self.triangle_count() as f64)
        });
        let losses = triangle_area.map(|_| small_objects::losses(&self.pieces));
        if losses.is_some() {
            let surveyed = drawn.iter().map(|&index| self.pieces[index].mesh.triangle_count());
            self.meter.total.fetch_add(surveyed.sum(), Relaxed);
        }
        // The survey leaves each piece's source here, for the piece's reduction to take.
        let prepared: Vec<Mutex<Option<IndexedSource>>> =
            self.pieces.iter().map(|_| Mutex::default()).collect();
        let swap_prepared = |index: usize, source| {
            prepared[index].lock().ok().and_then(|mut slot| std::mem::replace(&mut *slot, source))
        };
        let curve_of = |&index: &usize| {
            let piece = &self.pieces[index];
            let mut curve = ErrorCurve::new(size(&piece.mesh), piece.instances.len());
            if let Some((triangle_area, losses)) = triangle_area.zip(losses.as_ref()) {
                curve.drop_error = losses[index];
                let area = triangle_area / piece.largest_scale().powi(2);
                // Area and squared distance each grow with the square of the scale.
                let growth: f64 = piece.scales().map(|scale| scale.powi(4)).sum();
                let indexed = simplifier.source_of(&piece.mesh)?;
                for at in survey(&for_piece(simplifier, piece), &indexed, area)? {
                    curve.add(unit.pick(at.triangles, at.vertices), at.error * growth);
                }
                swap_prepared(index, Some(indexed));
                self.meter.done.fetch_add(piece.mesh.triangle_count(), Relaxed);
            }
            Ok((index, curve))
        };
        let mut waiting: Vec<_> =
            drawn.par_iter().map(curve_of).collect::<Result<_, SimplifyError>>()?;

        // The last piece takes what the others leave, so it should hit a count most closely: few
        // instances, many triangles. It is never dropped, so that no model is empty.
        waiting.sort_by_key(|(index, curve)| {
            (curve.drop_error.is_none(), !curve.instances, size(&self.pieces[*index].mesh))
        });
        let (order, mut curves): (Vec<usize>, Vec<ErrorCurve>) = waiting.into_iter().unzip();
        curves.last_mut().into_iter().for_each(|curve| curve.drop_error = None);
        let (wanted, budget) = (budget, self.raised_if_held(budget, &order, &curves));
        let mut levels: Vec<Option<Level>> = vec![None; self.pieces.len()];
        let mut is_dropped = vec![false; self.pieces.len()];
        let (mut spent, mut done) = (0, 0);
        while done < order.len() {
            let (rest, left) = (&curves[done..], budget.saturating_sub(spent));
            let price = price_for_budget(rest, left);
            let batch = &order[done..][..rest.len().div_ceil(BATCHES)];
            let allowance_of = |curve: &ErrorCurve| match rest.len() {
                1 => (left / curve.instances).max(1),
                _ => curve.size_at(price),
            };
            let allowances: Vec<usize> = rest[..batch.len()].iter().map(allowance_of).collect();
            let pieces: Vec<&Piece> = batch.iter().map(|&index| &self.pieces[index]).collect();
            let reduced = self.run_together(simplifier, &pieces, |at, settings| {
                let count = allowances[at].max(1);
                let target = unit.pick(Target::Triangles(count), Target::Vertices(count));
                target.check(simplifier.method)?;
                let prepared = swap_prepared(batch[at], None);
                Job::new(settings, &pieces[at].mesh, prepared, WantedLevels::Single(target))
            })?;
            for ((&index, allowance), mut own) in batch.iter().zip(allowances).zip(reduced) {
                let (level, drops) = (own.swap_remove(0), allowance == 0);
                spent +=
                    if drops { 0 } else { size(&level.mesh) * self.pieces[index].instances.len() };
                (levels[index], is_dropped[index], done) = (Some(level), drops, done + 1);
            }
        }
        // The last piece may have stalled above its share. Then others make up for it.
        for &index in order.iter().rev().take(MAX_CORRECTIONS).filter(|&&index| !is_dropped[index])
        {
            let (piece, excess) = (&self.pieces[index], spent.saturating_sub(budget));
            let Some(level) = levels[index].as_mut().filter(|level| level.reached_target) else {
                continue;
            };
            let (before, cut) = (size(&level.mesh), excess.div_ceil(piece.instances.len()));
            if cut > 0 && cut <= before / HELD_DIVISOR as usize {
                let target =
                    unit.pick(Target::Triangles(before - cut), Target::Vertices(before - cut));
                *level = self.reduce(simplifier, piece, target)?;
                spent = spent + size(&level.mesh) * piece.instances.len()
                    - before * piece.instances.len();
            }
        }
        let or_by_ratio = |(level, piece): (Option<Level>, &Piece)| match level {
            Some(level) => Ok(level),
            None => self.reduce(simplifier, piece, Target::Ratio(ratio)),
        };
        let levels =
            levels.into_iter().zip(&self.pieces).map(or_by_ratio).collect::<Result<_, _>>()?;
        Ok(PieceLevels { levels, is_dropped, reached_target: spent <= wanted })
    }
}

/// The pieces' levels, before the model's totals are taken.
struct PieceLevels {
    levels: Vec<Level>,
    is_dropped: Vec<bool>,
    reached_target: bool,
}

/// What a budget counts.
#[derive(Clone, Copy)]
enum BudgetUnit {
    Triangles,
    Vertices,
}

impl BudgetUnit {
    fn pick<T>(self, triangles: T, vertices: T) -> T {
        match self {
            Self::Triangles => triangles,
            Self::Vertices => vertices,
        }
    }
}

/// Converts a distance from the model's units to the piece's.
fn to_piece(distance: f32, piece: &Piece) -> f32 {
    let scale = Some(piece.largest_scale()).filter(|&scale| scale > 0.0).unwrap_or(1.0);
    ((f64::from(distance) / scale) as f32).min(f32::MAX)
}

/// The settings, with their threshold in the piece's units.
fn for_piece(simplifier: &Simplifier, piece: &Piece) -> Simplifier {
    let mut simplifier = simplifier.clone();
    simplifier.threshold = simplifier.threshold.map(|threshold| to_piece(threshold, piece));
    simplifier
}
