//! Simplifies the meshes of one model together. Triangles go where they remove the most error.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use glam::{DMat4, Vec3};
use rayon::prelude::*;

use super::{
    Job, Level, Simplifier, SimplifyError, Target,
    budget::{Curve, price_for},
    small_objects,
    survey::survey,
};
use crate::{MeshError, Role, TriangleMesh, mesh::find_joins};

/// The price of a triangle is found anew each time that one in so many of the pieces left is done.
const BATCHES: usize = 16;

/// One mesh of a model.
#[derive(Clone)]
pub struct Piece {
    /// Its triangles.
    pub mesh: TriangleMesh,
    /// Where it is drawn. A piece that is not drawn does not count towards a target.
    pub instances: Vec<DMat4>,
}

impl Piece {
    /// Sets the weight of every attribute with this role.
    pub fn weigh(&mut self, role: Role, weight: f32) {
        let attributes = self.mesh.attributes.iter_mut();
        attributes
            .filter(|found| found.role() == Some(role))
            .for_each(|found| found.weight = weight);
    }

    /// Sets the weight of one attribute. Returns false if it is never blended, and so has none.
    pub fn weigh_one(&mut self, attribute: usize, weight: f32) -> bool {
        let found = self.mesh.attributes.get_mut(attribute).filter(|found| found.role().is_some());
        found.map(|found| found.weight = weight).is_some()
    }

    /// How much each instance stretches it, at most.
    fn scales(&self) -> impl Iterator<Item = f64> {
        self.instances.iter().map(|instance| {
            let axes = [instance.x_axis, instance.y_axis, instance.z_axis];
            axes.map(|axis| axis.truncate().length()).into_iter().fold(0.0, f64::max)
        })
    }

    /// The most that any instance stretches it.
    pub fn largest_scale(&self) -> f64 {
        self.scales().fold(0.0, f64::max)
    }

    pub(super) fn drawn_area(&self) -> f64 {
        let corner = |vertex: u32| Vec3::from(self.mesh.positions[vertex as usize]).as_dvec3();
        let areas = self.mesh.indices.as_chunks().0.iter().map(|corners: &[u32; 3]| {
            let [a, b, c] = corners.map(corner);
            0.5 * (b - a).cross(c - a).length()
        });
        areas.sum::<f64>() * self.scales().map(|scale| scale * scale).sum::<f64>()
    }
}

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
    /// From 0 to 1.
    pub fn fraction(&self) -> f32 {
        (self.done.load(Relaxed) as f32 / self.total.load(Relaxed).max(1) as f32).min(1.0)
    }
}

/// A simplified [`Model`].
pub struct ModelLevel {
    /// One for each piece, with errors in its own units.
    pub levels: Vec<Level>,
    /// For each piece, whether it is too small to keep. It then has a level, which is not drawn.
    pub is_dropped: Vec<bool>,
    /// As drawn, before.
    pub source_triangles: usize,
    /// As drawn, after.
    pub triangles: usize,
    /// The largest of the pieces' errors, in the model's units.
    pub error: f32,
    /// See [`Level::reached_target`].
    pub reached_target: bool,
}

impl Model {
    /// Locks the open edges along which pieces meet.
    ///
    /// # Errors
    /// The index of a malformed piece, and its fault.
    pub fn new(mut pieces: Vec<Piece>) -> Result<Self, (usize, MeshError)> {
        for (index, piece) in pieces.iter().enumerate() {
            piece.mesh.check().map_err(|error| (index, error))?;
        }
        // Pieces outside the scene have no place, but those of one mesh still meet.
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

    /// Reports its progress there.
    #[must_use]
    pub fn with_meter(self, meter: Arc<ProgressMeter>) -> Self {
        Self { meter, ..self }
    }

    /// A chain for each piece, as the plugin would make it.
    ///
    /// # Errors
    /// As for [`Simplifier::chain`].
    pub fn chains(&self, simplifier: &Simplifier) -> Result<Vec<Vec<Level>>, SimplifyError> {
        self.reset_meter();
        let chain =
            |piece| self.finish(piece, for_piece(simplifier, piece).start_chain(&piece.mesh)?);
        self.pieces.par_iter().map(chain).collect()
    }

    fn reset_meter(&self) {
        let total = self.pieces.iter().map(|piece| piece.mesh.triangle_count()).sum();
        self.meter.total.store(total, Relaxed);
        self.meter.done.store(0, Relaxed);
    }

    fn reduce(
        &self,
        simplifier: &Simplifier,
        piece: &Piece,
        target: Target,
    ) -> Result<Level, SimplifyError> {
        let job = for_piece(simplifier, piece).start(&piece.mesh, target)?;
        Ok(self.finish(piece, job)?.swap_remove(0))
    }

    fn finish(&self, piece: &Piece, job: Job) -> Result<Vec<Level>, SimplifyError> {
        let mut reported = 0;
        job.finish_watched(|fraction| {
            let done = reported.max((fraction * piece.mesh.triangle_count() as f32) as usize);
            self.meter.done.fetch_add(done - std::mem::replace(&mut reported, done), Relaxed);
        })
    }

    /// As drawn, over all instances.
    fn triangle_count(&self) -> usize {
        self.drawn(self.pieces.iter().map(|piece| piece.mesh.triangle_count()))
    }

    fn drawn(&self, counts: impl Iterator<Item = usize>) -> usize {
        self.pieces.iter().zip(counts).map(|(piece, count)| piece.instances.len() * count).sum()
    }

    /// Counts are as drawn, and distances in the model's units.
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
        let Outcome { levels, is_dropped, reached_target } = match target {
            Target::MaxError(_) | Target::Resolution(_) => {
                let within = |piece: &Piece| {
                    let own = match target {
                        Target::MaxError(limit) => Target::MaxError(to_piece(limit, piece)),
                        resolution => resolution,
                    };
                    self.reduce(simplifier, piece, own)
                };
                let levels = self.pieces.iter().map(within).collect::<Result<_, _>>()?;
                Outcome { levels, is_dropped: vec![false; self.pieces.len()], reached_target: true }
            }
            Target::Vertices(count) => self.spend(simplifier, count, Unit::Vertices)?,
            Target::Triangles(count) => self.spend(simplifier, count, Unit::Triangles)?,
            Target::Ratio(ratio) => {
                let count = Target::fraction_of(self.triangle_count(), ratio);
                self.spend(simplifier, count, Unit::Triangles)?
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
            levels,
            is_dropped,
            reached_target,
        })
    }

    fn spend(
        &self,
        simplifier: &Simplifier,
        budget: usize,
        unit: Unit,
    ) -> Result<Outcome, SimplifyError> {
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
        let curve_of = |&index: &usize| {
            let piece = &self.pieces[index];
            let mut curve = Curve::new(size(&piece.mesh), piece.instances.len());
            if let Some((triangle_area, losses)) = triangle_area.zip(losses.as_ref()) {
                curve.loss = losses[index];
                let area = triangle_area / piece.largest_scale().powi(2);
                // Area and squared distance each grow with the square of the scale.
                let growth: f64 = piece.scales().map(|scale| scale.powi(4)).sum();
                for at in survey(&for_piece(simplifier, piece), &piece.mesh, area)? {
                    curve.add(unit.pick(at.triangles, at.vertices), at.error * growth);
                }
                self.meter.done.fetch_add(piece.mesh.triangle_count(), Relaxed);
            }
            Ok((index, curve))
        };
        let mut waiting: Vec<_> =
            drawn.par_iter().map(curve_of).collect::<Result<_, SimplifyError>>()?;

        // The piece whose steps are finest comes last, and takes what the others leave. It stays,
        // so that no model is empty.
        waiting.sort_by_key(|(index, curve)| {
            (curve.loss.is_none(), !curve.copies, size(&self.pieces[*index].mesh))
        });
        let (order, mut curves): (Vec<usize>, Vec<Curve>) = waiting.into_iter().unzip();
        curves.last_mut().into_iter().for_each(|curve| curve.loss = None);
        let mut levels: Vec<Option<Level>> = vec![None; self.pieces.len()];
        let mut is_dropped = vec![false; self.pieces.len()];
        let (mut spent, mut turn) = (0, 0);
        while turn < order.len() {
            let (rest, left) = (&curves[turn..], budget.saturating_sub(spent));
            let price = price_for(rest, left);
            let batch = order[turn..].par_iter().zip(rest).take(rest.len().div_ceil(BATCHES));
            let reduce = |(&index, curve): (&usize, &Curve)| {
                let fraction = if rest.len() == 1 {
                    (left / curve.copies).max(1)
                } else {
                    curve.size_at(price)
                };
                let target = unit
                    .pick(Target::Triangles(fraction.max(1)), Target::Vertices(fraction.max(1)));
                let piece = &self.pieces[index];
                Ok((index, fraction == 0, self.reduce(simplifier, piece, target)?))
            };
            for (index, goes, level) in
                batch.map(reduce).collect::<Result<Vec<_>, SimplifyError>>()?
            {
                spent +=
                    if goes { 0 } else { size(&level.mesh) * self.pieces[index].instances.len() };
                (levels[index], is_dropped[index], turn) = (Some(level), goes, turn + 1);
            }
        }
        let or_by_ratio = |(level, piece): (Option<Level>, &Piece)| match level {
            Some(level) => Ok(level),
            None => self.reduce(simplifier, piece, Target::Ratio(ratio)),
        };
        let levels =
            levels.into_iter().zip(&self.pieces).map(or_by_ratio).collect::<Result<_, _>>()?;
        Ok(Outcome { levels, is_dropped, reached_target: spent <= budget })
    }
}

struct Outcome {
    levels: Vec<Level>,
    is_dropped: Vec<bool>,
    reached_target: bool,
}

/// What a budget counts.
#[derive(Clone, Copy)]
enum Unit {
    Triangles,
    Vertices,
}

impl Unit {
    fn pick<T>(self, triangles: T, vertices: T) -> T {
        match self {
            Self::Triangles => triangles,
            Self::Vertices => vertices,
        }
    }
}

/// A distance in the piece's own units.
fn to_piece(distance: f32, piece: &Piece) -> f32 {
    let scale = Some(piece.largest_scale()).filter(|&scale| scale > 0.0).unwrap_or(1.0);
    ((f64::from(distance) / scale) as f32).min(f32::MAX)
}

fn for_piece(simplifier: &Simplifier, piece: &Piece) -> Simplifier {
    let mut simplifier = simplifier.clone();
    simplifier.threshold = simplifier.threshold.map(|threshold| to_piece(threshold, piece));
    simplifier
}
