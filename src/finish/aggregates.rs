//! Keeps the coverage of aggregates: many small connected components of one size, such as leaves.
//!
//! When some members are removed, the survivors are scaled up about their centres, after Cook,
//! Halstead, Planck and Ryu, *Stochastic simplification of aggregate detail*. The paper restores
//! the total area. That swells a tree, since a few large leaves overlap less than many small ones,
//! so here the growth is tuned by the secant method until the silhouettes cover what the source's
//! do.

use glam::{Mat3A, Vec2, Vec3A};

use crate::{
    Role,
    mesh::{ComponentStats, ConnectedComponent, Draft, Point},
    spatial::IndexedSource,
};

/// No component grows beyond this fraction of its aggregate's diagonal. Chosen on the two trees of
/// the corpus. A lower value ends their chains sooner, and a higher one turns leaves into slabs.
const MAX_GROWN_FRACTION: f32 = 0.35;
/// A component that is this many times longer than wide grows only in width. Chosen by hand. A
/// higher value lets ropes and blades of grass lengthen, and a lower one distorts oval leaves.
const ELONGATED_ASPECT: f32 = 3.0;
/// A strip is bent if it spreads sideways over this many times its width. Chosen by hand. A higher
/// value lets sagging ropes lengthen, and a lower one takes tapered leaves for bent ones.
const BENT_SPREAD: f32 = 2.0;
/// A component is a rope if `diagonal² / area` exceeds this, as that of a tube over 30 diameters
/// long does. Chosen by hand. A lower value shrinks coarse solids, which rightly bulge.
const ROPE_THINNESS: f32 = 10.0;
/// A rope may become this many times as long as in the source. Chosen by hand. Less moves ropes
/// that have only bulged.
const MAX_LENGTHENING: f32 = 1.04;
/// The fraction of a card that an alpha mask leaves opaque, as on the two trees of the corpus. A
/// higher value lets masked foliage thin out, and a lower one ends its chains sooner.
const MASKED_OPACITY: f32 = 0.25;
/// A known opacity counts as at least this, or a clear texture would leave no coverage to match.
const MIN_OPACITY: f32 = 0.05;
/// The search for the growth ends within this fraction of the source's coverage, which is about the
/// noise of the silhouettes, or else after [`MAX_TRIALS`].
const COVERAGE_TOLERANCE: f32 = 0.02;
/// Each trial draws the aggregates once. Two or three usually suffice.
const MAX_TRIALS: usize = 5;

/// What has become of the source's removable connected components in one level.
pub(crate) struct ComponentChanges {
    /// For each removable component, whether it was removed or grown.
    has_changed: Vec<bool>,
    /// The largest change, squared, in working units: the diagonal of a removed component, or the
    /// distance that growth moved a point.
    pub largest: f32,
    /// The fraction of the level's coverage that is missing or extra, with or without an alpha
    /// mask.
    pub coverage_error: f32,
}

impl ComponentChanges {
    pub fn has_changed(&self, component: u32) -> bool {
        self.has_changed.get(component as usize) == Some(&true)
    }
}

/// The area and bounds of what the level has left of each removable component.
pub(super) fn remaining_stats(level: &Draft) -> Vec<ComponentStats> {
    let mut remaining = vec![ComponentStats::EMPTY; level.components];
    if !remaining.is_empty() {
        for triangle in 0..level.triangles.len() as u32 {
            let corners = level.corners(triangle);
            if let Some(stats) = remaining.get_mut(corners[0].tag as usize) {
                stats.add(&ComponentStats::of(corners));
            }
        }
    }
    remaining
}

/// Scales each thin component that collapse has lengthened back to its length in the source. A
/// blunt end moves outwards as it tapers to a point, since its quadrics keep its area.
fn shorten_ropes(
    components: &[ConnectedComponent],
    remaining: &mut Vec<ComponentStats>,
    level: &mut Draft,
    changes: &mut ComponentChanges,
) {
    let mut has_shortened = false;
    for point in &mut level.points {
        let Some((component, stats)) =
            components.get(point.tag as usize).zip(remaining.get(point.tag as usize))
        else {
            continue;
        };
        if stats.size() > (MAX_LENGTHENING.powi(2) * component.size).max(ROPE_THINNESS * stats.area)
        {
            let centre = stats.low.midpoint(stats.high);
            let shortened = centre.lerp(point.xyz(), (component.size / stats.size()).sqrt());
            changes.largest = changes.largest.max(shortened.distance_squared(point.xyz()));
            (changes.has_changed[point.tag as usize], has_shortened) = (true, true);
            *point = Point::new(shortened, point.tag);
        }
    }
    if has_shortened {
        *remaining = remaining_stats(level);
    }
}

/// Grows the surviving components of each aggregate that has lost a member.
pub(crate) fn regrow(indexed: &IndexedSource, level: &mut Draft) -> ComponentChanges {
    let (components, mut remaining) = (&indexed.source.components, remaining_stats(level));
    let mut changes = ComponentChanges {
        has_changed: remaining.iter().map(ComponentStats::is_empty).collect(),
        largest: 0.0,
        coverage_error: 0.0,
    };
    shorten_ropes(&components.list, &mut remaining, level, &mut changes);
    // For each aggregate, its remaining area and whether it has lost a member. One that has not may
    // be a set of pillars, and is left alone.
    let mut aggregates = vec![(0.0, false); components.aggregates.len()];
    for (component, stats) in components.list.iter().zip(&remaining) {
        changes.largest = changes.largest.max(if stats.is_empty() { component.size } else { 0.0 });
        if let Some((area, has_thinned)) = aggregates.get_mut(component.aggregate as usize) {
            *area += stats.area;
            *has_thinned |= stats.is_empty();
        }
    }
    if !aggregates.iter().any(|&(_, has_thinned)| has_thinned) {
        return changes;
    }

    let members = components.list.iter().zip(&remaining).zip(second_moments(level, &remaining));
    let survivors = members.map(|((component, stats), moments)| {
        let &(area, has_thinned) = aggregates.get(component.aggregate as usize)?;
        let aggregate = &components.aggregates[component.aggregate as usize];
        (has_thinned && stats.area > 0.0).then(|| Survivor::new(stats, moments, aggregate, area))
    });
    let survivors: Vec<Option<Survivor>> = survivors.collect();
    let grown_by = |exponent: f32| -> Vec<Vec3A> {
        let growths: Vec<_> = (survivors.iter())
            .map(|survivor| survivor.as_ref().map(|survivor| survivor.growth(exponent)))
            .collect();
        let grow = |point: &Point| match growths.get(point.tag as usize) {
            Some(Some(growth)) => growth.apply(point.xyz()),
            _ => point.xyz(),
        };
        level.points.iter().map(grow).collect()
    };
    let source = indexed.aggregate_silhouettes();
    // Masked cards hide less of each other, and so need more growth. Unless the materials say
    // which, cards with UVs may have a mask or none, so their growth lies midway.
    let has_uvs = indexed.source.roles().any(|(_, role)| role == Role::TexCoord);
    let opacities = match indexed.source.coloring.opacity {
        _ if !components.is_foliage || !has_uvs => [1.0; 2],
        Some(opacity) => [opacity.max(MIN_OPACITY); 2],
        None => [1.0, MASKED_OPACITY],
    };
    let wanted = opacities.map(|opacity| source.coverage(opacity).max(1.0));
    let (exponent, log_ratios) = find_root(|exponent| {
        let positions = grown_by(exponent);
        let is_member =
            |corners: &&[u32; 3]| components.is_in_aggregate(level.points[corners[0] as usize].tag);
        let triangles = level.triangles.iter().filter(is_member);
        let drawn =
            source.redrawn(triangles.map(|corners| corners.map(|at| positions[at as usize])));
        Vec2::from([0, 1].map(|at| (drawn.coverage(opacities[at]).max(1.0) / wanted[at]).ln()))
    });
    let area: f32 = components.aggregates.iter().map(|aggregate| aggregate.area).sum();
    changes.coverage_error =
        (log_ratios.exp() - 1.0).abs().max_element() * area / indexed.source.channels.area;

    let positions = grown_by(exponent);
    for (point, grown) in level.points.iter_mut().zip(positions) {
        if grown != point.xyz() {
            changes.largest = changes.largest.max(grown.distance_squared(point.xyz()));
            (*point, changes.has_changed[point.tag as usize]) =
                (Point::new(grown, point.tag), true);
        }
    }
    changes
}

/// Finds an exponent from 0 to 2 at which the mean of two rising functions is about zero, by the
/// secant method. Returns the best exponent that it tried, and their values there.
fn find_root(log_ratios: impl Fn(f32) -> Vec2) -> (f32, Vec2) {
    let mean = |values: Vec2| 0.5 * values.element_sum();
    let (mut best, mut at_best) = (1.0, log_ratios(1.0));
    let mut next = 1.0 - 0.2f32.copysign(mean(at_best));
    for _ in 1..MAX_TRIALS {
        if mean(at_best).abs() <= COVERAGE_TOLERANCE || !next.is_finite() {
            break;
        }
        let (trial, at_trial) = (next, log_ratios(next));
        let slope = (mean(at_trial) - mean(at_best)) / (trial - best);
        next = (trial - mean(at_trial) / slope).clamp(0.0, 2.0);
        if mean(at_trial).abs() < mean(at_best).abs() {
            (best, at_best) = (trial, at_trial);
        }
    }
    (best, at_best)
}

/// For each component, the covariance of its surface.
fn second_moments(level: &Draft, remaining: &[ComponentStats]) -> Vec<Mat3A> {
    let mut sums = vec![(Mat3A::ZERO, Vec3A::ZERO); remaining.len()];
    for triangle in 0..level.triangles.len() as u32 {
        let corners = level.corners(triangle);
        let component = corners[0].tag as usize;
        let Some(((squares, mean), stats)) = sums.get_mut(component).zip(remaining.get(component))
        else {
            continue;
        };
        let [a, b, c] = corners.map(|corner| corner.xyz() - stats.low);
        let weight = level.area_of(triangle) / stats.area;
        *squares += (outer(a) + outer(b) + outer(c) + outer(a + b + c)) * (weight / 12.0);
        *mean += (a + b + c) * (weight / 3.0);
    }
    sums.into_iter().map(|(squares, mean)| squares - outer(mean)).collect()
}

/// `v vᵀ`.
fn outer(v: Vec3A) -> Mat3A {
    Mat3A::from_cols(v * v.x, v * v.y, v * v.z)
}

/// The unit direction of the largest variance, and that variance. Power iteration converges fast
/// just where it matters, which is where one direction stands out.
fn principal_axis(covariance: Mat3A) -> (Vec3A, f32) {
    let variances = Vec3A::new(covariance.x_axis.x, covariance.y_axis.y, covariance.z_axis.z);
    let start = Vec3A::AXES[variances.max_position()];
    let axis = (0..4).fold(start, |axis, _| (covariance * axis).normalize_or_zero());
    (axis, axis.dot(covariance * axis).max(0.0))
}

/// A member of an aggregate that has thinned.
struct Survivor<'a> {
    stats: &'a ComponentStats,
    aggregate: &'a ComponentStats,
    /// Projects on to the directions in which it grows: all of them, unless it is elongated.
    projection: Mat3A,
    /// The factor on the scaled lengths that would restore the aggregate's area.
    restoring_scale: f32,
    max_scale: f32,
}

impl<'a> Survivor<'a> {
    fn new(
        stats: &'a ComponentStats,
        covariance: Mat3A,
        aggregate: &'a ComponentStats,
        remaining_area: f32,
    ) -> Self {
        let (axis, along) = principal_axis(covariance);
        let across = Mat3A::IDENTITY - outer(axis);
        let (second_axis, sideways) = principal_axis(across * covariance * across);
        // A uniform strip of length `l` has the variance `l² / 12`.
        let [length, spread] = [along, sideways].map(|variance| (12.0 * variance).sqrt());
        let (width, area_ratio) = (stats.area / length, aggregate.area / remaining_area);
        let is_bent = spread > BENT_SPREAD * width;
        let aspect = length / if is_bent { width } else { spread.max(1e-3 * length) };
        let (projection, restoring_scale, max_scale) = match aspect >= ELONGATED_ASPECT {
            // Scaling a sag would lengthen it too. It stays twice as long as it is wide.
            true if is_bent => (across - outer(second_axis), area_ratio, aspect / 2.0),
            true => (across, area_ratio, aspect / 2.0),
            false => {
                let room = MAX_GROWN_FRACTION * (aggregate.size() / stats.size()).sqrt();
                (Mat3A::IDENTITY, area_ratio.sqrt(), room)
            }
        };
        Self { stats, aggregate, projection, restoring_scale, max_scale }
    }

    /// The transform that scales it by `restoring_scale^exponent`.
    fn growth(&self, exponent: f32) -> Growth {
        let (stats, ComponentStats { low, high, .. }) = (self.stats, *self.aggregate);
        let scale = self.restoring_scale.powf(exponent).min(self.max_scale).max(1.0);
        let from = stats.low.midpoint(stats.high);
        // A component moves inwards where it would stick out of the aggregate's AABB, which keeps
        // the bounds. One that only widens stays where it is.
        let extent =
            (stats.high - stats.low) * if self.projection == Mat3A::IDENTITY { scale } else { 1.0 };
        let (middle, room) = (low.midpoint(high), (high - low - extent).max(Vec3A::ZERO) * 0.5);
        Growth {
            from,
            to: from.clamp(middle - room, middle + room),
            stretch: self.projection * (scale - 1.0),
            low,
            high,
        }
    }
}

/// Scales about `from` by `I + stretch`, moves that point to `to`, and clamps to an AABB.
struct Growth {
    from: Vec3A,
    to: Vec3A,
    stretch: Mat3A,
    low: Vec3A,
    high: Vec3A,
}

impl Growth {
    fn apply(&self, position: Vec3A) -> Vec3A {
        let offset = position - self.from;
        (self.to + offset + self.stretch * offset).clamp(self.low, self.high)
    }
}
