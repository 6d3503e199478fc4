//! Grows what is left of each crowd until it has the area of the whole, so that foliage keeps its mass.

use glam::Vec3A;

use crate::mesh::{Bulk, Draft, NONE, Point, Source};

/// No part grows beyond this share of its crowd's diagonal.
const LARGEST_SHARE: f32 = 0.5;

/// What is left of each part that may go.
pub(super) fn remains(source: &Source, level: &Draft) -> Vec<Bulk> {
    let mut remains = vec![Bulk::EMPTY; source.parts.list.len()];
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

/// Returns the squared size of the largest part that went, or of the largest move that growing took.
pub(super) fn regrow(source: &Source, remains: &[Bulk], level: &mut Draft) -> f32 {
    let parts = &source.parts;
    let mut change = 0.0f32;
    // A crowd that has lost no member may be a set of pillars, and is left alone.
    let mut crowds = vec![(0.0, false); parts.crowds.len()];
    for (part, left) in parts.list.iter().zip(remains) {
        let is_gone = left.low.x > left.high.x;
        change = change.max(if is_gone { part.size } else { 0.0 });
        if let Some((area, has_thinned)) = crowds.get_mut(part.crowd as usize) {
            *area += left.area;
            *has_thinned |= is_gone;
        }
    }
    for point in level.points.iter_mut().filter(|point| point.tag != NONE) {
        let (index, left) =
            (parts.list[point.tag as usize].crowd as usize, &remains[point.tag as usize]);
        let Some(&(area, true)) = crowds.get(index) else { continue };
        let crowd = &parts.crowds[index];
        let growth = (crowd.area / area).min(LARGEST_SHARE.powi(2) * crowd.size() / left.size());
        let growth = growth.max(1.0).sqrt();
        // It moves inwards where it would stick out, which keeps the outline and the bounds.
        let (centre, half) =
            (left.low.midpoint(left.high), (left.high - left.low) * (0.5 * growth));
        let room = ((crowd.high - crowd.low) * 0.5 - half).max(Vec3A::ZERO);
        let middle = crowd.low.midpoint(crowd.high);
        let grown = centre.clamp(middle - room, middle + room) + (point.at() - centre) * growth;
        let grown = grown.clamp(crowd.low, crowd.high);
        change = change.max(grown.distance_squared(point.at()));
        *point = Point::new(grown, point.tag);
    }
    change
}
