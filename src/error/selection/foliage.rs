//! The selection error of thinned foliage, in which every leaf has moved.
//!
//! Nobody can tell where a leaf went, so distances mean nothing. What shows is the *grain*: fewer
//! and larger leaves make a noisier picture. A change in the coverage or the mean colour shows too.

use glam::Vec4;

use super::{
    Thinning,
    samples::{Sample, points_on},
};
use crate::{
    mesh::Source,
    spatial::{IndexedDraft, SurfacePoint},
};

/// The squared pixel size at which grain is tolerable, over the visible area that a surviving leaf
/// has gained. Chosen on a forest of the corpus's two trees. Less makes crowns flicker as they
/// switch, and more saves fewer triangles.
const GRAIN_WEIGHT: f32 = 0.25;
/// The opacity of foliage whose material is unknown: between a solid leaf and a masked card.
const ASSUMED_OPACITY: f32 = 0.5;

/// The aggregates that have lost members in one level of a mesh that is mostly foliage.
pub(super) struct Thinned<'a> {
    source: &'a Source,
    /// For each aggregate, the area that a survivor gains by standing in for the lost, or `None` if
    /// it has lost no member or all of them.
    gains: Vec<Option<f32>>,
    coverage_error: f32,
}

impl<'a> Thinned<'a> {
    pub fn new(source: &'a Source, thinning: &Thinning) -> Self {
        let components = &source.components;
        // For each aggregate, its members in the source and in the level.
        let mut counts = vec![(0.0, 0.0); components.aggregates.len()];
        for (component, remaining) in components.list.iter().zip(thinning.remaining) {
            if let Some((before, after)) = counts.get_mut(component.aggregate as usize) {
                *before += 1.0;
                *after += f32::from(!remaining.is_empty());
            }
        }
        let gains = counts.iter().zip(&components.aggregates).map(|(&(before, after), stats)| {
            (components.is_foliage && 0.0 < after && after < before)
                .then(|| stats.area / after - stats.area / before)
        });
        Self { source, gains: gains.collect(), coverage_error: thinning.coverage_error }
    }

    fn gain_of(&self, component: u32) -> Option<f32> {
        let component = self.source.components.list.get(component as usize)?;
        *self.gains.get(component.aggregate as usize)?
    }

    /// Whether the component with this index, which may be none, is in a thinned aggregate.
    pub fn holds(&self, component: u32) -> bool {
        self.gain_of(component).is_some()
    }

    /// The foliage's share of the squared selection error. `samples` are the source's.
    pub fn squared_error(&self, samples: &[Sample], level: &IndexedDraft) -> f32 {
        let gains: Vec<f32> =
            samples.iter().filter_map(|sample| self.gain_of(sample.component)).collect();
        if gains.is_empty() {
            return 0.0;
        }
        let opacity = self.source.coloring.opacity.unwrap_or(ASSUMED_OPACITY);
        let grain = GRAIN_WEIGHT * opacity * gains.iter().sum::<f32>() / samples.len() as f32;

        // An outline that moves by `ε × radius / 2` changes the coverage by the fraction `ε`. A
        // crown's outline is ragged, which is taken to hide half of that.
        let radius = 0.5 * self.source.diagonal * self.source.space.scale;
        let change = self.coverage_error + self.color_change(samples, level);
        grain + (0.25 * change * radius).powi(2)
    }

    /// How far the mean colour of the visible foliage has moved, beyond the noise of the samples.
    fn color_change(&self, samples: &[Sample], level: &IndexedDraft) -> f32 {
        let coloring = &self.source.coloring;
        if !coloring.has_colors() {
            return 0.0;
        }
        let before = samples.iter().filter(|at| self.holds(at.component));
        let before = before.map(|sample| coloring.color(|channel| sample.channels[channel]));
        let (points, _) = points_on(&level.mesh, samples.len());
        let after = (points.iter())
            .filter(|point| self.holds(level.mesh.corners(point.triangle)[0].tag))
            .map(|&sample| SurfacePoint::from(sample))
            .map(|point| coloring.color(|channel| point.channel(&level.mesh, channel)));
        let [(before, noise_before), (after, noise_after)] =
            [before.collect::<Vec<_>>(), after.collect()].map(|all| visible_mean(&all));
        (before.distance(after) - 2.0 * (noise_before + noise_after).sqrt()).max(0.0)
    }
}

/// The mean of premultiplied colours, weighted by their opacity, and the variance of that mean.
fn visible_mean(colors: &[Vec4]) -> (Vec4, f32) {
    let sum: Vec4 = colors.iter().sum();
    let opacity = sum.w.max(f32::EPSILON);
    let mean = sum / opacity;
    let squares: f32 = colors.iter().map(|color| color.distance_squared(mean * color.w)).sum();
    (mean, squares / (opacity * opacity))
}
