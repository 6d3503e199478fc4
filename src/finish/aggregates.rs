//! Area preservation for aggregates: many small connected components of one size, such as leaves.
//!
//! When some members are removed, the survivors are scaled up about their centres to restore the
//! total area, so that foliage keeps its coverage. After Cook, Halstead, Planck and Ryu,
//! *Stochastic simplification of aggregate detail*.

use glam::Vec3A;

use crate::mesh::{ComponentStats, Draft, Point, Source};

/// No component grows beyond this fraction of its aggregate's diagonal. Chosen by hand. A lower
/// value lets the last levels lose coverage, and a higher one lets a single leaf grow to the size
/// of the tree.
const MAX_GROWN_FRACTION: f32 = 0.5;

/// What has become of the source's removable connected components in one level.
pub(crate) struct ComponentChanges {
    /// For each removable component, whether it was removed or grown.
    has_changed: Vec<bool>,
    /// The largest change, squared, in working units: the diagonal of a removed component, or the
    /// distance that growth moved a point.
    pub largest: f32,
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

/// Grows the surviving components of each aggregate that has lost a member.
pub(crate) fn regrow(source: &Source, level: &mut Draft) -> ComponentChanges {
    let (components, remaining) = (&source.components, remaining_stats(level));
    let mut has_changed: Vec<bool> = remaining.iter().map(ComponentStats::is_empty).collect();
    let mut largest = 0.0f32;
    // For each aggregate, its remaining area and whether it has lost a member. One that has not may
    // be a set of pillars, and is left alone.
    let mut aggregates = vec![(0.0, false); components.aggregates.len()];
    for (component, stats) in components.list.iter().zip(&remaining) {
        largest = largest.max(if stats.is_empty() { component.size } else { 0.0 });
        if let Some((area, has_thinned)) = aggregates.get_mut(component.aggregate as usize) {
            *area += stats.area;
            *has_thinned |= stats.is_empty();
        }
    }
    for point in &mut level.points {
        let index = point.tag as usize;
        let Some((component, stats)) = components.list.get(index).zip(remaining.get(index)) else {
            continue;
        };
        let Some(&(area, true)) = aggregates.get(component.aggregate as usize) else { continue };
        let aggregate = &components.aggregates[component.aggregate as usize];
        // The factor on area, whose root is the factor on length.
        let growth = (aggregate.area / area)
            .min(MAX_GROWN_FRACTION.powi(2) * aggregate.size() / stats.size());
        let growth = growth.max(1.0).sqrt();
        // A component moves inwards where it would stick out of the aggregate's AABB, which keeps
        // the silhouette and the bounds.
        let centre = stats.low.midpoint(stats.high);
        let slack = (aggregate.high - aggregate.low) - (stats.high - stats.low) * growth;
        let (middle, room) = (aggregate.low.midpoint(aggregate.high), slack.max(Vec3A::ZERO) * 0.5);
        let grown = centre.clamp(middle - room, middle + room) + (point.xyz() - centre) * growth;
        let grown = grown.clamp(aggregate.low, aggregate.high);
        largest = largest.max(grown.distance_squared(point.xyz()));
        (*point, has_changed[index]) = (Point::new(grown, point.tag), true);
    }
    ComponentChanges { has_changed, largest }
}
