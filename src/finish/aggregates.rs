//! Grows what is left of each crowd to the area of the whole, so that foliage keeps its mass.

use glam::Vec3A;

use crate::mesh::{ComponentStats, Draft, Point, Source};

/// No part grows beyond this share of its crowd's diagonal.
const LARGEST_FRACTION: f32 = 0.5;

/// What has become of the parts that may go.
pub(crate) struct Thinning {
    /// For each, whether it has gone or grown.
    has_changed: Vec<bool>,
    /// The squared size of the largest that went, or of the largest move that growing took.
    pub change: f32,
}

impl Thinning {
    pub fn has_changed(&self, component: u32) -> bool {
        self.has_changed.get(component as usize) == Some(&true)
    }
}

/// What is left of each part that may go.
pub(super) fn remains(level: &Draft) -> Vec<ComponentStats> {
    let mut remains = vec![ComponentStats::EMPTY; level.components];
    if !remains.is_empty() {
        for triangle in 0..level.triangles.len() as u32 {
            let corners = level.corners(triangle);
            if let Some(bulk) = remains.get_mut(corners[0].tag as usize) {
                bulk.add(&ComponentStats::of(corners));
            }
        }
    }
    remains
}

pub(crate) fn regrow(source: &Source, level: &mut Draft) -> Thinning {
    let (components, remains) = (&source.components, remains(level));
    let mut has_changed: Vec<bool> = remains.iter().map(ComponentStats::is_empty).collect();
    let mut change = 0.0f32;
    // A crowd that has lost no member may be a set of pillars, and is left alone.
    let mut aggregates = vec![(0.0, false); components.aggregates.len()];
    for (component, left) in components.list.iter().zip(&remains) {
        change = change.max(if left.is_empty() { component.size } else { 0.0 });
        if let Some((area, has_thinned)) = aggregates.get_mut(component.aggregate as usize) {
            *area += left.area;
            *has_thinned |= left.is_empty();
        }
    }
    for point in &mut level.points {
        let index = point.tag as usize;
        let Some((component, left)) = components.list.get(index).zip(remains.get(index)) else {
            continue;
        };
        let Some(&(area, true)) = aggregates.get(component.aggregate as usize) else { continue };
        let aggregate = &components.aggregates[component.aggregate as usize];
        let growth =
            (aggregate.area / area).min(LARGEST_FRACTION.powi(2) * aggregate.size() / left.size());
        let growth = growth.max(1.0).sqrt();
        // It moves inwards where it would stick out, which keeps the outline and the bounds.
        let centre = left.low.midpoint(left.high);
        let slack = (aggregate.high - aggregate.low) - (left.high - left.low) * growth;
        let (middle, room) = (aggregate.low.midpoint(aggregate.high), slack.max(Vec3A::ZERO) * 0.5);
        let grown = centre.clamp(middle - room, middle + room) + (point.xyz() - centre) * growth;
        let grown = grown.clamp(aggregate.low, aggregate.high);
        change = change.max(grown.distance_squared(point.xyz()));
        (*point, has_changed[index]) = (Point::new(grown, point.tag), true);
    }
    Thinning { has_changed, change }
}
