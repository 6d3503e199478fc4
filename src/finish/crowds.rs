//! Grows what is left of each crowd to the area of the whole, so that foliage keeps its mass.

use glam::Vec3A;

use crate::mesh::{Bulk, Draft, Point, Source};

/// No part grows beyond this share of its crowd's diagonal.
const LARGEST_SHARE: f32 = 0.5;

/// What has become of the parts that may go.
pub(crate) struct Thinning {
    /// For each, whether it has gone or grown.
    has_changed: Vec<bool>,
    /// The squared size of the largest that went, or of the largest move that growing took.
    pub change: f32,
}

impl Thinning {
    pub fn has_changed(&self, part: u32) -> bool {
        self.has_changed.get(part as usize) == Some(&true)
    }
}

/// What is left of each part that may go.
pub(super) fn remains(level: &Draft) -> Vec<Bulk> {
    let mut remains = vec![Bulk::EMPTY; level.parts];
    if !remains.is_empty() {
        for triangle in 0..level.triangles.len() as u32 {
            let corners = level.corners(triangle);
            if let Some(bulk) = remains.get_mut(corners[0].tag as usize) {
                bulk.add(&Bulk::of(corners));
            }
        }
    }
    remains
}

pub(crate) fn regrow(source: &Source, level: &mut Draft) -> Thinning {
    let (parts, remains) = (&source.parts, remains(level));
    let mut has_changed: Vec<bool> = remains.iter().map(Bulk::is_empty).collect();
    let mut change = 0.0f32;
    // A crowd that has lost no member may be a set of pillars, and is left alone.
    let mut crowds = vec![(0.0, false); parts.crowds.len()];
    for (part, left) in parts.list.iter().zip(&remains) {
        change = change.max(if left.is_empty() { part.size } else { 0.0 });
        if let Some((area, has_thinned)) = crowds.get_mut(part.crowd as usize) {
            *area += left.area;
            *has_thinned |= left.is_empty();
        }
    }
    for point in &mut level.points {
        let index = point.tag as usize;
        let Some((part, left)) = parts.list.get(index).zip(remains.get(index)) else { continue };
        let Some(&(area, true)) = crowds.get(part.crowd as usize) else { continue };
        let crowd = &parts.crowds[part.crowd as usize];
        let growth = (crowd.area / area).min(LARGEST_SHARE.powi(2) * crowd.size() / left.size());
        let growth = growth.max(1.0).sqrt();
        // It moves inwards where it would stick out, which keeps the outline and the bounds.
        let centre = left.low.midpoint(left.high);
        let slack = (crowd.high - crowd.low) - (left.high - left.low) * growth;
        let (middle, room) = (crowd.low.midpoint(crowd.high), slack.max(Vec3A::ZERO) * 0.5);
        let grown = centre.clamp(middle - room, middle + room) + (point.at() - centre) * growth;
        let grown = grown.clamp(crowd.low, crowd.high);
        change = change.max(grown.distance_squared(point.at()));
        (*point, has_changed[index]) = (Point::new(grown, point.tag), true);
    }
    Thinning { has_changed, change }
}
