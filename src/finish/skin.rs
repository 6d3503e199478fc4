//! Gives each vertex the joints and weights that the source has at its place.

use std::sync::Arc;

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    mesh::{Carrier, Draft, POSES, Skin, Source},
    spatial::{IndexedDraft, Match, SurfacePoint},
};

/// The level's skin, if the source has one. The level's poses are updated to match it.
///
/// The outcome depends only on a vertex's position and motion, so seams stay shut.
pub(super) fn resample<'a>(
    source: &Source,
    searchable: impl FnOnce() -> &'a IndexedDraft,
    level: &mut Draft,
) -> Option<Skin> {
    let mut carried = source.attributes.iter().zip(&source.channels.carriers);
    let (skin, first) = carried.find_map(|(attribute, carrier)| match carrier {
        Carrier::Poses(first) => Some((attribute.as_skin()?, *first)),
        _ => None,
    })?;
    let (skeleton, whole) = (source.channels.skeleton.as_ref()?, searchable());
    let mut joints = vec![0; level.points.len() * skin.width];
    let mut weights = vec![0.0; joints.len()];
    let vertices = (
        &level.points,
        level.channels.par_chunks_mut(level.channel_count),
        joints.par_chunks_mut(skin.width),
        weights.par_chunks_mut(skin.width),
    );
    vertices.into_par_iter().for_each_init(
        Vec::new,
        |mixed, (point, channels, joints, weights)| {
            let cost = |spot: &SurfacePoint, gap: Vec3A| {
                let poses = (first..first + POSES).map(|channel| {
                    channels[channel].distance_squared(spot.channel(&whole.mesh, channel))
                });
                gap.length_squared() + poses.sum::<f32>() / POSES as f32
            };
            let spot = whole.query().best_match(point.xyz(), Match::NONE, 0.0, cost).point;
            let inputs = whole.mesh.triangles[spot.triangle as usize]
                .map(|vertex| source.input_vertices[whole.mesh.vertices[vertex as usize] as usize]);
            mix(skin, inputs.into_iter().zip(spot.barycentrics.to_array()), mixed);
            for ((joint, weight), influence) in joints.iter_mut().zip(weights).zip(mixed.iter()) {
                (*joint, *weight) = *influence;
            }
            for pose in 0..POSES {
                channels[first + pose] =
                    skeleton.displacement(pose, point.xyz(), mixed.iter().copied());
            }
        },
    );
    Some(Skin { width: skin.width, joints: Arc::new(joints), weights: Arc::new(weights) })
}

/// The heaviest joints of a blend of vertices, with weights that sum to one.
fn mix(skin: &Skin, fractions: impl Iterator<Item = (u32, f32)>, mixed: &mut Vec<(u16, f32)>) {
    mixed.clear();
    let mut is_blend = false;
    for (vertex, fraction) in fractions.filter(|(_, fraction)| *fraction > 0.0) {
        is_blend |= fraction != 1.0;
        for (joint, weight) in skin.influences(vertex) {
            match mixed.iter_mut().find(|(known, _)| *known == joint) {
                Some((_, total)) => *total += fraction * weight,
                None => mixed.push((joint, fraction * weight)),
            }
        }
    }
    if mixed.len() > skin.width {
        mixed.sort_by(|a, b| b.1.total_cmp(&a.1));
        mixed.truncate(skin.width);
    }
    let total: f32 = mixed.iter().map(|(_, weight)| weight).sum();
    // Weights that need no mending keep their bits, as those of a locked vertex must.
    if (is_blend || (total - 1.0).abs() > 5e-7) && total > 0.0 {
        mixed.iter_mut().for_each(|(_, weight)| *weight /= total);
    }
}
